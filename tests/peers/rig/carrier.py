"""A mock of a carrier's server, and a name server that leads to it."""

import contextlib
import socketserver
import ssl
import threading
import unittest
from collections.abc import Sequence
from typing import Any, TextIO

from .base import Process, free_port, scratch, until

ECHOED = ("Via", "From", "To", "Call-ID", "CSeq", "Contact", "Expires")


def read_message(stream: TextIO) -> str:
    """The next SIP message, which is empty at the end of the stream."""
    head = "".join(iter(lambda: stream.readline() or "\r\n", "\r\n"))
    return head and head + "\r\n" + stream.read(int(head.split("Content-Length: ")[1].split()[0]))


def response_to(request: str) -> bytes:
    status = "486 Busy Here" if request.startswith("INVITE") else "200 OK"
    echoed = [line for line in request.split("\r\n") if line.startswith(ECHOED)]
    return "\r\n".join([f"SIP/2.0 {status}", *echoed, "Content-Length: 0", "", ""]).encode()


class Carrier:
    """Grants REGISTER and OPTIONS, and is busy for an INVITE. While `is_dead`, it takes note and says nothing."""

    def __init__(
        self, test: unittest.TestCase, host: str = "127.0.0.1", tcp: bool = False, tls: ssl.SSLContext | None = None
    ) -> None:
        self.host, self.port, self.is_dead = host, free_port(), False
        self.requests: list[str] = []
        self.clients: set[tuple[str, str]] = set()  # each From user over TLS, with the name in its certificate
        carrier = self

        class Datagram(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                if reply := carrier.answer(self.request[0].decode()):
                    self.request[1].sendto(reply, self.client_address)

        class Stream(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                with contextlib.suppress(OSError):
                    link = tls.wrap_socket(self.request, server_side=True) if tls else self.request
                    with link, link.makefile(newline="") as lines:
                        while request := read_message(lines):
                            if tls:
                                user = request.split("From: <sip:")[1].split("@")[0]
                                certificate: Any = link.getpeercert()
                                carrier.clients.add((user, certificate["subject"][0][0][1]))
                            link.sendall(carrier.answer(request))

        server: socketserver.BaseServer
        if tcp or tls:
            server = socketserver.ThreadingTCPServer((host, self.port), Stream)
            server.daemon_threads = True
        else:
            server = socketserver.UDPServer((host, self.port), Datagram)
        test.enterContext(server)
        test.addCleanup(server.shutdown)
        threading.Thread(target=server.serve_forever, daemon=True).start()

    def answer(self, request: str) -> bytes:
        self.requests.append(request)
        return b"" if self.is_dead or request.startswith("ACK") else response_to(request)

    def got(self, method: str) -> list[str]:
        return [request for request in self.requests if request.startswith(method)]

    def awaits(self, method: str) -> str:
        return until(method, lambda: self.got(method))[0]


def name_server(test: unittest.TestCase, address: str, *records: str, inside: Sequence[str] = ()) -> Process:
    """dnsmasq for the domain `test`. `records` are its flags."""
    command = ["dnsmasq", "--no-daemon", "--no-resolv", "--no-hosts", "--conf-file=/dev/null", "--bind-interfaces"]
    log = scratch(test) / "dns.log"
    process = Process(test, [*inside, *command, f"--listen-address={address}", "--local=/test/", *records], log)
    process.logs("started")
    return process
