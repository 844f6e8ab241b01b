"""A disk that is full, and that something fills again as soon as there is room."""

import contextlib
import itertools
import shutil
import subprocess
import time
import unittest

from rig import load
from rig.baresip import Baresip
from rig.base import until
from rig.caller import Caller
from rig.dialtree import LOCAL_TRUNK, Dialtree

SITE = f"{LOCAL_TRUNK}{load.SETTINGS}pin = '4821'\n[[number]]\nmatch = 'own'\napp = 'voicemail:300?login'\n"


class FullDisk(unittest.TestCase):
    def setUp(self):
        self.server = Dialtree(self)
        self.server.dialog("note", load.NOTE)
        self.server.dialog("menu", load.MENU)
        load.write_prompts(self.server.folder)

        self.data = self.server.folder / "data"
        self.data.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m,nr_inodes=500", "tmpfs", self.data], check=True)
        self.addCleanup(subprocess.run, ["umount", self.data], check=True)

    def fill(self, leaving=0):
        with contextlib.suppress(OSError), (self.data / "filler").open("ab", buffering=0) as file:
            file.write(bytes(max(0, shutil.disk_usage(self.data).free - leaving)))
        self.assertLessEqual(shutil.disk_usage(self.data).free, leaving)

    def leave(self, count, seconds=1):
        callers = [Caller(self, self.server.port, "note") for _ in range(count)]
        time.sleep(seconds)
        for caller in callers:
            caller.hang_up()
        until("the messages", lambda: len(self.messages()) == count)

    def messages(self):
        return [message["id"] for message in self.server.ask("voicemail", "list")]

    def visit(self):
        caller = Caller(self, self.server.port, "menu")
        caller.hang_up()
        self.assertEqual(caller.status, 200)
        return caller.name

    def has_record(self, name):
        until("the call's record", lambda: self.server.ask("calls", "list", "--caller", name))

    def test_the_alarm_comes_while_messages_are_still_taken(self):
        self.server.serve(SITE)
        self.fill(leaving=700_000)
        self.server.process.logs("ALARM disk space")
        self.leave(1)

        (self.data / "filler").unlink()
        self.server.process.logs("the disk space alarm is over")

    def test_after_a_restart_owners_and_operators_make_room(self):
        self.server.serve(SITE)
        self.leave(3, seconds=2)
        self.server.process.stop()

        self.fill()
        self.server.run("voicemail", "delete", self.messages()[0])
        self.fill()
        self.assertEqual(self.server.ask("calls", "delete", "--before=2999-01-01"), {"deleted": 3})

        self.fill()
        self.server.start(self.server.folder, flags=["--verbose"])
        self.fill()
        self.server.run("mml", script=b"BLOCK-NUMBER:note;")

        self.fill()
        owner = Baresip(self)
        owner.call(self.server.uri("own"))
        owner.press("4821#1")
        owner.waits("the message", lambda: owner.heard().seconds_of_tone(400, purity=0.7) > 0.5)
        self.fill()
        owner.press("7")
        self.server.process.logs("[deleted]")
        owner.hang_up()
        until("it to be deleted", lambda: len(self.messages()) == 1)

    def test_with_the_reserve_gone_a_message_makes_the_room_to_delete_it(self):
        self.server.serve(SITE)
        self.leave(1, seconds=3)
        self.server.process.stop()
        self.server.start(self.server.folder)

        self.fill()
        (self.data / "reserve").unlink()
        self.fill()
        self.server.run("voicemail", "delete", *self.messages())
        self.assertEqual(self.messages(), [])

    def test_a_recording_ends_with_a_mark_and_its_call_goes_on(self):
        callee = Baresip(self, "<sip:ann@127.0.0.1>;regint=0;answermode=auto", voice=750)
        desk = f"[[number]]\nmatch = 'desk'\nto = 'sip:ann@127.0.0.1:{callee.port}'\nrecord = true\n"
        self.server.serve(f"{SITE}{desk}{load.DIAL_LOOPBACK}[recording]\nnotice = false\n")
        caller = Baresip(self)

        def talk():
            caller.forget_heard()
            caller.hears(750)

        caller.call(self.server.uri("desk"))
        until("two seconds on the disk", lambda: self.server.seconds_recorded() > 2)
        self.fill()
        self.server.process.logs("ALARM recording")
        talk()

        (recording,) = until("the recording", lambda: self.server.ask("recordings", "list"))
        self.assertEqual(recording["cut_short"], "disk")
        self.assertGreater(self.server.export_recording(recording["id"])[1].seconds_of_tone(750), 0.5)
        caller.hang_up()

        # A call that cannot be recorded at all is put through too.
        self.fill()
        caller.call(self.server.uri("desk"))
        self.server.process.logs("the recording cannot be written", times=2)
        talk()
        caller.hang_up()

        (self.data / "filler").unlink()
        caller.call(self.server.uri("desk"))
        talk()
        caller.hang_up()
        self.server.process.logs("the recording alarm is over")

    def test_a_first_start_with_no_room_answers_and_catches_up(self):
        self.fill()
        self.server.serve(SITE)
        caller = self.visit()
        self.server.process.logs("ALARM records")

        (self.data / "filler").unlink()
        self.has_record(caller)
        until("the server's address", lambda: (self.data / "url").exists() and (self.data / "url").read_text())
        self.server.run("mml", script=b"SHOW-ALARM;")
        self.leave(1)

    def test_a_start_with_no_inodes_answers_and_catches_up(self):
        self.server.serve(SITE)
        self.server.process.stop()
        self.messages()
        (self.data / "many").mkdir()
        with self.assertRaises(OSError):
            for name in itertools.count():
                (self.data / f"many/{name}").touch()

        self.server.start(self.server.folder)
        caller = self.visit()
        self.server.process.logs("0 inodes left")

        shutil.rmtree(self.data / "many")
        self.has_record(caller)
