"""Runs the load generator of tests/bench/load, and measures the process that it calls."""

import ctypes
import json
import os
import re
import resource
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .dialtree import BINARY, LOCAL_TRUNK, Dialtree
from .sound import write_tone

LOAD = BINARY.parent / "examples/load"
# For how long, at its end, a load is steady and is measured.
WINDOW_SECONDS = 10
MENU = """<var name='presses' expr='0'/>
<form><field name='choice' type='digits?length=1'><property name='inputmodes' value='dtmf'/><audio src='first.wav'/>
<filled><if cond="++presses == 1 &amp;&amp; choice == '1'"><audio src='second.wav'/></if></filled></field></form>"""
NOTE = "<form><record maxtime='12.6s' dtmfterm='false'><property name='dialtree.mailbox' value='300'/></record></form>"
SETTINGS = "[speech]\nlevel_files = false\ntranscribe_messages = false\n[[mailbox]]\nid = '300'\nmax_messages = 99999\n"
DIAL_LOOPBACK = "[dial]\nallow = ['sip:*@127.0.0.1:*']\n[limits]\noutgoing_calls = 2000\n"

resource.setrlimit(resource.RLIMIT_NOFILE, (min(65536, resource.getrlimit(resource.RLIMIT_NOFILE)[1]),) * 2)


def write_prompts(folder: Path) -> None:
    write_tone(folder / "first.wav", 10, 450)
    write_tone(folder / "second.wav", 3, 900, peak=1500)


def serve(server: Dialtree, settings: str = "", inside: Sequence[str] = (), far: Dialtree | None = None) -> None:
    """A site with the numbers `menu` and `note`, and `bridge`, which leads to the menu of `far`."""
    write_prompts(server.folder)
    server.dialog("menu", MENU)
    server.dialog("note", NOTE)
    if far:
        server.script("bridge", f"<location url='{far.uri('menu')}'/>")
        settings += DIAL_LOOPBACK
    server.serve(LOCAL_TRUNK + SETTINGS + settings, inside=inside)


def serve_bridge(server: Dialtree, callee_port: int) -> None:
    """A site whose numbers `bridge` and `recorded` lead back to the load generator."""
    callee = f"sip:callee@127.0.0.1:{callee_port}"
    server.script("bridge", f"<location url='{callee}'/>")
    server.sections.append(f"[[number]]\nmatch = 'recorded'\nto = '{callee}'\nrecord = true")
    server.serve(f"{LOCAL_TRUNK}{DIAL_LOOPBACK}[recording]\nnotice = false\n[speech]\ntranscribe_recordings = false\n")


def serve_queue(server: Dialtree, agent_port: int) -> None:
    """A site whose number `queue` waits for one agent, with `first.wav` as its music."""
    write_prompts(server.folder)
    queue = f"[queue.q]\nagents = 'sip:callee@127.0.0.1:{agent_port}'\nmusic = 'first.wav'\nmax_callers = 10000\n"
    (server.folder / "flow.toml").write_text(queue)
    server.serve(f"{LOCAL_TRUNK}{DIAL_LOOPBACK}[[number]]\nmatch = 'queue'\nto = 'queue:q'\n")


def cpu_seconds(pid: int) -> float:
    """Of all its threads. The hundredths in /proc are too coarse for a few calls."""
    clock = ctypes.c_int()
    assert ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) == 0, "the server has gone"
    return time.clock_gettime(clock.value)


def usage(pid: int) -> tuple[float, int]:
    """CPU seconds and proportional KiB, with those of its children."""
    folder = Path("/proc", str(pid))
    ticks = sum(map(int, (folder / "stat").read_text().rpartition(")")[2].split()[11:13]))
    memory = int(re.findall(r"Pss: +(\d+)", (folder / "smaps_rollup").read_text())[0])
    children = [usage(int(child)) for child in (folder / f"task/{pid}/children").read_text().split()]
    return ticks / 100 + sum(it[0] for it in children), memory + sum(it[1] for it in children)


def stolen() -> float:
    """Seconds for which a hypervisor has held back the cores."""
    return int(Path("/proc/stat").read_text().split()[8]) / 100


def stolen_percent(stolen_before: float, began: float) -> float:
    return 100 * (stolen() - stolen_before) / (time.monotonic() - began) / (os.cpu_count() or 1)


def menu_calls(
    pid: int,
    port: int,
    calls: int,
    number: str = "menu",
    media: str = "plain",
    inside: Sequence[str] = (),
    mode: str = "menu",
) -> dict[str, Any]:
    command = [*inside, str(LOAD), mode, f"127.0.0.1:{port}", number, str(calls), media]
    idle, began, stolen_before = usage(pid)[1], time.monotonic(), stolen()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as load:
        assert load.stdout
        (first, (cpu_before, _)), (last, (cpu, memory)), (result, _) = [
            (json.loads(it), usage(pid)) for it in load.stdout
        ]
    seconds = max(1, last["call_seconds"] - first["call_seconds"])
    cost = {"cpu_ms": 1000 * (cpu - cpu_before) / seconds, "kib": 10 * (memory - idle) / seconds}
    cost["stolen_percent"] = stolen_percent(stolen_before, began)
    return {**result, **cost, "calls": seconds / 10, "kept_pace": last["kept_pace"]}


def bridged_calls(
    pid: int, port: int, calls: int, callee_port: int, callee_codec: str, number: str = "bridge"
) -> dict[str, Any]:
    """The generator prints a line at each end of its window, and then its findings."""
    command = [str(LOAD), "bridges", f"127.0.0.1:{port}", number, str(calls), str(callee_port), callee_codec]
    began, stolen_before = time.monotonic(), stolen()

    with subprocess.Popen(command, stdout=subprocess.PIPE) as load:
        assert load.stdout
        lines = [(json.loads(line), cpu_seconds(pid)) for line in load.stdout]
    assert load.returncode == 0, "the load generator has failed"

    (_, cpu_before), (window, cpu_after), (result, _) = lines
    cpu_ms = 1000 * (cpu_after - cpu_before) / max(1, window["call_seconds"])
    return {**result, **window, "cpu_ms": cpu_ms, "stolen_percent": stolen_percent(stolen_before, began)}
