"""Kamailio, from a configuration file with its `-A` definitions."""

import unittest
from collections.abc import Sequence
from pathlib import Path

from .base import Process, scratch


def kamailio(
    test: unittest.TestCase,
    config: Path,
    port: int,
    host: str = "127.0.0.1",
    inside: Sequence[str] = (),
    **definitions: str,
) -> Process:
    folder = scratch(test)
    command: list[object] = [*inside, "kamailio", "-f", config, "-DD", "-E", "-n", 1, "-Y", folder, "-w", folder]
    command += ["-l", f"udp:{host}:{port}", "-l", f"tcp:{host}:{port}"]
    command += [f'-A{name}="{value}"' for name, value in definitions.items()]
    process = Process(test, command, folder / "log")
    process.logs("Listening on")
    return process
