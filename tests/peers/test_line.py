"""Transports, codecs, encryption, a carrier and NAT."""

import subprocess
import unittest
from pathlib import Path

from rig.baresip import Baresip
from rig.base import Process, free_port, until
from rig.certificates import issue
from rig.dialtree import LOCAL_TRUNK, PROMPT, Dialtree
from rig.kamailio import kamailio
from rig.network import nat, with_name_server, within

# Plays a prompt, records for two seconds, plays that back, and takes keys.
ECHO = """<form><record name='r' maxtime='2s' dtmfterm='false'><audio src='prompt.wav'/></record>
    <field name='keys' type='digits?length=3'><property name='inputmodes' value='dtmf'/><audio expr='r'/></field>
    <block><log>got <value expr='keys'/></log></block></form>"""


class Line(unittest.TestCase):
    def setUp(self):
        self.server = Dialtree(self)
        self.server.dialog("+12025550100", ECHO)

    def converse(self, phone, uri):
        earlier = self.server.process.log().count("got 551")
        phone.call(uri)
        phone.hears(PROMPT)
        phone.hears(600)
        phone.press("551")
        self.server.process.logs("got 551", earlier + 1)
        phone.awaits("CALL_CLOSED")

    def last_leg(self, calls):
        until("the call's record", lambda: len(self.server.ask("calls", "list")) == calls)
        return self.server.ask("calls", "show", self.server.ask("calls", "list")[0]["id"])["legs"][0]

    def test_each_codec_and_transport(self):
        tls, certificate = free_port(), issue(self.server.folder)
        keys = f"[sip]\ntls_listen = '127.0.0.1:{tls}'\ntls_certificate = 'both.pem'\ntls_key = 'both.pem'\n"
        self.server.serve(keys + LOCAL_TRUNK)
        cases = [("PCMU", "udp", ""), ("PCMA", "tcp", ""), ("G722", "tls", "srtp-mand"), ("opus", "udp", "srtp")]
        for calls, (codec, transport, encryption) in enumerate(cases, 1):
            with self.subTest(codec=codec, transport=transport):
                account = "<sip:caller@127.0.0.1>;regint=0" + (encryption and f";mediaenc={encryption}")
                phone = Baresip(self, account, codec=codec, settings=[f"sip_certificate {certificate}"])
                port = tls if transport == "tls" else self.server.port
                self.converse(phone, f"sip:+12025550100@127.0.0.1:{port};transport={transport}")
                leg = self.last_leg(calls)
                self.assertEqual(
                    (leg["codec"], leg["peer"][:3], leg["encrypted"]), (codec, transport, bool(encryption))
                )
                phone.process.stop()

    def test_ipv6(self):
        self.server.serve("[[trunk]]\nname = 'local'\naccept_from = ['::1']\n", host="[::1]")
        sipp = ["sipp", "-sn", "uac", "-s", "+12025550100", "-m", "1", "-nostdin", "-timeout", "20s", "-timeout_error"]
        sipp += ["-i", "::1", "-ci", "::1", "-p", str(free_port()), f"[::1]:{self.server.port}"]
        subprocess.run(sipp, cwd=self.server.folder, capture_output=True, check=True, timeout=30)
        self.assertIn("[::1]", self.last_leg(1)["peer"])

    def test_a_trunk_that_needs_srtp_refuses_a_call_without(self):
        self.server.serve(LOCAL_TRUNK + "srtp = true\n")
        phone = Baresip(self)
        phone.dial(self.server.uri("+12025550100"))
        phone.process.logs("488 Not Acceptable")
        self.server.process.logs("no usable SRTP key")

    def test_a_call_goes_out_over_tls_only_to_a_trusted_peer(self):
        certificate = issue(self.server.folder)
        account = "<sip:desk@127.0.0.1>;regint=0;answermode=auto"
        desk = Baresip(self, account, voice=750, settings=[f"sip_certificate {certificate}"])
        self.server.script("out", f"<location url='sip:desk@127.0.0.1:{desk.port + 1};transport=tls'/>")
        settings = LOCAL_TRUNK + "[dial]\nallow = ['sip:*@127.0.0.1:*']\n"
        self.server.serve(settings)
        caller = Baresip(self)
        caller.dial(self.server.uri("out"))
        self.server.process.logs("tls_authorities")
        caller.awaits("CALL_CLOSED")
        self.server.configure("[sip]\ntls_authorities = 'authority.pem'\n" + settings)
        self.server.process.logs("reloaded")
        caller.call(self.server.uri("out"))
        caller.hears(750)

    def test_kamailio_is_the_carrier(self):
        port, caller = free_port(), Baresip(self)
        far = Baresip(self, "<sip:far@127.0.0.1>;regint=0;answermode=auto", voice=750)

        def carrier(algorithm):
            config = Path(__file__).with_name("carrier.cfg")
            return kamailio(self, config, port, ALGORITHM=algorithm, PHONE=f"sip:far@127.0.0.1:{far.port}")

        first = carrier("MD5")
        self.server.script("out", "<location url='tel:+12025550142'/>")
        trunk = f"[[trunk]]\nname = 'carrier'\nhost = '127.0.0.1:{port}'\nregister = true\nprobe_seconds = 2\n"
        self.server.serve(trunk + "username = 'acct'\npassword = 'hush'\n[dial]\nallow = ['+1*']\n")
        first.logs("registered acct")
        self.converse(caller, f"sip:+12025550100@127.0.0.1:{port}")

        caller.call(self.server.uri("out"))
        first.logs("calls +12025550142")
        caller.hears(750)
        far.hears(600)
        far.hang_up()
        caller.awaits("CALL_CLOSED")

        first.stop()
        self.server.process.logs("trunk carrier is down")
        carrier("SHA-256").logs("registered acct")
        self.converse(caller, f"sip:+12025550100@127.0.0.1:{port}")

    def test_a_phone_behind_nat(self):
        phone, outside = nat(self)
        self.server.script("back", "<location url='sip:ann@example.org'/>")
        settings = "[sip]\ndomain = 'example.org'\n[[user]]\nname = 'ann'\npassword = 'hush'\n"
        self.server.serve(settings, "0.0.0.0", within(outside))
        home = f"192.0.2.1:{self.server.port}"
        ann = Baresip(self, f"<sip:ann@{home}>;auth_pass=hush;regint=60", host="10.99.0.2", namespace=phone)
        self.server.process.logs("1 phone(s) registered")
        self.converse(ann, f"sip:+12025550100@{home}")
        self.assertIn("192.0.2.2", self.last_leg(1)["peer"])
        ann.dial(f"sip:back@{home}")
        ann.awaits("CALL_INCOMING")

    def test_a_server_behind_nat(self):
        home, outside = nat(self, forwards=True)
        settings = "[sip]\npublic_address = '192.0.2.2'\n[[trunk]]\nname = 'carrier'\naccept_from = ['192.0.2.1']\n"
        self.server.serve(settings, "0.0.0.0", within(home))
        caller = Baresip(self, "<sip:caller@192.0.2.1>;regint=0", host="192.0.2.1", namespace=outside)
        self.converse(caller, f"sip:+12025550100@192.0.2.2:{self.server.port}")

    def test_a_carrier_is_found_by_srv_records_past_a_dead_server(self):
        port, dead = free_port(), free_port()
        config = Path(__file__).with_name("carrier.cfg")
        carrier = kamailio(self, config, port, ALGORITHM="MD5", PHONE="sip:127.0.0.1:9")
        command = ["dnsmasq", "--no-daemon", "--no-resolv", "--no-hosts", "--conf-file=/dev/null", "--bind-interfaces"]
        command += ["--listen-address=127.0.0.78", "--local=/test/", "--host-record=sip.carrier.test,127.0.0.1"]
        command += [f"--srv-host=_sip._udp.carrier.test,sip.carrier.test,{it},{n}" for n, it in enumerate([dead, port])]
        Process(self, command, self.server.folder / ".dns.log").logs("started")
        trunk = "[[trunk]]\nname = 'a'\nhost = 'carrier.test'\nregister = true\nusername = 'acct'\npassword = 'hush'\n"
        self.server.serve(trunk, inside=with_name_server(self, "127.0.0.78"))
        carrier.logs("registered acct")
        self.converse(Baresip(self), f"sip:+12025550100@127.0.0.1:{port}")
