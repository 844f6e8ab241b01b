"""An application server behind Python's own TLS and gzip."""

import gzip
import ssl
import subprocess
import threading
import unittest
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from rig.base import scratch
from rig.certificates import issue
from rig.dialtree import BINARY

PAGE = b"<vxml version='2.1'><form><block>Welcome.</block></form></vxml>"


class Fetching(unittest.TestCase):
    def setUp(self):
        self.site = scratch(self)

    def serve(self, identity, clients=None, page=PAGE):
        """With `clients`, it wants a certificate from that authority."""

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(200)
                self.send_header("Content-Encoding", "gzip")
                self.end_headers()
                self.wfile.write(gzip.compress(page))

            def finish(self):
                super().finish()
                self.connection.unwrap()

            def log_message(self, *_):
                pass

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(identity)
        if clients:
            context.load_verify_locations(clients)
            context.verify_mode = ssl.CERT_REQUIRED

        server = self.enterContext(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        server.socket = context.wrap_socket(server.socket, server_side=True)
        # A client may go without closing TLS, which is no fault.
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        self.addCleanup(server.shutdown)
        self.url = f"https://127.0.0.1:{server.server_port}"

    def self_signed(self, address):
        command = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        command += ["-subj", "/CN=app", "-addext", f"subjectAltName=IP:{address}", "-keyout", "key", "-out", "own.pem"]
        subprocess.run(command, cwd=self.site, check=True, capture_output=True)
        both = self.site / "both.pem"
        both.write_text((self.site / "own.pem").read_text() + (self.site / "key").read_text())
        return both

    def walk(self, settings):
        (self.site / "dialtree.toml").write_text(settings)
        command = [BINARY, "run", "--verbose", "--site", self.site, f"{self.url}/menu"]
        done = subprocess.run(command, input="", capture_output=True, text=True, timeout=60, check=False)
        return done.stdout + done.stderr

    def test_a_private_authority_is_trusted_and_a_certificate_is_shown_to_its_server_alone(self):
        self.serve(issue(self.site), clients=self.site / "authority.pem")
        trust = "[fetch]\ntls_authorities = 'authority.pem'\n"
        identity = "[[fetch.server]]\ntls_certificate = 'crt'\ntls_key = 'key'\n"

        self.assertIn("name that in [fetch] tls_authorities", self.walk(""))
        self.assertIn("error.badfetch", self.walk(f"{trust}{identity}url = 'https://127.0.0.1:1'"))
        self.assertIn("Welcome.", self.walk(f"{trust}{identity}url = '{self.url}'"))

    def test_a_self_signed_certificate_is_trusted_for_its_own_name(self):
        trust = "[fetch]\ntls_authorities = 'own.pem'\n"

        self.serve(self.self_signed("127.0.0.1"))
        self.assertIn("error.badfetch", self.walk(""))
        self.assertIn("Welcome.", self.walk(trust))

        self.serve(self.self_signed("127.0.0.2"))
        self.assertIn("not valid for name", self.walk(trust))

    def test_a_small_body_that_unpacks_past_the_limit_is_refused(self):
        self.serve(issue(self.site), page=PAGE + b" " * 1_000_000)
        settings = "[fetch]\ntls_authorities = 'authority.pem'\n[limits]\ndocument_bytes = 100000"

        self.assertIn("larger than 100000 bytes ([limits] document_bytes)", self.walk(settings))
