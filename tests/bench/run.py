#!/usr/bin/env python3
"""Measures dialtree, bare sockets and each installed peer in one run, and prints the tables of docs/performance.md."""

import argparse
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
import unittest
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "peers"))

from agent import Agent
from rig import load
from rig.base import ROOT, Process, free_port, scratch, until
from rig.dialtree import BINARY, LOCAL_TRUNK, Dialtree
from rig.kamailio import kamailio

HERE = Path(__file__).resolve().parent
REDIRECTS = 5000
TEST = """[[test]]\nname = "{0}"\nto = "200"\nat = "2027-01-04 10:00"
steps = ["hear Thank you", "press 2", "press {0}#", "hear You typed {0}", "press 3", "silence", "say Hi", "message"]\n"""


def caveats(result: dict[str, Any]) -> str:
    """What makes a row's figures doubtful."""
    behind = "" if result["kept_pace"] else " (the load fell behind)"
    stolen = f" ({result['stolen_percent']:.0f}% of the time stolen)" if result["stolen_percent"] >= 1 else ""
    return behind + stolen


def row(name, result):
    failed = sum(count for end, count in result["ends"].items() if end != "well")
    is_heard = result["key_ms_99"] is not None
    failed += result["ends"].get("well", 0) - result["keys_answered"] if is_heard else 0
    timing = f"{result['on_time_percent']:.2f}% | {result['key_ms_99']:.0f} ms" if is_heard else " | "
    name += caveats(result)
    print(
        f"| {name} | {result['calls']:.0f} | {result['cpu_ms']:.2f} ms | {result['kib']:.0f} KiB | {timing} | {failed} |"
    )


def dialtree(case, name, calls, settings="", number="menu", media="plain", pinned=False):
    server = Dialtree(case)
    cores = [["taskset", "-c", core] if pinned else [] for core in "01"]
    load.serve(server, settings, cores[0])
    row(name, load.menu_calls(server.process.child.pid, server.port, calls, number, media, cores[1]))
    case.doCleanups()


def has_asterisk(root: Path) -> bool:
    return (root / "usr/sbin/asterisk").exists()


def start_asterisk(case: unittest.TestCase, root: Path, callee_port: int) -> tuple[int, int]:
    """Gives its process id and SIP port. Its numbers are in asterisk/extensions.conf."""
    folder, port = scratch(case, root / "tmp"), free_port()
    inside = Path("/", folder.relative_to(root))
    load.write_prompts(folder)
    for name in ("first", "second"):
        subprocess.run(["sox", f"{name}.wav", "-t", "ul", f"{name}.ulaw"], cwd=folder, check=True)

    (folder / "music").mkdir()
    shutil.copy(folder / "first.ulaw", folder / "music")

    for file in (HERE / "asterisk").iterdir():
        text = file.read_text().replace("FOLDER", str(inside)).replace("PORT", str(port))
        (folder / file.name).write_text(text.replace("CALLEE", f"127.0.0.1:{callee_port}"))

    process = Process(case, ["chroot", root, "asterisk", "-f", "-C", inside / "asterisk.conf"], folder / "log")
    process.logs("Asterisk Ready")
    return process.child.pid, port


def asterisk(case, root):
    pid, port = start_asterisk(case, root, free_port())
    row("Asterisk", load.menu_calls(pid, port, 300))
    case.doCleanups()


def redirects(case, name, pid, port):
    command = ["sipp", "-sf", HERE / "redirect.xml", "-s", "away", "-r", 500, "-m", REDIRECTS, "-nostdin"]
    command += ["-i", "127.0.0.1", "-ci", "127.0.0.1", "-p", free_port(), "-timeout", "60s", f"127.0.0.1:{port}"]
    before = load.usage(pid)[0]
    subprocess.run(list(map(str, command)), cwd=scratch(case), capture_output=True, check=True)
    # Until the last transaction has been forgotten.
    time.sleep(7)
    print(f"| {name} | {1000 * (load.usage(pid)[0] - before) / REDIRECTS:.2f} ms |")
    case.doCleanups()


def cplc(case, dtd):
    folder, port = scratch(case), free_port()
    with sqlite3.connect(folder / "db") as database:
        for part in ("standard", "cpl"):
            database.executescript(Path(f"/usr/share/kamailio/db_sqlite/{part}-create.sql").read_text())
    control = f"unix:{folder}/control"
    process = kamailio(case, HERE / "cplc.cfg", port, DATABASE=f"sqlite:///{folder}/db", CONTROL=control, DTD=dtd)
    command = ["kamcmd", "-s", control, "cpl.load", "sip:away@127.0.0.1", HERE / "redirect.cpl"]
    until("Kamailio", lambda: subprocess.run(command, capture_output=True, check=False).returncode == 0)
    redirects(case, "Kamailio cplc", process.child.pid, port)


def calls(case, options):
    print("| Load | Calls | CPU a call-second | Memory a call | Packets on time | Key to prompt, 99% | Failed |")
    print("|---" * 7 + "|")
    floor = json.loads(subprocess.run([load.LOAD, "floor", "300"], capture_output=True, check=True).stdout)
    print(f"| Bare sockets | 300 | {floor['cpu_ms']:.2f} ms | | | | |")
    dialtree(case, "dialtree", 300)
    if has_asterisk(options.asterisk):
        asterisk(case, options.asterisk)
    else:
        print("| Asterisk is not installed | | | | | | |")
    dialtree(case, "dialtree, on one core", 1200, pinned=True)


def variants(case, _):
    dialtree(case, "Fewer calls", 100)
    dialtree(case, "More calls", 1000)
    for count in (100, 10_000):
        numbers = "".join(f"[[number]]\nmatch = '+1202{n:07}'\napp = 'menu.vxml'\n" for n in range(count))
        dialtree(case, f"With {count:,} numbers", 300, numbers)
    dialtree(case, "With no call records", 300, "[store]\nrecord_calls = false\n")
    dialtree(case, "Recorded", 300, number="note", media="talk")
    dialtree(case, "SRTP", 300, media="srtp")
    dialtree(case, "Opus", 300, media="opus")


def bridge_row(name: str, codecs: str, result: dict[str, Any]) -> None:
    delays = [result["delay_ms_50"], result["delay_ms_99"]]
    cells = [name + caveats(result), codecs, str(result["calls"])]
    cells += ["" if delay is None else f"{delay:.2f} ms" for delay in delays]
    cells += [f"{result['cpu_ms']:.2f} ms", f"{result['lost']:,} of {result['sent']:,}", str(result["failed"])]
    print(f"| {' | '.join(cells)} |")


def bridges(case: unittest.TestCase, options: argparse.Namespace) -> None:
    print("\n| Bridge | Codecs | Calls | Added delay, median | 99% | CPU a call-second | Packets lost | Failed |")
    print("|---" * 8 + "|")

    callee_port, many = free_port(), options.bridged_calls
    for count, codec in [(10, "PCMU"), (many, "PCMU"), (many, "PCMA")]:
        codecs = f"PCMU to {codec}"

        server = Dialtree(case)
        load.serve_bridge(server, callee_port)
        pid = server.process.child.pid
        bridge_row("dialtree", codecs, load.bridged_calls(pid, server.port, count, callee_port, codec))
        case.doCleanups()

        if has_asterisk(options.asterisk):
            pid, port = start_asterisk(case, options.asterisk, callee_port)
            bridge_row("Asterisk", codecs, load.bridged_calls(pid, port, count, callee_port, codec))
            case.doCleanups()

    if not has_asterisk(options.asterisk):
        print("| Asterisk is not installed | | | | | | | |")


def recorded(case: unittest.TestCase, options: argparse.Namespace) -> None:
    print(
        "\n| Recorded bridge | Codecs | Calls | Added delay, median | 99% | CPU a call-second | Packets lost | Failed |"
    )
    print("|---" * 8 + "|")
    callee_port = free_port()

    def measure(name: str, pid: int, port: int, count: int, audio: Path) -> None:
        bridge_row(name, "PCMU to PCMU", load.bridged_calls(pid, port, count, callee_port, "PCMU", "recorded"))
        assert sum(file.stat().st_size > 50_000 for file in audio.rglob("*.wav")) >= count, "not all was recorded"
        case.doCleanups()

    for count in (options.bridged_calls // 2, options.bridged_calls):
        server = Dialtree(case)
        load.serve_bridge(server, callee_port)
        measure("dialtree", server.process.child.pid, server.port, count, server.folder / "data/audio")

        if has_asterisk(options.asterisk):
            pid, port = start_asterisk(case, options.asterisk, callee_port)
            measure("Asterisk's MixMonitor", pid, port, count, options.asterisk / "tmp")

    if not has_asterisk(options.asterisk):
        print("| Asterisk is not installed | | | | | | | |")


def queue_row(name: str, result: dict[str, Any], delays: list[float]) -> None:
    cells = [name + caveats(result), f"{result['calls']:.0f}", f"{result['cpu_ms']:.2f} ms", f"{result['kib']:.0f} KiB"]
    cells += [f"{delays[len(delays) // 2]:.1f} ms", f"{delays[-1]:.1f} ms"] if delays else ["", ""]
    cells += [str(sum(count for end, count in result["ends"].items() if end != "well"))]
    print(f"| {' | '.join(cells)} |")


def wait_in_queue(name: str, pid: int, port: int, count: int, agent: Agent) -> None:
    result = load.menu_calls(pid, port, count, "queue", mode="wait")
    steady_since = time.monotonic() - load.WINDOW_SECONDS
    queue_row(name, result, sorted(1000 * delay for freed, delay in agent.delays if freed > steady_since))


def queues(case: unittest.TestCase, options: argparse.Namespace) -> None:
    print("\n| Queue | Calls | CPU a call-second | Memory a call | A freed agent rings, median | Slowest | Failed |")
    print("|---" * 7 + "|")

    server = Dialtree(case)
    load.serve(server)
    queue_row("dialtree's menu", load.menu_calls(server.process.child.pid, server.port, 300), [])
    case.doCleanups()

    for count, hangs_up in [(300, False), (1000, True)]:
        port, server = free_port(), Dialtree(case)
        load.serve_queue(server, port)
        wait_in_queue("dialtree", server.process.child.pid, server.port, count, Agent(case, port, hangs_up))
        case.doCleanups()

    # 1,000 callers would take four cores.
    if has_asterisk(options.asterisk):
        port = free_port()
        agent = Agent(case, port, hangs_up=False)
        wait_in_queue("Asterisk's Queue", *start_asterisk(case, options.asterisk, port), 300, agent)
        case.doCleanups()
    else:
        print("| Asterisk is not installed | | | | | | |")


def routing(case, options):
    print("\n| A CPL redirect | CPU a call |\n|---|---|")
    server = Dialtree(case)
    shutil.copy(HERE / "redirect.cpl", server.folder)
    server.serve(LOCAL_TRUNK + "[[number]]\nmatch = 'away'\nroute = 'redirect.cpl'\n")
    redirects(case, "dialtree", server.process.child.pid, server.port)
    if options.cpl_dtd:
        cplc(case, options.cpl_dtd.resolve())
    else:
        print("| Kamailio needs --cpl-dtd | |")


def tests(case, _):
    site = scratch(case)
    subprocess.run([BINARY, "init", "--xml", site], capture_output=True, check=True)
    (site / "tests.toml").write_text("".join(TEST.format(n) for n in range(1000)))
    began = time.monotonic()
    subprocess.run([BINARY, "test", site], capture_output=True, check=True)
    print(f"\n1,000 call-flow tests take {time.monotonic() - began:.1f} s.")


def voices(case, options):
    print("\n| Engine | A first sentence, with the start of `dialtree say` |\n|---|---|")
    site = scratch(case)
    for engine in ["built-in", "espeak-ng"] + ["wyoming"] * bool(options.wyoming):
        server = f"server = '{options.wyoming}'" if engine == "wyoming" else ""
        (site / "dialtree.toml").write_text(f"[[voice]]\nname = 'v'\nengine = '{engine}'\n{server}")
        times = []
        for _ in range(7):
            began = time.monotonic()
            command = [BINARY, "say", "Thank you for calling the office.", "--site", site, "--out", site / "out.wav"]
            assert not subprocess.run(command, capture_output=True, check=True).stderr
            times.append(time.monotonic() - began)
        print(f"| {engine} | {1000 * sorted(times)[3]:.0f} ms |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (calls, variants, bridges, recorded, queues, routing, tests, voices)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=parts, help=f"any of: {', '.join(parts)}")
    parser.add_argument("--asterisk", type=Path, default=Path("/"), help="the root of a system that has Asterisk")
    parser.add_argument(
        "--bridged-calls", type=int, default=300, metavar="N", help="in `recorded`, and the busy rows of `bridges`"
    )
    parser.add_argument("--cpl-dtd", type=Path, help="cpl-06.dtd, from the source of Kamailio's cplc module")
    parser.add_argument("--wyoming", metavar="HOST:PORT", help="a speech server, such as Piper")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    if "DIALTREE" not in os.environ:
        subprocess.run(["cargo", "build", "--quiet", "--release", "--bins", "--examples"], cwd=ROOT, check=True)
    owner = unittest.TestCase()
    try:
        for wanted in arguments.parts:
            parts[wanted](owner, arguments)
    finally:
        owner.doCleanups()
