"""Connection strings, held against psql; and PgBouncer, few rights and a database that is locked."""

import os
import socket
import subprocess
import time
import unittest
from unittest import mock

from rig import load
from rig.base import free_port, scratch, until
from rig.caller import Caller
from rig.dialtree import BINARY, LOCAL_TRUNK, Dialtree
from rig.postgres import PgBouncer, Postgres, psql

SITE = LOCAL_TRUNK + load.SETTINGS
NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]


class Database(unittest.TestCase):
    def setUp(self):
        self.database, self.site, self.home = Postgres(self), scratch(self), scratch(self)
        self.enterContext(mock.patch.dict(os.environ, HOME=str(self.home)))
        self.folder, self.port = self.database.folder, self.database.port
        self.url = f"postgres://postgres@127.0.0.1:{self.port}/postgres"

    def refusal(self, url, command=("voicemail", "list")):
        """What a command says against `url`, which is nothing if it works."""
        (self.site / "dialtree.toml").write_text(f"[store]\ndatabase = '{url}'")
        done = subprocess.run([BINARY, *command, "--site", self.site], capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode == 0, not done.stderr, done.stderr)
        self.assertNotIn("hush", done.stderr)
        return done.stderr

    def agrees(self, url, works):
        with self.subTest(url):
            self.assertEqual(psql(url, "SELECT 1", check=False) == "1", works, "psql does otherwise")
            refusal = self.refusal(url)
            self.assertEqual(not refusal, works, refusal)

    def openssl(self, *arguments):
        subprocess.run(["openssl", *arguments], cwd=self.folder, check=True, capture_output=True)

    def issue_version_1(self, name):
        """As PostgreSQL's manual does it: with a common name alone."""
        self.openssl("req", "-new", *NEW_KEY, "-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", "csr")
        authority = ["-CA", "authority.pem", "-CAkey", "authority.key"]
        self.openssl("x509", "-req", "-in", "csr", *authority, "-out", f"{name}.crt")

    def make_self_signed(self, name, common_name):
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        self.openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={common_name}", *files)

    def show_certificate(self, name):
        parts = [(self.folder / f"{name}.{kind}").read_text() for kind in ("crt", "key")]
        self.database.certificate.write_text("".join(parts))
        self.database.reload()

    def node(self, url):
        node = Dialtree(self)
        node.dialog("note", load.NOTE)
        node.serve(f"{SITE}[store]\ndatabase = '{url}'\n")
        return node

    def leave(self, node):
        caller = Caller(self, node.port, "note")
        time.sleep(1)
        caller.hang_up()


class ConnectionStrings(Database):
    def test_each_sslmode(self):
        self.make_self_signed("stranger", "Test authority")
        right, wrong = (f"sslrootcert={self.folder}/{name}" for name in ("authority.pem", "stranger.crt"))
        misnamed = "host=db.example.org&hostaddr=127.0.0.1"

        for rule, cases in {
            "hostssl": {
                "": True,
                "sslmode=disable": False,
                "sslmode=allow": True,
                f"sslmode=prefer&{wrong}": False,
                f"ssl=true&{right}&{misnamed}": True,
                f"sslmode=require&{wrong}": False,
                "sslmode=verify-ca": False,
                f"sslmode=verify-ca&{right}&{misnamed}": True,
                f"sslmode=verify-ca&{wrong}": False,
                f"sslmode=verify-full&{right}": True,
                f"sslmode=verify-full&{right}&{misnamed}": False,
                f"sslmode=verify-full&host={self.folder}": True,
            },
            "hostnossl": {"": True, wrong: True, f"sslmode=require&{right}": False},
        }.items():
            self.database.configure("pg_hba.conf", f"local all all trust\n{rule} all all 127.0.0.1/32 trust\n")
            for query, works in cases.items():
                self.agrees(f"{self.url}?{query}", works)

    def test_require_verifies_and_the_systems_authorities_can_be_named(self):
        self.assertIn("sslrootcert=FILE", self.refusal(f"{self.url}?sslmode=require"))
        self.assertIn("sslrootcert", self.refusal(f"{self.url}?sslmode=require&sslrootcert={self.home}/none"))
        self.assertIn("sslrootcert=FILE", self.refusal(f"{self.url}?sslrootcert=system"))

        os.environ["SSL_CERT_FILE"] = str(self.folder / "authority.pem")
        self.assertEqual(
            [self.refusal(f"{self.url}?{it}") for it in ("sslmode=require", "sslrootcert=system")], [""] * 2
        )

    def test_the_certificates_that_postgresqls_manual_makes(self):
        self.issue_version_1("db")
        self.make_self_signed("own", "db")
        self.make_self_signed("stranger", "Test authority")

        for shown, root in (("db", "authority.pem"), ("own", "own.crt")):
            self.show_certificate(shown)
            url = f"{self.url}?sslmode=verify-full&hostaddr=127.0.0.1&sslrootcert={self.folder}"
            self.agrees(f"{url}/{root}&host=db", True)
            self.agrees(f"{url}/{root}&host=db&ssl_max_protocol_version=TLSv1.2", True)
            self.agrees(f"{url}/{root}&host=other", False)
            self.agrees(f"{url}/stranger.crt&host=db", False)

    def test_a_revoked_certificate(self):
        (self.folder / "index").touch()
        (self.folder / "ca.cnf").write_text(
            "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=1\ncrl_extensions=crl\n"
            "certificate=authority.pem\nprivate_key=authority.key\n[crl]\nauthorityKeyIdentifier=keyid\n"
        )
        url = f"{self.url}?sslmode=verify-ca&sslrootcert={self.folder}/authority.pem&sslcrl={self.folder}/crl"

        self.openssl("ca", "-config", "ca.cnf", "-gencrl", "-out", "crl")
        self.agrees(url, True)
        self.openssl("ca", "-config", "ca.cnf", "-revoke", "crt")
        self.openssl("ca", "-config", "ca.cnf", "-gencrl", "-out", "crl")
        self.agrees(url, False)

    def test_each_way_of_logging_in(self):
        psql(self.url, "CREATE ROLE ivr SUPERUSER LOGIN PASSWORD 'hush:@/'")
        self.issue_version_1("postgres")
        self.database.configure("postgresql.auto.conf", f"ssl_ca_file = '{self.folder}/authority.pem'")
        rules = ["local all all trust", "hostssl all postgres all cert", "host all ivr all scram-sha-256"]
        self.database.configure("pg_hba.conf", "\n".join(rules))

        self.agrees(self.url, False)
        self.agrees(f"{self.url}?sslcert={self.folder}/postgres.crt&sslkey={self.folder}/postgres.key", True)

        place = f"127.0.0.1:{self.port}/postgres"
        self.agrees(f"postgres://ivr:hush%3A%40%2F@{place}?channel_binding=require", True)
        self.agrees(f"postgres://ivr:hush@{place}", False)

        (self.home / ".pgpass").write_text("127.0.0.1:*:postgres:ivr:hush\\:@/\n")
        (self.home / ".pgpass").chmod(0o644)
        self.assertIn("0600", self.refusal(f"postgres://ivr@{place}"))
        (self.home / ".pgpass").chmod(0o600)
        self.agrees(f"postgres://ivr@{place}", True)

        (self.home / ".pg_service.conf").write_text(f"[ivr]\nhost=127.0.0.1\nport={self.port}\nuser=ivr\n")
        os.environ["PGDATABASE"] = "postgres"
        self.agrees("service=ivr", True)

    def test_several_hosts(self):
        self.assertEqual(self.refusal(self.url), "")
        standby = Postgres(self, standby_of=self.database)
        silent = self.enterContext(socket.create_server(("127.0.0.1", 0))).getsockname()[1]

        def url(ports, query):
            return f"postgres://postgres@{','.join(f'127.0.0.1:{port}' for port in ports)}/postgres?{query}"

        for target, ports, works in [
            ("primary", [standby.port], False),
            ("read-only", [self.port], False),
            ("standby", [self.port, standby.port], True),
            ("prefer-standby", [free_port(), self.port], True),
        ]:
            self.agrees(url(ports, f"target_session_attrs={target}"), works)

        delete = ("calls", "delete", "--before=1d")
        self.assertIn("target_session_attrs=read-write", self.refusal(url([standby.port, self.port], ""), delete))

        # The search outlasts what a caller may be kept waiting for.
        node = self.node(url([silent, standby.port, self.port], "target_session_attrs=read-write&connect_timeout=4"))
        node.process.logs("the database alarm is over")


class Serving(Database):
    def test_two_nodes_behind_pgbouncer(self):
        url = PgBouncer(self, self.database).url
        nodes = [self.node(url), self.node(url)]
        for node in nodes:
            self.leave(node)

        until("both messages", lambda: len(nodes[0].ask("voicemail", "list")) == 2)
        for message in nodes[1].ask("voicemail", "list"):
            self.assertGreater(nodes[1].export(message["id"]).seconds_of_sound(), 0.2)
        self.assertEqual([node.process.log().count("PostgreSQL") for node in nodes], [0, 0])

    def test_a_role_that_may_only_read_and_write_rows(self):
        psql(self.url, "CREATE ROLE ivr LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        psql(self.url, "REVOKE TEMPORARY ON DATABASE postgres FROM PUBLIC")
        url = self.url.replace("postgres@", "ivr@")
        self.assertIn("`dialtree migrate`", self.refusal(url))

        self.assertEqual(self.refusal(self.url, ["migrate"]), "")
        psql(self.url, "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO ivr")
        psql(self.url, "REVOKE INSERT, UPDATE, DELETE ON format FROM ivr")

        node = self.node(url)
        self.leave(node)
        (message,) = until("the message", lambda: node.ask("voicemail", "list"))
        until("its record", lambda: node.ask("calls", "list"))
        node.run("voicemail", "delete", message["id"])
        self.assertNotIn("PostgreSQL", node.process.log())

    def test_a_statement_that_is_given_up_does_not_go_on_waiting_for_its_lock(self):
        self.database.configure("postgresql.auto.conf", "log_line_prefix = '%a '")
        urls = {"direct": self.url, "pooled": PgBouncer(self, self.database).url}
        nodes = [self.node(f"{url}?application_name={name}") for name, url in urls.items()]
        self.database.lock("bindings")

        for node in nodes:
            node.process.logs("ALARM database")
        log = self.folder / "log"
        for name in ("direct", "pooled"):
            until(f"{name} to be cancelled", lambda name=name: f"{name} ERROR:  canceling statement" in log.read_text())
