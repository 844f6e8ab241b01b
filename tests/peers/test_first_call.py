"""What a newcomer does: call the starter site from a real softphone, and from SIPp."""

import subprocess
import time
import unittest

from rig.baresip import Baresip
from rig.base import ROOT, free_port, scratch, until
from rig.dialtree import Dialtree


class FirstCall(unittest.TestCase):
    def setUp(self):
        self.server = Dialtree(self)
        self.server.start(ROOT / "examples/starter")

    def test_baresip_presses_keys_and_leaves_a_message(self):
        phone = Baresip(self, voice=600)
        phone.call(self.server.uri("100"))
        self.assertGreater(phone.hears_out(), 3)
        phone.press("2")
        phone.hears_out()
        phone.press("4771#")
        self.assertGreater(phone.hears_out(), 4)
        phone.press("3")
        phone.hears_out()
        time.sleep(2)
        phone.hang_up()
        self.assertGreater(self.server.message_audio().seconds_of_tone(600), 2)
        (call,) = until("the call's record", lambda: self.server.ask("calls", "list"))
        self.assertIn("You typed 4771", self.server.run("calls", "show", call["id"]).decode())

    def test_sipp_places_calls(self):
        command = ["sipp", "-sn", "uac", "-s", "100", "-m", "20", "-r", "20", "-d", "500", "-nostdin"]
        command += ["-timeout", "30s", "-timeout_error", "-i", "127.0.0.1", "-p", str(free_port())]
        command += ["-ci", "127.0.0.1", f"127.0.0.1:{self.server.port}"]
        done = subprocess.run(command, cwd=scratch(self), capture_output=True, text=True, timeout=60, check=False)
        self.assertEqual(done.returncode, 0, done.stdout[-2000:] + done.stderr)
        until("20 call records", lambda: len(self.server.ask("calls", "list")) == 20)
