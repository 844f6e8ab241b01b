"""How a trunk finds its carrier in DNS, and proves itself over TLS. The carrier is a mock."""

import re
import ssl
import subprocess
import unittest
from pathlib import Path

from rig.base import socket_in, until
from rig.caller import Caller
from rig.carrier import Carrier, name_server, read_message, response_to
from rig.certificates import issue
from rig.dialtree import LOCAL_TRUNK, Dialtree
from rig.network import nat, with_name_server, within

DNS = "127.0.0.79"
ACCOUNT = "register = true\nusername = 'acct'\npassword = 'hush'\n"
TRUNK = f"[[trunk]]\nname = 'a'\nhost = 'carrier.test'\n{ACCOUNT}"


def srv(service, carrier, priority=1):
    name = f"at{carrier.port}.test"
    return [f"--srv-host={service},{name},{carrier.port},{priority}", f"--host-record={name},{carrier.host}"]


class Trunks(unittest.TestCase):
    def setUp(self):
        self.server = Dialtree(self)
        self.server.script("out", "<location url='tel:+12025550142'><proxy/></location>")
        self.server.dialog("menu", "<form><block><audio src='prompt.wav'/></block></form>")

    def serve(self, settings, inside=None):
        settings += LOCAL_TRUNK + "[dial]\nallow = ['+1*']\n"
        self.server.serve(settings, inside=inside or with_name_server(self, DNS))
        return self.server.process

    def call(self, number, source="127.0.0.1"):
        return Caller(self, self.server.port, number, source).status

    def test_naptr_chooses_the_transport_unless_the_settings_do(self):
        by_tcp, by_udp = Carrier(self, "127.0.0.11", tcp=True), Carrier(self, "127.0.0.12")
        naptr = ["1,1,S,SIPS+D2T,,_sips._tcp.elsewhere.test", "2,1,S,SIP+D2T,,_sip._tcp.elsewhere.test"]
        records = [*srv("_sip._tcp.elsewhere.test", by_tcp), *srv("_sip._udp.carrier.test", by_udp)]
        name_server(self, DNS, *records, *(f"--naptr-record=carrier.test,{it}" for it in naptr))

        process = self.serve(TRUNK)
        self.assertIn(";transport=tcp>", by_tcp.awaits("REGISTER"))
        self.assertEqual(self.call("out"), 486)
        self.assertTrue(by_tcp.got("INVITE"))
        self.assertEqual(by_udp.requests, [])

        process.stop()
        self.serve(TRUNK + "transport = 'udp'\n")
        by_udp.awaits("REGISTER")

    def test_calls_and_the_registration_leave_a_server_that_dies_and_outlive_dns(self):
        first, second = Carrier(self, "127.0.0.11"), Carrier(self, "127.0.0.12")
        dns = name_server(self, DNS, *srv("_sip._udp.carrier.test", first), *srv("_sip._udp.carrier.test", second, 2))
        process = self.serve(TRUNK + "probe_seconds = 1\n")
        process.logs("is registered")
        self.assertFalse(second.got("REGISTER"))

        first.is_dead = True
        second.awaits("REGISTER")
        self.assertEqual(self.call("out"), 486)

        first.is_dead = False
        probes = len(first.got("OPTIONS"))
        until("probes of the first", lambda: len(first.got("OPTIONS")) > probes + 1)
        dns.stop()
        self.assertEqual(self.call("out"), 486)
        self.assertEqual(self.call("menu", second.host), 200)
        self.assertFalse(first.got("INVITE"))
        self.assertNotIn("ALARM", process.log())

    def test_a_name_server_that_comes_after_the_start_is_used(self):
        inside = with_name_server(self, "127.0.0.80")
        process = self.serve(TRUNK, inside)
        process.logs("ALARM unresolved trunk a", seconds=60)

        carrier = Carrier(self, "127.0.0.11")
        name_server(self, DNS, *srv("_sip._udp.carrier.test", carrier))
        Path(inside[-1]).write_text(f"nameserver {DNS}\n")
        process.logs("is registered", seconds=60)
        process.logs("the unresolved trunk a alarm is over", seconds=60)
        self.assertEqual(self.call("menu", carrier.host), 200)

    def test_a_public_name_is_followed_and_one_with_no_public_address_is_an_alarm(self):
        dns = name_server(self, DNS, "--host-record=office.test,192.168.1.2")
        process = self.serve("[sip]\npublic_address = 'office.test'\n")
        process.logs("ALARM public address")

        for address in ("203.0.113.9", "203.0.113.10"):
            dns.stop()
            dns = name_server(self, DNS, f"--host-record=office.test,{address}")
            process.logs(f"the public address is {address},", seconds=60)
        process.logs("the public address alarm is over")

    def test_a_learnt_address_is_used_on_a_connection_that_was_opened_before(self):
        home, outside = nat(self)
        listener = self.enterContext(socket_in(outside))
        listener.bind(("192.0.2.1", 5060))
        listener.listen()
        listener.settimeout(30)
        trunk = TRUNK.replace("carrier.test", "192.0.2.1") + "transport = 'tcp'\nprobe_seconds = 0\n"
        self.server.serve("[sip]\npublic_address = 'auto'\n" + trunk, "0.0.0.0", within(home))

        link, (source, _) = listener.accept()
        self.enterContext(link).settimeout(30)
        lines = self.enterContext(link.makefile(newline=""))
        contacts = []
        for _ in range(3):
            request = read_message(lines)
            contacts += re.findall(r"Contact: <sip:acct@([0-9.]+)", request)
            link.sendall(response_to(request.replace(";rport", f";rport;received={source}")))
        self.assertEqual(contacts, ["10.99.0.2", "10.99.0.2", "192.0.2.2"])

        sdp = "v=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 0\r\n"
        invite = ["INVITE sip:menu@192.0.2.2 SIP/2.0", "Via: SIP/2.0/TCP 192.0.2.1;branch=z9hG4bK1", "Call-ID: 1"]
        invite += ["From: <sip:a@192.0.2.1>;tag=1", "To: <sip:menu@192.0.2.2>", "CSeq: 1 INVITE", "Max-Forwards: 70"]
        invite += ["Content-Type: application/sdp", f"Content-Length: {len(sdp)}", "", sdp]
        link.sendall("\r\n".join(invite).encode())
        while (answer := read_message(lines)).startswith("SIP/2.0 1"):
            pass
        self.assertIn("c=IN IP4 192.0.2.2", answer)

    def test_each_trunk_shows_its_own_certificate_and_one_with_none_is_told_so(self):
        folder = self.server.folder
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(issue(folder))
        context.load_verify_locations(folder / "authority.pem")
        context.verify_mode = ssl.CERT_REQUIRED
        carrier = Carrier(self, tls=context)

        settings = "[sip]\ntls_authorities = 'authority.pem'\n"
        for name in ("north", "south", "bare"):
            settings += f"[[trunk]]\nname = '{name}'\nhost = '127.0.0.1:{carrier.port}'\ntransport = 'tls'\n"
            settings += ACCOUNT.replace("acct", name)
            if name != "bare":
                new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
                new += f" -subj /CN={name} -CA authority.pem -CAkey authority.key -keyout {name}.key -out {name}.pem"
                subprocess.run(new.split(), cwd=folder, check=True, capture_output=True)
                settings += f"tls_certificate = '{name}.pem'\ntls_key = '{name}.key'\n"

        process = self.serve(settings)
        process.logs("trunk north is registered")
        process.logs("trunk south is registered")
        process.logs("check the trunk's `tls_certificate`")
        process.logs("ALARM unregistered trunk bare")
        self.assertEqual(carrier.clients, {("north", "north"), ("south", "south")})
