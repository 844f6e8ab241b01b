"""A throwaway site under `dialtree serve`."""

import json
import os
import subprocess
import unittest
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .base import ROOT, Process, free_port, scratch, until
from .sound import Sound, write_tone

BINARY = Path(os.environ.get("DIALTREE", ROOT / "target/release/dialtree")).resolve()
LOCAL_TRUNK = "[[trunk]]\nname = 'local'\naccept_from = ['127.0.0.1']\n"
PROMPT = 450  # the pitch of prompt.wav, in hertz


class Dialtree:
    def __init__(self, test: unittest.TestCase) -> None:
        self.test, self.folder, self.port = test, scratch(test), free_port()
        self.sections: list[str] = []
        write_tone(self.folder / "prompt.wav", 2, PROMPT)

    def dialog(self, number: str, body: str) -> None:
        text = f"<vxml version='2.1' xmlns='http://www.w3.org/2001/vxml'>{body}</vxml>"
        (self.folder / f"{number}.vxml").write_text(text)
        self.sections.append(f"[[number]]\nmatch = '{number}'\napp = '{number}.vxml'")

    def script(self, number: str, body: str) -> None:
        text = f"<cpl xmlns='urn:ietf:params:xml:ns:cpl'><incoming>{body}</incoming></cpl>"
        (self.folder / f"{number}.cpl").write_text(text)
        self.sections.append(f"[[number]]\nmatch = '{number}'\nroute = '{number}.cpl'")

    def configure(self, settings: str) -> None:
        (self.folder / "dialtree.toml").write_text("\n".join([settings, *self.sections]))

    def serve(
        self, settings: str, host: str = "127.0.0.1", inside: Sequence[str] = (), flags: Sequence[str] = ()
    ) -> None:
        self.configure(settings)
        self.start(self.folder, host, inside, flags)

    def start(self, site: Path, host: str = "127.0.0.1", inside: Sequence[str] = (), flags: Sequence[str] = ()) -> None:
        """`inside` is a command that runs the server elsewhere, such as in a network namespace."""
        flags = [*flags, "--sip", f"{host}:{self.port}", "--http", "127.0.0.1:0", "--data", str(self.folder / "data")]
        self.process = Process(self.test, [*inside, BINARY, "serve", site, *flags], self.folder / ".log")
        self.process.logs("SIP on ")

    def uri(self, number: str) -> str:
        return f"sip:{number}@127.0.0.1:{self.port}"

    def run(self, *arguments: str, script: bytes = b"") -> bytes:
        command = [str(BINARY), *arguments, "--site", str(self.folder), "--data", str(self.folder / "data")]
        return subprocess.run(command, check=True, input=script, stdout=subprocess.PIPE, timeout=30).stdout

    def ask(self, *arguments: str) -> Any:
        return json.loads(self.run(*arguments, "--json"))

    def message_audio(self) -> Sound:
        """Wait for the one stored message, and export it."""
        (message,) = until("a stored message", lambda: self.ask("voicemail", "list"))
        return self.export(message["id"])

    def export_recording(self, recording: str) -> list[Sound]:
        """The caller's channel, and the callee's."""
        self.run("recordings", "export", recording, str(self.folder / ".export.wav"))
        return [Sound.parse((self.folder / ".export.wav").read_bytes(), channel) for channel in (0, 1)]

    def seconds_recorded(self) -> float:
        """What is on its disk, where that has nothing but recordings of calls."""
        return sum(file.stat().st_size for file in (self.folder / "data/audio").iterdir()) / 8111

    def export(self, message: str) -> Sound:
        self.run("voicemail", "export", message, str(self.folder / ".export.wav"))
        return Sound.parse((self.folder / ".export.wav").read_bytes())
