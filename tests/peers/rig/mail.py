"""A real SMTP server, which can refuse mail for a while."""

import email
import email.policy
import ssl
import unittest
from email.message import EmailMessage
from pathlib import Path

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword, Session

from .base import free_port, until

REFUSAL = "Try again later"


class MailServer:
    def __init__(self, test: unittest.TestCase, refusals: int = 0, certificate: Path | None = None) -> None:
        """With a `certificate` it wants STARTTLS, and the login `office` with the password `hush`."""
        self.port, self.refusals = free_port(), refusals
        self.taken: list[EmailMessage] = []
        self.unknown: dict[str, str] = {}  # addresses that are refused for good, each with its reason
        context = None
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
        controller = Controller(
            self, "127.0.0.1", self.port, tls_context=context, auth_required=bool(context), authenticator=self.log_in
        )
        controller.start()
        test.addCleanup(controller.stop)
        self.settings = f"[mail]\nserver = '127.0.0.1:{self.port}'\n"

    def log_in(self, _server: SMTP, _session: Session, _envelope: Envelope, _method: str, login: object) -> AuthResult:
        return AuthResult(success=login == LoginPassword(b"office", b"hush"), handled=False)

    async def handle_RCPT(self, _server: SMTP, _session: Session, envelope: Envelope, to: str, _: list[str]) -> str:
        if to in self.unknown:
            return f"550 5.1.1 {self.unknown[to]}"
        envelope.rcpt_tos.append(to)
        return "250 OK"

    async def handle_DATA(self, _server: SMTP, _session: Session, envelope: Envelope) -> str:
        if self.refusals:
            self.refusals -= 1
            return f"451 {REFUSAL}"
        self.taken.append(email.message_from_bytes(envelope.original_content or b"", policy=email.policy.default))
        return "250 OK"

    def first(self) -> EmailMessage:
        return until("a mail", lambda: self.taken, 60)[0]
