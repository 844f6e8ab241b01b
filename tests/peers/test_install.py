"""What is installed works outside the checkout."""

import json
import subprocess
import unittest
import urllib.error
import urllib.request

from rig.base import ROOT, Process, free_port, scratch, until
from rig.dialtree import BINARY, Dialtree
from rig.sound import write_tone


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **options).stdout


class Install(unittest.TestCase):
    def takes_a_message(self, binary):
        folder, port = scratch(self), free_port()
        write_tone(folder / "voice.wav", 2, 600)
        run(binary, "init", "site", cwd=folder)
        command = [binary, "serve", "site", "--sip", f"127.0.0.1:{port}", "--http", "127.0.0.1:0"]
        Process(self, command, folder / "log").logs("SIP on ")
        run(binary, "call", f"sip:100@127.0.0.1:{port}", "--keys=3,#,", "--play=voice.wav", "--seconds=5", cwd=folder)
        until("the message", lambda: json.loads(run(binary, "voicemail", "list", "--json", cwd=folder / "site")))

    def test_the_debian_package(self):
        """It is unpacked, and not installed, so that the test leaves no user or service behind."""
        root = scratch(self)
        run("dpkg-deb", "--raw-extract", run(ROOT / "deploy/package").split()[-1], root / "deb")
        root /= "deb"
        self.takes_a_message(root / "usr/bin/dialtree")
        self.assertIn(" 0 failed", run(root / "usr/bin/dialtree", "test", root / "etc/dialtree"))
        self.assertIn("/etc/dialtree/dialtree.toml", (root / "DEBIAN/conffiles").read_text())
        self.assertTrue((root / "usr/share/man/man1/dialtree.1.gz").exists())
        needs = r"\nDepends: adduser, ca-certificates, init-system-helpers, tzdata, libc6 \(>= "
        self.assertRegex((root / "DEBIAN/control").read_text(), needs)
        for script in ("postinst", "prerm", "postrm"):
            self.assertIn("dialtree.service", (root / "DEBIAN" / script).read_text())
        (unit,) = root.glob("**/dialtree.service")
        run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)

    def test_the_fail2ban_filter_finds_the_guesser_and_not_the_name_that_it_gives(self):
        server = Dialtree(self)
        server.serve("[[user]]\nname = 'ann'\npassword = 'hush'\n")
        guess = [BINARY, "call", server.uri("1"), "--from=sip:192.0.2.9@example.org", "--seconds=1"]
        subprocess.run(guess, env={"DIALTREE_PASSWORD": "wrong"}, capture_output=True, check=False)
        found = run(
            "fail2ban-regex", "-o", "ip", server.process.log_file, ROOT / "deploy/fail2ban/filter.d/dialtree.conf"
        )
        self.assertEqual(found.split(), ["127.0.0.1"])

    def test_a_wrong_token_feeds_the_consoles_fail2ban_filter_alone(self):
        server = Dialtree(self)
        server.serve("")
        url = (server.folder / "data/url").read_text()
        guess = urllib.request.Request(f"{url}/api/v1/me", headers={"Authorization": "Bearer wrong"})
        with self.assertRaises(urllib.error.HTTPError):
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(guess)

        for name, expected in (("dialtree-console", ["127.0.0.1"]), ("dialtree", [])):
            rules = ROOT / f"deploy/fail2ban/filter.d/{name}.conf"
            self.assertEqual(run("fail2ban-regex", "-o", "ip", server.process.log_file, rules).split(), expected)

    def test_cargo_install_from_git(self):
        """It installs the last commit. `.ci/run` builds that beforehand, with the same flags."""
        root = scratch(self)
        source = ["--git", f"file://{ROOT}", "--locked", "--target-dir", ROOT / "target"]
        run("cargo", "install", "--quiet", "--debug", *source, "--root", root, "dialtree", cwd=root)
        self.takes_a_message(root / "bin/dialtree")
