"""Recorded calls between two baresip phones: other codecs, another reader of the file, a real recogniser, PostgreSQL."""

import subprocess
import unittest

from rig import load
from rig.baresip import Baresip
from rig.base import until
from rig.dialtree import LOCAL_TRUNK, Dialtree
from rig.postgres import Postgres, psql
from rig.sound import Sound

NO_NOTICE = "[recording]\nnotice = false\n"
NO_TRANSCRIPTS = "[speech]\ntranscribe_recordings = false\n"
ANSWERING = "<sip:ann@127.0.0.1>;regint=0;answermode=auto"


class Recording(unittest.TestCase):
    def serve(self, callee, settings):
        server = Dialtree(self)
        desk = f"[[number]]\nmatch = 'desk'\nto = 'sip:ann@127.0.0.1:{callee.port}'\nrecord = true"
        server.sections.append(desk)
        server.serve(LOCAL_TRUNK + load.DIAL_LOOPBACK + settings)
        return server

    def record(self, server, caller, seconds=2):
        caller.call(server.uri("desk"))
        until("audio on the disk", lambda: server.seconds_recorded() > seconds, 30 + seconds)
        caller.hang_up()

    def has_both_voices(self, sides):
        for side, own, other in zip(sides, (600, 750), (750, 600), strict=True):
            self.assertGreater(side.seconds_of_tone(own), 0.8)
            self.assertEqual(side.seconds_of_tone(other), 0)

    def test_opus_and_g722_are_recorded_after_the_notice_in_a_file_that_sox_reads(self):
        server = self.serve(Baresip(self, ANSWERING, voice=750, codec="G722"), NO_TRANSCRIPTS)
        caller = Baresip(self, codec="opus")
        self.record(server, caller)

        heard = caller.heard()
        self.assertGreater(heard.seconds_of_sound() - heard.seconds_of_tone(750), 0.5)

        (recording,) = until("the recording", lambda: server.ask("recordings", "list"))
        exported = server.export_recording(recording["id"])
        self.has_both_voices(exported)

        stored, decoded = server.folder / f"data/audio/{recording['id']}.wav", server.folder / ".sox.wav"
        subprocess.run(["sox", stored, "-e", "signed", "-b", "16", decoded], check=True)
        self.assertEqual([Sound.parse(decoded.read_bytes(), channel) for channel in (0, 1)], exported)

    def test_each_side_is_transcribed(self):
        folder = Dialtree(self).folder

        def voice(name, words, after):
            subprocess.run(["espeak-ng", "-v", "en-us", "-s", "140", "-w", folder / "said.wav", words], check=True)
            subprocess.run(
                ["sox", "-V1", folder / "said.wav", "-r", "8000", folder / name, "pad", after, "60"], check=True
            )
            return folder / name

        server = self.serve(Baresip(self, ANSWERING, voice=voice("callee.wav", "How can I help you?", "1")), NO_NOTICE)
        self.record(server, Baresip(self, voice=voice("caller.wav", "Please call me back tomorrow.", "4")), seconds=7)

        (recording,) = until(
            "the words", lambda: [it for it in server.ask("recordings", "list") if it["transcribed"]], 90
        )
        turns = server.ask("recordings", "show", recording["id"])["transcript"]
        self.assertEqual([turn["speaker"] for turn in turns], ["callee", "caller"])
        self.assertIn("how", turns[0]["text"].lower())
        self.assertIn("call", turns[1]["text"].lower())

    def test_one_that_is_made_while_the_database_is_away_is_heard_and_deleted_on_another_node(self):
        database, callee = Postgres(self), Baresip(self, ANSWERING, voice=750)
        settings = f"{NO_NOTICE}{NO_TRANSCRIPTS}[store]\ndatabase = '{database.url}'\n"
        first, second = self.serve(callee, settings), self.serve(callee, settings)

        database.stop()
        self.record(first, Baresip(self))
        first.process.logs("ALARM recording shipping")
        database.start()

        (recording,) = until("the recording", lambda: second.ask("recordings", "list"))
        until("the node's copy to go", lambda: not list((first.folder / "data/audio").iterdir()))
        first.process.child.kill()
        self.has_both_voices(second.export_recording(recording["id"]))
        self.assertEqual(psql(database.url, "SELECT what FROM audit"), f"recordings export {recording['id']}")

        second.run("recordings", "delete", recording["id"])
        self.assertEqual(psql(database.url, "SELECT count(*) FROM recording_parts"), "0")

    def test_migrate_moves_recordings(self):
        database = Postgres(self)
        server = self.serve(Baresip(self, ANSWERING, voice=750), NO_NOTICE + NO_TRANSCRIPTS)
        self.record(server, Baresip(self))
        (recording,) = until("the recording", lambda: server.ask("recordings", "list"))
        server.process.stop()

        server.configure(f"[store]\ndatabase = '{database.url}'\n")
        server.run("migrate")
        self.assertEqual(server.seconds_recorded(), 0)
        self.assertEqual(server.ask("recordings", "list"), [recording])
        self.has_both_voices(server.export_recording(recording["id"]))
