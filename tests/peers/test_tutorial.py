"""The tutorial as it stands: its files and commands, behind a router, with Kamailio as the carrier."""

import os
import re
import subprocess
import time
import unittest
from pathlib import Path

from rig.baresip import Baresip
from rig.base import ROOT, Process, scratch, until
from rig.carrier import name_server
from rig.dialtree import BINARY
from rig.kamailio import kamailio
from rig.network import nat, with_name_server, within

OFFICE, CARRIER = "10.99.0.2", "192.0.2.1"
LINE = f"sip:+12025550100@{CARRIER}"
VOICES = {"mobile": 2300, "101": 2650, "102": 2950}


class Tutorial(unittest.TestCase):
    def setUp(self):
        self.blocks = re.findall(
            r"^```(\w+)\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.MULTILINE | re.DOTALL
        )
        self.home, self.outside = nat(self, forwards=True)
        self.folder = scratch(self)
        self.inside = [*within(self.home), *with_name_server(self, CARRIER)]
        self.inside += ["env", f"PATH={BINARY.parent}:{os.environ['PATH']}"]

        name_server(self, CARRIER, f"--host-record=sip.example.net,{CARRIER}", inside=within(self.outside))
        account = f"<sip:mobile@{CARRIER}>;regint=0"
        self.mobile = Baresip(self, account, voice=VOICES["mobile"], host=CARRIER, namespace=self.outside)
        kamailio(
            self,
            Path(__file__).with_name("carrier.cfg"),
            5060,
            host=CARRIER,
            inside=within(self.outside),
            ALGORITHM="MD5",
            PASSWORD="the password from your carrier",
            PHONE=f"sip:mobile@{CARRIER}:{self.mobile.port}",
        )

    def follow(self, words):
        """Carries out the blocks up to the one that has these words, and gives what that one prints."""
        while True:
            language, text = self.blocks.pop(0)
            printed = ""
            if language == "toml":
                (self.folder / text.split()[1]).write_text(text)
            elif "dialtree serve" in text:
                self.server = Process(self, [*self.inside, "bash", "-c", f"exec {text}"], self.folder / ".log")
            else:
                printed = self.shell(text)
            if words in text:
                return printed

    def shell(self, text):
        command = [*self.inside, "bash", "-e", "-c", text + "pwd"]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, timeout=60, check=False)
        self.assertEqual(done.returncode, 0, text + done.stdout + done.stderr)
        *printed, folder = done.stdout.splitlines()
        self.folder = Path(folder)
        return "\n".join(printed)

    def talk(self, one, other):
        one.hears(other.voice)
        other.hears(one.voice)
        one.hang_up()
        other.awaits("CALL_CLOSED")

    def ring_the_desk(self, phones):
        self.mobile.call(LINE)
        until("the menu", lambda: any(self.mobile.heard().loudness()))
        self.mobile.press("1")
        for phone in phones:
            phone.awaits("CALL_INCOMING")

    def test_from_an_empty_folder_to_a_message(self):
        printed = self.follow("dialtree test")
        self.assertIn("no test reaches menu:main key 2", printed)
        self.assertIn("3 passed, 0 failed", printed)
        self.assertNotIn("warning:", printed)

        self.follow("dialtree serve")
        self.server.logs("trunk carrier is registered")
        ann, bob = phones = [
            Baresip(self, account, voice=VOICES[user], host=OFFICE, namespace=self.home)
            for user, account in zip(("101", "102"), self.follow("auth_pass").splitlines(), strict=True)
        ]
        self.server.logs("has 1 phone(s) registered", times=2)

        for number, callee in (("102", bob), ("2025550142", self.mobile)):
            ann.dial(f"sip:{number}@{OFFICE}")
            callee.awaits("CALL_INCOMING")
            callee.forget_heard()
            callee.command("accept")
            self.talk(ann, callee)

        self.follow("--set open")
        self.ring_the_desk(phones)
        bob.forget_heard()
        bob.command("accept")
        self.talk(self.mobile, bob)

        self.ring_the_desk(phones)
        self.mobile.hang_up()
        until("the missed call", lambda: "missed, " in self.shell("dialtree calls list\n"))
        self.assertEqual(self.follow("--missed").count("mobile"), 1)

        self.follow("--set closed")
        self.mobile.call(LINE)
        self.mobile.hears_out()
        time.sleep(2)
        self.mobile.hang_up()
        until("the message", lambda: "mobile" in self.shell("dialtree voicemail list\n"))
        self.assertIn("mobile", self.follow("--set auto"))
        self.assertEqual(self.blocks, [])
