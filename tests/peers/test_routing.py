"""Real phones behind a script, and a real mail server."""

import time
import unittest

from rig.baresip import Baresip
from rig.caller import Caller
from rig.certificates import issue
from rig.dialtree import LOCAL_TRUNK, Dialtree
from rig.mail import REFUSAL, MailServer

ANN = "[[user]]\nname = 'ann'\npassword = 'hush'\nroute = 'ann.cpl'\n[[mailbox]]\nid = '300'\n"
FOLLOW = """<cpl><incoming><lookup source='registration'><success><proxy timeout='5'>
    <noanswer><location url='voicemail:300'><proxy/></location></noanswer>
    </proxy></success></lookup></incoming></cpl>"""


class Routing(unittest.TestCase):
    def test_a_call_forks_to_two_phones_and_falls_to_voicemail(self):
        server = Dialtree(self)
        (server.folder / "ann.cpl").write_text(FOLLOW)
        server.serve(LOCAL_TRUNK + ANN)
        account = f"<{server.uri('ann')}>;auth_pass=hush;regint=60"
        desk, mobile = Baresip(self, account, voice=750), Baresip(self, account, voice=850, codec="G722")
        server.process.logs("2 phone(s) registered")
        caller = Baresip(self, voice=600)

        caller.dial(server.uri("ann"))
        desk.awaits("CALL_INCOMING")
        mobile.awaits("CALL_INCOMING")
        mobile.command("accept")
        desk.awaits("CALL_CLOSED")
        caller.hears(850)
        mobile.hears(600)
        caller.hang_up()
        mobile.awaits("CALL_CLOSED")

        caller.call(server.uri("ann"))
        caller.hears_out()
        time.sleep(1)
        caller.hang_up()
        self.assertGreater(server.message_audio().seconds_of_tone(600), 1)

    def test_mail_is_refused_and_then_taken_after_a_restart(self):
        server = Dialtree(self)
        mail = MailServer(self, refusals=1, certificate=issue(server.folder))
        server.script("100", "<mail url='mailto:ann@example.com?subject=A%0D%0ABcc:%20eve@example.com'/>")
        login = "security = 'starttls'\nauthorities = 'authority.pem'\nusername = 'office'\npassword = 'hush'\n"
        server.serve(LOCAL_TRUNK + mail.settings + login)
        caller = Caller(self, server.port, "100")
        server.process.logs(REFUSAL)
        server.process.stop()
        server.start(server.folder)
        self.assertEqual((mail.first()["To"], mail.first()["Bcc"]), ("ann@example.com", None))
        self.assertIn(caller.name, mail.first().get_content())
