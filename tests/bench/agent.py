"""A queue's agent who takes each call for a moment, and times how soon the next one rings."""

import contextlib
import re
import socket
import threading
import time
import unittest

TALK_SECONDS = 0.3
COPIED = ("Via", "From", "To", "Call-ID", "CSeq")


def header(message: str, name: str) -> str:
    found = re.search(rf"^{name}: *(.*?)\r$", message, re.MULTILINE | re.IGNORECASE)
    return found[1] if found else ""


class Agent:
    def __init__(self, test: unittest.TestCase, port: int, hangs_up: bool) -> None:
        """Without `hangs_up`, each call lasts until its caller leaves."""
        self.sip, self.rtp = (test.enterContext(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(2))
        self.sip.bind(("127.0.0.1", port))
        self.rtp.bind(("127.0.0.1", 0))
        self.address, self.hangs_up = f"127.0.0.1:{port}", hangs_up
        # For each call, when the one before it was hung up, and how many seconds later it rang.
        self.delays: list[tuple[float, float]] = []
        threading.Thread(target=self.work, daemon=True).start()

    def work(self) -> None:
        invite, freed = "", None

        with contextlib.suppress(OSError):
            while True:
                datagram, server = self.sip.recvfrom(9000)
                message = datagram.decode()

                if message.startswith("INVITE"):
                    if freed:
                        self.delays.append((freed, time.monotonic() - freed))
                    invite, freed = message, None
                    self.sip.sendto(self.accept(message, self.sdp()), server)
                elif message.startswith("ACK") and self.hangs_up:
                    time.sleep(TALK_SECONDS)
                    freed = time.monotonic()
                    self.sip.sendto(self.bye(invite), server)
                elif not message.startswith(("SIP/2.0", "ACK")):
                    self.sip.sendto(self.accept(message, ""), server)

    def sdp(self) -> str:
        media = f"m=audio {self.rtp.getsockname()[1]} RTP/AVP 0"
        return f"v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n{media}\r\n"

    def accept(self, request: str, sdp: str) -> bytes:
        fields = {name: header(request, name) for name in COPIED}
        fields["To"] += "" if "tag=" in fields["To"] else ";tag=agent"
        fields |= {"Contact": f"<sip:callee@{self.address}>", "Content-Type": "application/sdp"}
        return self.message("SIP/2.0 200 OK", fields, sdp)

    def bye(self, invite: str) -> bytes:
        fields = {
            "Via": f"SIP/2.0/UDP {self.address};branch=z9hG4bK{time.monotonic_ns()}",
            "From": header(invite, "To") + ";tag=agent",
            "To": header(invite, "From"),
            "Call-ID": header(invite, "Call-ID"),
            "CSeq": "1 BYE",
            "Max-Forwards": "70",
        }
        (target,) = re.findall("<(.*?)>", header(invite, "Contact"))
        return self.message(f"BYE {target} SIP/2.0", fields, "")

    def message(self, start: str, fields: dict[str, str], body: str) -> bytes:
        lines = [start, *(f"{name}: {value}" for name, value in fields.items()), f"Content-Length: {len(body)}"]
        return "\r\n".join([*lines, "", body]).encode()
