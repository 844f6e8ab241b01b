"""Two nodes behind Kamailio's dispatcher, on one PostgreSQL."""

import json
import os
import shutil
import subprocess
import time
import unittest
from pathlib import Path
from unittest import mock

from rig import load
from rig.baresip import Baresip
from rig.base import ROOT, free_port, scratch, until
from rig.caller import Caller
from rig.dialtree import LOCAL_TRUNK, Dialtree
from rig.kamailio import kamailio
from rig.mail import MailServer
from rig.postgres import Postgres

SITE = """[speech]\ntranscribe_messages = false\n[[mailbox]]\nid = '300'\npin = '4821'\nemail = 'ann@example.com'
[[number]]\nmatch = 'own'\napp = 'voicemail:300?login'\n[[number]]\nmatch = 'box'\napp = 'voicemail:300'
[[user]]\nname = 'ann'\npassword = 'hush'\nmailbox = '300'\n"""
TRUSTING = "[sip]\ntrusted_proxies = ['127.0.0.1']\n"


class Cluster(unittest.TestCase):
    def setUp(self):
        self.database, self.mail = Postgres(self), MailServer(self)
        self.settings = f"{self.mail.settings}{SITE}[store]\ndatabase = '{self.database.url}'\n"

    def start(self, trunk=LOCAL_TRUNK):
        self.nodes, self.port, listing = [Dialtree(self), Dialtree(self)], free_port(), scratch(self) / "nodes"
        for node in self.nodes:
            load.write_prompts(node.folder)
            node.dialog("note", load.NOTE)
            node.dialog("menu", load.MENU)
            node.serve(TRUSTING + trunk + self.settings)
        listing.write_text("".join(f"1 sip:127.0.0.1:{node.port}\n" for node in self.nodes))
        kamailio(self, ROOT / "deploy/kamailio/kamailio.cfg", self.port, NODES=str(listing))
        until("the proxy", lambda: self.status("nobody") in (401, 404))

    def status(self, number, port=None):
        caller = Caller(self, port or self.port, number)
        caller.hang_up()
        return caller.status

    def leave(self, port, seconds=1.5):
        caller = Caller(self, port, "note")
        time.sleep(seconds)
        caller.hang_up()
        return caller.name

    def callers(self, node):
        return [message["caller"] for message in node.ask("voicemail", "list")]

    def test_the_suite_of_the_store_passes_on_postgresql(self):
        environment = os.environ | {"DIALTREE_TEST_POSTGRES": self.database.url}
        subprocess.run(["cargo", "test", "--quiet", "--test", "store"], cwd=ROOT, env=environment, check=True)

    def test_a_message_left_on_one_node_is_lit_and_heard_on_the_other(self):
        self.start()
        account = f"<sip:ann@127.0.0.1:{self.port}>;auth_pass=hush;regint=60;mwi=yes;answermode=auto"
        owner = Baresip(self, account, voice=750)
        owner.process.logs("Messages-Waiting: no")
        for count, node in enumerate(self.nodes, 1):
            self.leave(node.port)
            owner.process.logs(f"Voice-Message: {count}/0")
        for node in self.nodes:
            caller = Baresip(self)
            caller.call(node.uri("ann"))
            caller.hears(750)
            caller.hang_up()
            owner.awaits("CALL_CLOSED")
        listener = Baresip(self)
        listener.call(self.nodes[1].uri("own"))
        listener.press("4821#1")
        listener.waits("the message", lambda: listener.heard().seconds_of_tone(400, purity=0.7) > 0.5)
        self.assertEqual(len(self.mail.taken), 2)

    def test_the_real_sender_counts_and_not_the_proxy(self):
        self.start("[[trunk]]\nname = 'carrier'\naccept_from = ['127.0.0.2']\n")
        statuses = [Caller(self, self.port, "menu", source).status for source in ("127.0.0.2", "127.0.0.3")]
        self.assertEqual(statuses, [200, 401])
        for claim in (";received=127.0.0.2", ";received=127.0.0.2;received=127.0.0.9"):
            self.assertEqual(Caller(self, self.port, "menu", "127.0.0.3", via=claim).status, 401)

    def test_a_phone_whose_contact_leads_nowhere_gets_its_bye(self):
        self.start()
        caller = Caller(self, self.port, "menu", host="127.0.0.9:9")
        for node in self.nodes:
            node.process.child.terminate()
        until("the BYE", lambda: caller.sip.recv(9000).startswith(b"BYE "))

    def test_a_node_is_killed_under_load(self):
        self.start()
        command = [load.LOAD, "soak", f"127.0.0.1:{self.port}", "menu", "400", "40"]
        generator = self.enterContext(subprocess.Popen(command, stdout=subprocess.PIPE))
        saved = [self.leave(node.port, 3) for node in self.nodes]
        until("both messages", lambda: len(self.callers(self.nodes[1])) == 2)
        self.nodes[0].process.child.kill()
        # A caller gives up after 5 s.
        self.assertEqual([self.status("menu") for _ in range(10)], [200] * 10)
        self.assertCountEqual(self.callers(self.nodes[1]), saved)
        for message in self.nodes[1].ask("voicemail", "list"):
            self.assertGreater(self.nodes[1].export(message["id"]).seconds_of_sound(), 0.5)
        self.assertGreater(json.load(generator.stdout)["ends"]["well"], 300)

    def test_a_draining_node_drops_no_call(self):
        self.start()
        held = Caller(self, self.nodes[0].port, "note")
        self.nodes[0].run("mml", script=b"START-DRAIN;")
        self.assertEqual([self.status("menu") for _ in range(6)], [200] * 6)
        time.sleep(1)
        held.hang_up()
        until("its message", lambda: self.callers(self.nodes[1]) == [held.name])

    def test_the_database_restarts_in_mid_message(self):
        self.start()
        during = Caller(self, self.port, "note")
        time.sleep(0.7)
        self.database.stop()
        during.hang_up()
        after = Baresip(self)
        after.call(f"sip:box@127.0.0.1:{self.port}")
        after.hears_out()
        after.hang_up()
        self.nodes[0].process.logs("ALARM database")
        self.database.start()
        until("both messages", lambda: sorted(self.callers(self.nodes[0])) == sorted([during.name, "caller"]))
        until("their mail", lambda: len(self.mail.taken) == 2)

    def test_a_phone_registers_through_the_proxy_while_the_database_hangs(self):
        self.start()
        self.database.lock("bindings")
        owner = Baresip(self, f"<sip:ann@127.0.0.1:{self.port}>;auth_pass=hush;regint=60")
        owner.process.logs("[1 binding]")
        self.assertEqual(self.status("menu"), 200)

    def register(self):
        """Gives the port of the carrier."""
        port = free_port()
        kamailio(self, Path(__file__).with_name("carrier.cfg"), port, ALGORITHM="MD5", PHONE="sip:127.0.0.1:9")
        account = f"host = '127.0.0.1:{port}'\nregister = true\nusername = 'acct'\npassword = 'hush'\n"
        self.start(LOCAL_TRUNK + account + "[[number]]\nmatch = '+12025550100'\napp = 'menu.vxml'\n")
        self.nodes[0].process.logs("is registered")
        return port

    def test_a_draining_node_hands_its_registration_over_and_no_call_is_refused(self):
        carrier = self.register()
        self.nodes[0].run("mml", script=b"START-DRAIN;")
        for _ in range(20):
            self.assertEqual(self.status("+12025550100", carrier), 200)
            time.sleep(0.4)
        self.nodes[0].process.logs("is left to another node")
        self.assertEqual(self.status("menu", self.nodes[0].port), 503)

    def test_a_node_that_starts_with_no_database_registers(self):
        self.database.stop()
        self.assertEqual(self.status("+12025550100", self.register()), 200)

    def test_one_node_at_a_time_holds_a_registration(self):
        self.register()
        self.assertIn(b"standby", self.nodes[1].run("mml", script=b"SHOW-TRUNK;"))
        self.nodes[0].process.child.kill()
        self.nodes[1].process.logs("is registered")

    def test_a_dead_carrier_is_an_alarm_only_on_the_node_that_registers(self):
        account = f"host = '127.0.0.1:{free_port()}'\nregister = true\nusername = 'acct'\npassword = 'hush'\n"
        self.start(LOCAL_TRUNK + account + "probe_seconds = 1\n")
        self.nodes[0].process.logs("ALARM unregistered trunk local")
        self.nodes[0].process.logs("ALARM unreachable trunk local")
        self.nodes[1].process.logs("trunk local is down")
        self.assertNotIn(b"trunk local", self.nodes[1].run("mml", script=b"SHOW-ALARM;"))

        self.nodes[0].process.child.kill()
        self.nodes[1].process.logs("ALARM unregistered trunk local")

    def test_a_caller_records_again_while_the_database_is_away(self):
        self.start()
        caller = Baresip(self)
        caller.call(self.nodes[0].uri("box"))
        caller.hears_out()
        caller.press("#")
        (first,) = until("the first try", lambda: self.nodes[1].ask("voicemail", "list"))
        self.database.stop()
        caller.press("3")
        time.sleep(6)
        caller.hang_up()
        self.database.start()
        until("the mail", lambda: self.mail.taken)
        until("the second try alone", lambda: [it == first for it in self.nodes[1].ask("voicemail", "list")] == [False])

    def test_a_message_that_the_database_refuses_holds_up_no_other(self):
        self.start()
        slow = "ALTER TABLE audio ADD CHECK (length(wav) < 64000 OR pg_sleep(1) IS NULL)"
        subprocess.run(["psql", self.database.url, "-qc", slow], check=True)
        self.leave(self.nodes[0].port, 6)
        self.nodes[0].process.logs("ALARM shipping")
        short = self.leave(self.nodes[0].port)
        until("the short message", lambda: self.callers(self.nodes[1]) == [short])

    def test_over_tls_the_database_must_have_a_trusted_certificate(self):
        node = Dialtree(self)
        node.dialog("note", load.NOTE)
        node.serve(LOCAL_TRUNK + self.settings.replace("sslmode=disable", "sslmode=require"))
        self.leave(node.port, 3)
        node.process.logs("sslrootcert=FILE")
        node.process.stop()
        self.enterContext(mock.patch.dict(os.environ, SSL_CERT_FILE=str(self.database.folder / "authority.pem")))
        node.start(node.folder)
        self.assertGreater(node.message_audio().seconds_of_sound(), 0.5)

    def test_a_command_of_roots_leaves_no_lock_that_shuts_the_server_out(self):
        node = Dialtree(self)
        node.serve(LOCAL_TRUNK + SITE)
        node.process.stop()
        shutil.chown(node.folder / "data", "nobody")
        node.configure(self.settings)
        node.run("voicemail", "list")
        self.assertEqual((node.folder / "data/shared").owner(), "nobody")

    def test_a_sqlite_store_is_moved(self):
        old, new = Dialtree(self), Dialtree(self)
        old.dialog("note", load.NOTE)
        old.serve(LOCAL_TRUNK + self.mail.settings + SITE)
        self.leave(old.port)
        audio = old.message_audio()
        old.run("mml", script=b"BLOCK-NUMBER:box;")
        old.process.stop()
        old.configure(self.settings)
        old.run("migrate")
        new.serve(LOCAL_TRUNK + self.settings)
        self.assertEqual((new.message_audio(), len(new.ask("calls", "list"))), (audio, 1))
        self.assertEqual(Caller(self, new.port, "box").status, 480)
