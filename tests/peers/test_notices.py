"""Mail over TLS to a real SMTP server, and webhooks to the reference library of Standard Webhooks."""

import base64
import subprocess
import threading
import time
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from rig.base import until
from rig.caller import Caller
from rig.dialtree import LOCAL_TRUNK, Dialtree
from rig.mail import MailServer
from standardwebhooks import Webhook, WebhookVerificationError

LOGIN = "security = 'starttls'\nauthorities = 'trusted.pem'\nusername = 'office'\npassword = 'hush'\n"


def secret(byte):
    return "whsec_" + base64.b64encode(bytes([byte]) * 32).decode()


class Notices(unittest.TestCase):
    def setUp(self):
        self.server = Dialtree(self)
        self.server.dialog("note", "<form><record><property name='dialtree.mailbox' value='300'/></record></form>")

    def leave_message(self, mailbox_keys, sections=""):
        quiet = "[speech]\ntranscribe_messages = false\n"
        self.server.serve(f"{LOCAL_TRUNK}{quiet}{sections}[[mailbox]]\nid = '300'\n{mailbox_keys}")
        caller = Caller(self, self.server.port, "note")
        time.sleep(1)
        caller.hang_up()

    def self_signed(self, name):
        """As `openssl req -x509` makes one: marked as an authority's, and with no host's name."""
        command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=mail", "-keyout", "-"]
        file = self.server.folder / name
        file.write_bytes(subprocess.run(command, check=True, capture_output=True).stdout)
        return file

    def test_a_self_signed_certificate_is_trusted_once_it_is_the_one_named(self):
        mail = MailServer(self, certificate=self.self_signed("own.pem"))
        self.self_signed("trusted.pem")
        self.leave_message("email = ['ann@example.com', 'bob@example.com']", mail.settings + LOGIN)
        self.server.process.logs("TLS with the mail server has failed")
        self.assertEqual(mail.taken, [])

        (self.server.folder / "own.pem").replace(self.server.folder / "trusted.pem")
        self.assertEqual(mail.first()["To"], "ann@example.com, bob@example.com")
        self.assertEqual(mail.first().defects, [])

    def test_the_reference_library_verifies_the_new_secret_and_the_old(self):
        posts = []

        class Receiver(BaseHTTPRequestHandler):
            def do_POST(self):
                posts.append((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
                self.send_response_only(204 if len(posts) > 1 else 500)
                self.end_headers()

        receiver = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 0), Receiver))
        threading.Thread(target=receiver.serve_forever).start()
        self.addCleanup(receiver.shutdown)

        new, unpadded = secret(1), secret(2).rstrip("=")
        keys = f"webhook_secret = '{new}'\nwebhook_previous_secret = '{unpadded}'"
        self.leave_message(f"webhook = 'http://127.0.0.1:{receiver.server_port}'\n{keys}")
        until("a second try", lambda: len(posts) > 1)

        (message,) = self.server.ask("voicemail", "list")
        for body, headers in posts:
            self.assertEqual(headers["webhook-id"], message["id"])
            for key in (new, unpadded, unpadded.encode()):
                self.assertEqual(Webhook(key).verify(body, headers)["data"], message)
            with self.assertRaises(WebhookVerificationError):
                Webhook(secret(3)).verify(body, headers)
