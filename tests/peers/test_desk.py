"""Real phones hold, resume and transfer. Each says its own tone, which shows who hears whom."""

import unittest

from rig.baresip import Baresip
from rig.dialtree import Dialtree

# In hertz. They are above the notes of any tune, so that music is never taken for a voice.
VOICES = {"caller": 2300, "ann": 2650, "bob": 2950}


class Desk(unittest.TestCase):
    def setUp(self):
        self.server = Dialtree(self)
        self.server.serve("".join(f"[[user]]\nname = '{name}'\npassword = 'hush'\n" for name in VOICES))
        self.caller, self.ann = self.register("caller"), self.register("ann")

        self.call(self.caller, "ann", self.ann)

    def register(self, name):
        account = f"<{self.server.uri(name)}>;auth_pass=hush;regint=600;answermode=auto"
        phone = Baresip(self, account, voice=VOICES[name], logs_sip=True)
        self.server.process.logs(f"user {name} has 1 phone(s) registered")
        return phone

    def call(self, caller, name, callee):
        caller.call(self.server.uri(name))
        callee.awaits("CALL_ESTABLISHED")
        self.talk(caller, callee)

    def talk(self, one, other):
        one.forget_heard()
        other.forget_heard()

        one.hears(other.voice)
        other.hears(one.voice)

    def resume_and_talk(self, holder, held):
        holder.resume()
        held.forget_heard()
        held.hears(holder.voice)

        # A phone that has held writes down no more of what it hears, so it says that back.
        holder.echo()
        held.hears(held.voice)

    def hears_music(self, held):
        def is_music():
            sound = held.heard().last(3)
            # A low purity also finds a voice that is mixed into the music.
            has_voice = any(sound.seconds_of_tone(voice, purity=0.2) for voice in VOICES.values())
            return sound.seconds_of_sound() >= 2 and not has_voice

        held.waits("music, with nobody's voice in it", is_music)

    def test_the_held_party_hears_music_until_the_call_is_resumed(self):
        self.ann.hold()
        self.caller.forget_heard()
        self.hears_music(self.caller)

        self.resume_and_talk(self.ann, self.caller)

    def test_the_caller_holds_and_resumes(self):
        self.caller.hold()

        self.resume_and_talk(self.caller, self.ann)

    def test_a_blind_transfer_joins_the_caller_to_a_colleague(self):
        bob = self.register("bob")

        self.ann.transfer(self.server.uri("bob"))
        self.ann.awaits("CALL_CLOSED")
        self.talk(self.caller, bob)

        bob.hang_up()
        self.caller.awaits("CALL_CLOSED")

    def test_a_blind_transfer_takes_the_caller_off_hold(self):
        bob = self.register("bob")
        self.ann.hold()

        self.ann.transfer(self.server.uri("bob"))
        self.ann.awaits("CALL_CLOSED")
        self.talk(self.caller, bob)

    def test_an_attended_transfer_joins_two_calls(self):
        bob = self.register("bob")
        self.ann.hold()
        self.call(self.ann, "bob", bob)

        self.ann.transfer_attended(self.server.uri("bob"))
        self.ann.awaits("CALL_CLOSED")
        self.ann.awaits("CALL_CLOSED")
        self.talk(self.caller, bob)

        # Bob is still in the call in which Ann spoke to him, and was not rung afresh.
        self.assertEqual(bob.process.log().count("answering call"), 1)

    def test_a_transfer_to_an_unknown_name_fails_and_leaves_nobody_stranded(self):
        self.ann.transfer(self.server.uri("nobody"))
        self.ann.process.logs("transfer failed: 404 Not Found")

        # baresip 1.0 hangs up when its transfer fails, so the two need a new call to talk again.
        self.caller.awaits("CALL_CLOSED")
        self.call(self.caller, "ann", self.ann)
