"""The README's first call in Firefox ESR. SCREENSHOTS names a folder for pictures of the page."""

import base64
import os
import re
import subprocess
import unittest
from pathlib import Path

from rig.base import ROOT, until
from rig.dialtree import Dialtree
from rig.firefox import Firefox
from rig.network import nat, within

STATE = ".phone [role=status]"


class FirstCall(unittest.TestCase):
    def look(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            picture = self.firefox.command("TakeScreenshot", full=False)
            Path(folder, f"firefox-{name}.png").write_bytes(base64.b64decode(picture))

    def test_the_menu_answers_and_the_page_says_when_audio_stops(self):
        home, _ = nat(self)
        server = Dialtree(self)
        server.start(ROOT / "examples/starter", inside=within(home))
        link = until("the link", lambda: re.search(r"Console at (\S+)", server.process.log()))[1]

        firefox = self.firefox = Firefox(self, home)
        firefox.command("Navigate", url=link)
        firefox.click(".phone .primary")

        # The page says this only once packets of audio have come.
        firefox.shows(STATE, "In the call. Your keyboard works too.")
        firefox.shows(".story", "Thank you for calling")
        firefox.click(".keypad button:nth-child(2)")
        firefox.shows(".story", "digits")
        self.look("call")

        firewall = "table inet firewall { chain in { type filter hook input priority 0; meta l4proto udp drop; }; }"
        subprocess.run([*within(home), "nft", firewall], check=True)
        firefox.shows(STATE, "No audio gets through. Let UDP reach")
        firefox.click(".phone .danger")

        firefox.click(".phone .primary")
        firefox.shows(STATE, "No audio gets through. Let UDP reach")
        self.look("blocked")
