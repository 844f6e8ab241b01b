"""The web console in Chromium, and its API under schemathesis. SCREENSHOTS names a folder for pictures of each page."""

import contextlib
import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import time
import unittest
from pathlib import Path

from playwright.sync_api import expect, sync_playwright
from rig.baresip import Baresip
from rig.base import ROOT, until
from rig.certificates import issue
from rig.dialtree import Dialtree
from rig.mail import MailServer
from rig.sound import write_tone

HTML = "<img src=x onerror=alert(1)>"
# Keeps the page's connection within reach, for its statistics.
SPY = "window.RTCPeerConnection = class extends RTCPeerConnection { constructor() { super(); window.peer = this } }"
ENERGY = "async () => [...(await peer.getStats()).values()].find(it => it.type == 'inbound-rtp')?.totalAudioEnergy"
expect.set_options(timeout=30_000)


class Console(unittest.TestCase):
    def serve(self, settings="", example="office", flow=""):
        self.server = Dialtree(self)
        site = self.server.folder / "office"
        shutil.copytree(ROOT / "examples" / example, site, ignore=shutil.ignore_patterns("data"))
        issue(site)
        with (site / "dialtree.toml").open("a") as file:
            file.write(f"password = 'hush'\n[speech]\ntranscribe_messages = false\n{settings}")
        if flow:
            (site / "flow.toml").write_text(flow)
        self.server.start(site)
        self.link = until("the link", lambda: re.search(r"Console at (\S+)", self.server.process.log()))[1]
        self.url = self.link.split("/login")[0]

    def browse(self, *flags):
        playwright = self.enterContext(sync_playwright())
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-proxy-server", *flags]
        )
        self.addCleanup(browser.close)
        page, faults = browser.new_page(viewport={"width": 1280, "height": 760}, ignore_https_errors=True), []
        page.add_init_script(SPY)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda it: it.url.startswith((self.url, "data:")) or faults.append(it.url))
        self.addCleanup(lambda: self.assertEqual(faults, []))
        return page

    def look(self, page, name):
        """Nothing may be wider than a phone's screen."""
        for width, scheme in ((390, "dark"), (1280, "light")):
            page.set_viewport_size({"width": width, "height": 760})
            page.emulate_media(color_scheme=scheme)
            self.assertLessEqual(page.evaluate("document.documentElement.scrollWidth"), width, name)
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=Path(folder, f"{name}-{width}.png"))

    def visit(self, page, name):
        page.get_by_role("link", name=name, exact=True).click()
        expect(page.locator("nav [aria-current]")).to_have_text(name)
        expect(page.locator("main .card").first).to_be_visible()

    def test_a_recording_is_paused_played_and_read_by_those_who_may(self):
        callee = Baresip(self, "<sip:ann@127.0.0.1>;regint=0;answermode=auto", voice=750)
        self.serve(
            f"transcribe_recordings = false\n[recording]\nnotice = false\n[dial]\nallow = ['sip:*@127.0.0.1:*']\n"
            f"[[number]]\nmatch = 'desk'\nto = 'sip:ann@127.0.0.1:{callee.port}'\nrecord = true\n"
            "[[token]]\nname = 'graphs'\nsecret = 'a token for reading'\n"
        )
        caller = Baresip(self)
        caller.call(self.server.uri("desk"))
        until("two seconds on the disk", lambda: self.server.seconds_recorded() > 2)

        page = self.browse()
        page.goto(self.link)
        self.visit(page, "Calls")
        page.locator("main a[href^='#calls/']").click()
        card = page.locator(".recording")
        card.get_by_role("button", name="Pause").click()
        expect(card.locator(".badge")).to_have_text("paused")
        self.look(page, "recording-live")
        card.get_by_role("button", name="Resume").click()
        expect(card.locator(".badge")).to_have_text("recording")

        caller.hang_up()
        expect(card.locator("audio")).to_be_visible()
        with contextlib.closing(sqlite3.connect(self.server.folder / "data/dialtree.db")) as database, database:
            listenings = "SELECT DISTINCT door FROM audit WHERE what LIKE 'GET %'"
            self.assertEqual(database.execute(listenings).fetchall(), [])
            turns = [{"seconds": 1, "speaker": "caller", "text": HTML}]
            database.execute("UPDATE recordings SET transcript = ?", [json.dumps(turns)])
            database.commit()

            card.get_by_role("button", name="Transcript").click()
            expect(card.locator("tbody")).to_contain_text(HTML)
            card.get_by_role("button", name="0:01").click()
            until("it to play", lambda: card.locator("audio").evaluate("it => it.currentTime > 1.2"))
            self.assertEqual(database.execute(listenings).fetchall(), [("console",)])
        self.look(page, "recording")

        call = page.url
        page.request.post(f"{self.url}/login", data={"password": "a token for reading"})
        page.goto(call)
        page.reload()
        expect(card).to_contain_text("this login may not listen")
        expect(card.locator("audio")).to_have_count(0)

    def test_a_call_is_heard_keyed_recorded_played_and_lit(self):
        self.serve()
        write_tone(self.server.folder / "voice.wav", 1, 600, 48000)
        speech = self.server.folder / "speech.wav"
        subprocess.run(["espeak-ng", "-w", speech, "Please call me back. " * 5], check=True)
        fake = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
        page = self.browse(*fake, f"--use-file-for-fake-audio-capture={speech}")
        page.goto(self.link)
        page.get_by_label("Number").fill("200")
        page.get_by_label("As the caller").fill("+12025550123")
        page.get_by_label("At the time").fill("2027-01-04T10:00")
        page.get_by_role("button", name="Call").click()
        story = page.locator(".story")
        expect(story).to_contain_text("Thank you for calling")
        until("real audio", lambda: (page.evaluate(ENERGY) or 0) > 0.01)
        page.get_by_role("button", name="2", exact=True).click()
        page.keyboard.type("4771#")
        expect(story).to_contain_text("You typed 4771")
        expect(page.locator(".node.lit", has_text="digits")).to_be_visible()
        self.look(page, "call")
        page.keyboard.type("3")
        expect(story).to_contain_text('entered dialog "message"')
        expect(story.get_by_text('entered dialog "message"')).to_have_count(2)
        time.sleep(3)
        page.get_by_role("button", name="Hang up").click()
        self.assertGreater(self.server.message_audio().seconds_of_sound(), 0.5)

        self.visit(page, "Voicemail")
        self.look(page, "voicemail")
        page.locator("audio").evaluate("audio => audio.play()")
        until("the message to be heard", lambda: self.server.ask("voicemail", "list")[0]["heard"])
        page.locator("input[name=usual]").set_input_files(self.server.folder / "voice.wav")
        expect(page.get_by_text("Recorded")).to_be_visible()
        self.visit(page, "Calls")
        page.locator("td a").click()
        expect(page.locator(".node.lit", has_text="voicemail:300")).to_be_visible()
        expect(page.get_by_text("No SIP")).to_be_visible()
        self.assertEqual(page.locator(".node.lit", has_text="closed").count(), 0)
        self.look(page, "story")
        page.locator(".node", has_text="time-switch").press("Enter")
        expect(page.locator(".source [aria-current]")).to_contain_text("<time-switch>")
        self.look(page, "source")

    def test_over_https_with_no_microphone_and_a_caller_named_with_html(self):
        self.serve("[http]\ntls_certificate = 'both.pem'\ntls_key = 'both.pem'\n")
        page = self.browse("--deny-permission-prompts")
        page.goto(self.link)
        self.assertTrue(self.link.startswith("https:"))
        page.get_by_label("As the caller").fill(f'"{HTML}" <sip:eve@example.org>')
        page.get_by_role("button", name="Call").click()
        expect(page.get_by_role("status")).to_contain_text("no microphone")
        until("real audio", lambda: (page.evaluate(ENERGY) or 0) > 0.01)
        page.keyboard.type("1")
        expect(page.locator(".story")).to_contain_text("We are open")
        self.visit(page, "Calls")
        expect(page.get_by_role("cell", name=HTML).last).to_be_visible()
        self.assertEqual(page.locator("img").count(), 0)

    def test_each_page_empty_and_with_10000_calls_and_an_owners_login(self):
        self.serve()
        page = self.browse()
        page.goto(self.url)
        self.look(page, "login")
        page.get_by_label("Mailbox").fill("300")
        page.get_by_label("Password").fill("hush")
        page.keyboard.press("Enter")
        expect(page.locator("nav a")).to_have_text(["Voicemail"])
        page.goto(self.link)
        for name in ("Status", "Call", "Flow", "Calls", "Voicemail", "Outbox"):
            self.visit(page, name)
            self.look(page, f"empty-{name.lower()}")
        for keys in ("", "1", "24#"):
            probe = [self.server.process.child.args[0], "call", self.server.uri("100"), f"--keys={keys}", "--seconds=2"]
            subprocess.run(probe, check=True, capture_output=True)
        until("their records", lambda: len(self.server.ask("calls", "list")) == 3)
        with sqlite3.connect(self.server.folder / "data/dialtree.db") as database:
            copy = """INSERT INTO calls SELECT 'copy' || ?1, started - 90000 * ?1, '+1202555' || (?1 % 100 + 10100 - 10000),
                NULL, number, source, ?1 % 97, outcome, ended_by, detail, legs, trace, missed, answered_by, waited_seconds
                FROM calls WHERE rowid = ?1 % 3 + 1"""
            database.executemany(copy, [(n,) for n in range(1, 9998)])
        self.visit(page, "Flow")
        expect(page.locator("main")).to_contain_text("the last 1000 calls")
        self.look(page, "full-flow")
        self.visit(page, "Calls")
        self.look(page, "full-calls")
        page.get_by_label("Search").fill("copy9997")
        expect(page.locator("tbody tr")).to_have_count(1)
        page.locator("td a").click()
        expect(page.locator(".ladder")).to_contain_text("200 OK")
        self.look(page, "ladder")

    def test_the_outbox_shows_why_a_mail_waits_and_retries_or_drops_it(self):
        mail = MailServer(self)
        mail.unknown = {"ann@example.com": f"No {HTML} here", "bob@example.com": "He has left"}
        self.serve(mail.settings)
        with sqlite3.connect(self.server.folder / "data/dialtree.db") as database:
            queue = "INSERT INTO outbox (kind, payload, created, due) VALUES ('mail', ?1, ?2, ?2)"
            for to in mail.unknown:
                letter = {"id": to[:3], "to": [to], "cc": [], "subject": "Hello", "body": "Text"}
                database.execute(queue, (json.dumps(letter), int(time.time() * 1000)))
        page = self.browse()
        page.on("dialog", lambda question: question.accept())
        page.goto(self.link)
        self.visit(page, "Outbox")
        expect(page.locator(".badge")).to_have_text(["failed", "failed"])
        expect(page.locator("main")).to_contain_text(HTML)
        self.look(page, "outbox")

        mail.unknown.clear()
        page.locator("tr", has_text="bob@").get_by_role("button", name="Drop").click()
        expect(page.locator("tbody tr")).to_have_count(1)
        page.get_by_role("button", name="Retry", exact=True).click()
        expect(page.get_by_text("Nothing waits")).to_be_visible()
        self.assertEqual([it["To"] for it in mail.taken], ["ann@example.com"])

    def test_the_office_is_closed_by_a_button_and_its_flow_is_drawn(self):
        self.serve(example="starter")
        page = self.browse()
        page.goto(self.link)
        self.visit(page, "Status")
        page.get_by_label("Until day").press_sequentially("0104")
        page.get_by_role("button", name="Close now").click()
        self.assertEqual(page.request.get(f"{self.url}/api/v1/hours/office").json()["set"], "auto")
        page.get_by_label("Until day").fill("2099-01-04")
        page.get_by_role("button", name="Close now").click()
        expect(page.locator("main")).to_contain_text("closed by an override")
        expect(page.locator("main")).to_contain_text("2099")
        self.look(page, "hours")
        page.get_by_role("button", name="Back to the schedule").click()
        expect(page.locator("main")).to_contain_text("its opening hours")

        page.goto(f"{self.url}/#flow/200")
        for step in ("list:blocked", "hours:office", "menu:closed"):
            expect(page.locator("main svg")).to_contain_text(step)
        self.look(page, "steps")

    def test_a_queue_shows_who_waits_and_an_agent_is_paused_by_a_button(self):
        settings = "[[user]]\nname = '102'\npassword = 'hush'\n[[number]]\nmatch = 'line'\nto = 'queue:bookings'\n"
        self.serve(settings, flow="[queue.bookings]\nagents = ['102']")
        account = f"<{self.server.uri('102')}>;auth_pass=hush;regint=600"
        agent = Baresip(self, account, host="127.0.0.2")
        self.server.process.logs("user 102 has 1 phone(s) registered")

        page = self.browse()
        page.goto(self.link)
        self.visit(page, "Status")
        page.get_by_role("button", name="Pause 102").click()
        expect(page.get_by_role("button", name="Resume 102")).to_be_visible()

        caller = Baresip(self)
        caller.call(self.server.uri("line"))
        expect(page.locator("main")).to_contain_text("On the line")
        self.look(page, "queue")

        page.get_by_role("button", name="Resume 102").click()
        agent.awaits("CALL_INCOMING")

    def test_the_link_in_a_mail_leads_through_the_login_to_its_mailbox(self):
        self.serve()
        page = self.browse()
        page.goto(f"{self.url}/#voicemail/300")
        page.get_by_label("Mailbox").fill("300")
        page.get_by_label("Password").fill("hush")
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="Mailbox 300")).to_be_visible()
        self.assertEqual(page.url, f"{self.url}/#voicemail/300")

    def test_schemathesis_finds_no_server_error_and_no_undescribed_reply(self):
        """A draining server answers /healthz with 503 on purpose, and two operations take their time."""
        self.serve()
        token = (self.server.folder / "data/token").read_text().strip()
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{self.url}/api/v1/openapi.json"]
        command += ["--url", self.url, "-H", f"Authorization: Bearer {token}"]
        command += ["--checks", "not_a_server_error,content_type_conformance,response_schema_conformance"]
        command += ["--exclude-path-regex", "events|traffic|drain|login", "--max-examples", "25", "--seed", "1"]
        known = "[parameters]\nmailbox = '300'\nnumber = '200'\nkind = 'usual'\n'path.name' = 'local'\n"
        (self.server.folder / "schemathesis.toml").write_text(known)
        command += ["--phases", "examples,fuzzing"]
        done = subprocess.run(command, cwd=self.server.folder, capture_output=True, text=True, timeout=600, check=False)
        self.assertEqual(done.returncode, 0, done.stdout[-4000:] + done.stderr)
        self.assertNotIn("panicked", self.server.process.log())
