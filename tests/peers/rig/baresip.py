"""The baresip softphone, headless. It says one steady tone, and writes what it hears to a file."""

import contextlib
import json
import re
import time
import unittest
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import quote

from .base import Process, free_port, scratch, socket_in, until
from .network import within
from .sound import Sound, write_tone

# baresip needs its input at the codec's own rate and channel count.
CODECS = {"PCMU": (8000, 1), "PCMA": (8000, 1), "G722": (16000, 1), "opus": (48000, 2)}
MODULES = ["g711", "g722", "opus", "aufile", "aubridge", "sndfile", "srtp"]


class Baresip:
    def __init__(
        self,
        test: unittest.TestCase,
        account: str = "<sip:caller@127.0.0.1>;regint=0",
        *,
        voice: int | Path = 600,
        codec: str = "PCMU",
        settings: Sequence[str] = (),
        host: str = "127.0.0.1",
        namespace: str | None = None,
        logs_sip: bool = False,
    ) -> None:
        """`voice` is the pitch that it says, in hertz, or a WAV file."""
        self.voice = voice
        self.folder, self.port, control = scratch(test), free_port(), free_port()
        rate, channels = CODECS[codec]
        source = voice if isinstance(voice, Path) else self.folder / "voice.wav"
        if isinstance(voice, int):
            write_tone(source, 120, voice, rate, channels)
        config = [
            *settings,
            f"sip_listen {host}:{self.port}",
            f"net_interface {host}",
            f"dns_server 127.0.0.1:{free_port()}",
            "rtp_ports 31000-31999",
            f"audio_source aufile,{source}",
            "audio_player aubridge,speaker",
            "audio_alert aubridge,bell",
            "module_path /usr/lib/baresip/modules",
            *(f"module {name}.so" for name in MODULES),
            "module_tmp account.so",
            *(f"module_app {name}.so" for name in ("menu", "ctrl_tcp", "mwi")),
            f"ctrl_tcp_listen 127.0.0.1:{control}",
            f"snd_path {self.folder}",
        ]
        (self.folder / "config").write_text("\n".join(config) + "\n")
        (self.folder / "accounts").touch()
        command = ["stdbuf", "-oL", "baresip", "-4", "-f", self.folder, "-t", 300, *(["-s"] if logs_sip else [])]
        inside = within(namespace) if namespace else []
        self.process = Process(test, [*inside, *command], self.folder / "log")
        self.process.logs("baresip is ready")
        self.control = test.enterContext(socket_in(namespace))
        self.control.connect(("127.0.0.1", control))
        self.control.setblocking(False)
        self.events = b""
        self.heard_out = 0
        self.forgotten_samples: dict[Path, int] = {}
        # The account comes after the start. If baresip 1.0 is registered within a millisecond of loading its mwi
        # module, that module's timer subscribes in an endless loop.
        self.command("uanew", f"{account};audio_codecs={codec}/{rate}/{channels}")
        self.awaits("response")

    def command(self, name: str, parameters: str = "") -> None:
        text = json.dumps({"command": name, "params": parameters})
        self.control.sendall(f"{len(text)}:{text},".encode())

    def awaits(self, event: str) -> None:
        """Wait for an event such as CALL_INCOMING, and forget the ones before it."""

        def look() -> bool:
            with contextlib.suppress(BlockingIOError):
                self.events += self.control.recv(65536)
            _, found, rest = self.events.partition(f'"{event}"'.encode())
            self.events = rest if found else self.events
            return bool(found)

        self.waits(event, look)

    def waits(self, what: str, look: Callable[[], bool]) -> None:
        try:
            until(what, look, 60)
        except AssertionError as failure:
            failure.add_note(self.process.log()[-3000:])
            raise

    def dial(self, uri: str) -> None:
        for earlier in self.folder.glob("*-dec.wav"):
            earlier.unlink()
        self.heard_out = 0
        self.forgotten_samples = {}
        self.command("dial", uri)

    def call(self, uri: str) -> None:
        self.dial(uri)
        self.awaits("CALL_ESTABLISHED")

    def hang_up(self) -> None:
        self.command("hangup")
        self.awaits("CALL_CLOSED")

    def hold(self) -> None:
        """baresip 1.0 writes no more of this call to its file, even once resumed. See `echo`."""
        self.command("hold")
        self.awaits("CALL_REMOTE_SDP")

    def resume(self) -> None:
        self.command("resume")
        self.awaits("CALL_REMOTE_SDP")

    def echo(self) -> None:
        """Say what it hears instead of its voice, so that the far phone can tell what that is."""
        self.command("ausrc", "aubridge,speaker")

    def transfer(self, uri: str) -> None:
        self.command("transfer", uri)

    def transfer_attended(self, uri: str) -> None:
        """Join the party of the first call to that of the second, which was dialled at `uri`.

        baresip 1.0 has no command for this, but sends any Refer-To that it is given. The second
        call's tags are only in its log, so this needs `logs_sip`.
        """
        acks = re.findall(r"^ACK sip:.*?\n\n", self.process.log(), re.MULTILINE | re.DOTALL)
        ack = [ack for ack in acks if f"\nTo: <{uri}>" in ack][-1]
        (call_id,) = re.findall(r"^Call-ID: (\S+)", ack, re.MULTILINE)
        tags = dict(re.findall(r"^(To|From): .*;tag=([^;\s]+)", ack, re.MULTILINE))
        replaces = f"{call_id};to-tag={tags['To']};from-tag={tags['From']}"

        self.command("line", "1")
        self.transfer(f"<{uri}?Replaces={quote(replaces)}>")

    def press(self, keys: str) -> None:
        for key in keys:
            self.command("sndcode", key)
            time.sleep(0.3)

    def heard(self) -> Sound:
        files = sorted(self.folder.glob("*-dec.wav"))
        if not files:
            return Sound.parse(b"")

        sound = Sound.parse(files[-1].read_bytes())
        return Sound(sound.samples[self.forgotten_samples.get(files[-1], 0) :], sound.rate)

    def forget_heard(self) -> None:
        """Only what it hears from now on counts."""
        files = self.folder.glob("*-dec.wav")
        self.forgotten_samples = {file: len(Sound.parse(file.read_bytes()).samples) for file in files}
        self.heard_out = 0

    def hears(self, hertz: int, seconds: float = 1) -> None:
        self.waits(f"{hertz} Hz", lambda: self.heard().seconds_of_tone(hertz) >= seconds)

    def hears_out(self) -> float:
        """Wait for new sound and then 1.2 s of silence. Gives the seconds of sound."""
        fresh: list[bool] = []

        def look() -> bool:
            fresh[:] = self.heard().loudness()[self.heard_out :]
            return any(fresh) and not any(fresh[-60:])

        self.waits("a prompt to end", look)
        self.heard_out += len(fresh)
        return sum(fresh) / 50
