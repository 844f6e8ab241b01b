"""A message from its caller to its owner, through crashes and a full disk."""

import os
import random
import subprocess
import time
import unittest

from rig.baresip import Baresip
from rig.base import until
from rig.caller import Caller
from rig.dialtree import LOCAL_TRUNK, Dialtree
from rig.mail import REFUSAL, MailServer
from rig.sound import Sound

BOX = """[speech]\ntranscribe_messages = false
[[number]]\nmatch = 'box'\napp = 'voicemail:300'\n[[number]]\nmatch = 'own'\napp = 'voicemail:300?login'
[[mailbox]]\nid = '300'\npin = '4821'\nemail = 'ann@example.com'\n"""
NOTE = "<form><record><property name='dialtree.mailbox' value='300'/></record></form>"


class Voicemail(unittest.TestCase):
    def setUp(self):
        self.server, self.mail = Dialtree(self), MailServer(self)
        self.server.dialog("note", NOTE)
        self.settings = LOCAL_TRUNK + self.mail.settings + BOX

    def test_a_message_is_left_mailed_lit_heard_and_deleted(self):
        self.server.serve(self.settings + "[[user]]\nname = 'ann'\npassword = 'hush'\nmailbox = '300'\n")
        owner = Baresip(self, f"<{self.server.uri('ann')}>;auth_pass=hush;regint=60;mwi=yes", voice=750)
        owner.process.logs("Messages-Waiting: no")
        caller = Baresip(self, voice=600)
        caller.call(self.server.uri("box"))
        caller.hears_out()
        time.sleep(1)
        caller.hang_up()
        owner.process.logs("Voice-Message: 1/0")
        (attachment,) = self.mail.first().iter_attachments()
        self.assertEqual(Sound.parse(attachment.get_content()), self.server.message_audio())

        owner.call(self.server.uri("own"))
        owner.hears_out()
        owner.press("4821#1")
        owner.hears(600)
        owner.press("7")
        owner.hears_out()
        owner.hang_up()
        owner.process.logs("Voice-Message: 0/0", 2)
        self.assertEqual(self.server.ask("voicemail", "list"), [])

    def test_a_message_is_deleted_only_once_its_mail_is_taken(self):
        self.mail.refusals = 1000
        self.server.serve(self.settings + "delete_after_mailing = true\n")
        caller = Caller(self, self.server.port, "note")
        time.sleep(1)
        caller.hang_up()
        self.server.process.logs(REFUSAL)
        self.assertEqual(len(self.server.ask("voicemail", "list")), 1)
        self.mail.refusals = 0
        until("the message to go", lambda: not self.server.ask("voicemail", "list"))
        self.assertEqual(len(self.mail.taken), 1)

    def test_no_crash_loses_or_doubles_a_message(self):
        """CRASHES sets how many. They come in mid-message, and in the moments after a hang-up."""
        self.server.serve(self.settings)
        least = {}
        for seed in range(int(os.environ.get("CRASHES", "12"))):
            dice, caller = random.Random(seed), Caller(self, self.server.port, "note")
            hangs_up = seed % 3 > 0
            time.sleep(dice.uniform(2.2, 2.8))
            least[caller.name] = caller.frames / 50 - 2
            if hangs_up:
                caller.hang_up()
                time.sleep(0.2 * dice.random() ** 4)
            self.server.process.child.kill()
            self.server.process.child.wait()
            caller.quiet.set()
            self.server.start(self.server.folder)
        messages = self.server.ask("voicemail", "list")
        self.assertCountEqual([message["caller"] for message in messages], least)
        for message in messages:
            self.assertGreaterEqual(self.server.export(message["id"]).seconds_of_sound(), least[message["caller"]])
        mailed = lambda: {mail["Subject"].split()[-1] for mail in self.mail.taken}
        until("a mail for each", lambda: mailed() == set(least))

    def test_a_full_disk_gives_an_apology_and_an_alarm_and_then_recovers(self):
        data = self.server.folder / "data"
        data.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", data], check=True)
        self.addCleanup(subprocess.run, ["umount", data], check=True)
        self.server.serve(self.settings, flags=["--verbose"])
        phone = Baresip(self)
        for moment in ("before the call", "in mid-message"):
            earlier = self.server.process.log().count("phrase:not_saved") + self.server.process.log().count(
                "[not_saved]"
            )
            if moment == "in mid-message":
                phone.call(self.server.uri("box"))
                phone.hears_out()
            with self.assertRaises(OSError):
                (data / "filler").write_bytes(bytes(4 << 20))
            if moment == "before the call":
                phone.call(self.server.uri("box"))
            phone.awaits("CALL_CLOSED")
            self.server.process.logs("[not_saved]", earlier + 1)
            (data / "filler").unlink()
        self.server.process.logs("ALARM disk")
        self.assertNotIn("[sent]", self.server.process.log())
        until("what was said before the disk filled", lambda: self.server.ask("voicemail", "list"))
        caller = Caller(self, self.server.port, "note")
        time.sleep(1)
        caller.hang_up()
        self.server.process.logs("the disk alarm is over")
        until("the next message", lambda: len(self.server.ask("voicemail", "list")) == 2)
