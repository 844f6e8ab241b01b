"""Scratch folders, ports, child processes and waiting."""

import atexit
import ctypes
import socket
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
ROOT = Path(__file__).resolve().parents[3]
# Above dialtree's media ports, and below baresip's and those that the system hands out. So nothing takes one by chance
# before its server starts, or while that restarts.
PORTS = range(24_000, 31_000, 2)


def until(what: str, look: Callable[[], T | None], seconds: float = 30) -> T:
    """Poll until `look` finds something."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting for {what}")
        time.sleep(0.05)
    return found


def free_port() -> int:
    """A port that is free for UDP and TCP, with the next one free for TLS. No other test gets it during this run."""
    for port in PORTS:
        claim = socket.socket(socket.AF_UNIX)
        with socket.socket() as tcp, socket.socket() as tls, socket.socket(type=socket.SOCK_DGRAM) as udp:
            try:
                claim.bind(f"\0dialtree-test-port-{port}")
                tcp.bind(("127.0.0.1", port))
                udp.bind(("127.0.0.1", port))
                tls.bind(("127.0.0.1", port + 1))
            except OSError:
                claim.close()
                continue
        atexit.register(claim.close)
        return port
    raise AssertionError("no free port")


def socket_in(namespace: str | None) -> socket.socket:
    """A TCP socket, which stays in the network namespace of the thread that made it."""

    def make() -> socket.socket:
        if namespace:
            with Path("/run/netns", namespace).open() as file:
                assert ctypes.CDLL(None).setns(file.fileno(), 0) == 0
        return socket.socket()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()


def scratch(test: unittest.TestCase, within: Path | None = None) -> Path:
    return Path(test.enterContext(tempfile.TemporaryDirectory(dir=within)))


class Process:
    """A child whose output goes to a file, and is shown when something that it should log never comes."""

    def __init__(self, test: unittest.TestCase, command: Sequence[object], log: Path) -> None:
        self.log_file = log
        with log.open("wb") as output:
            self.child = subprocess.Popen(
                [str(part) for part in command], stdin=subprocess.DEVNULL, stdout=output, stderr=output, cwd=log.parent
            )
        test.addCleanup(self.stop)

    def log(self) -> str:
        return self.log_file.read_text(errors="replace")

    def logs(self, words: str, times: int = 1, seconds: float = 30) -> None:
        assert not words.isdigit(), "a bare number also matches a time, a port or an id"
        try:
            until(repr(words), lambda: self.log().count(words) >= times, seconds)
        except AssertionError as failure:
            failure.add_note(self.log()[-4000:])
            raise

    def stop(self) -> None:
        self.child.terminate()
        try:
            self.child.wait(10)
        except subprocess.TimeoutExpired:
            self.child.kill()
            self.child.wait()
