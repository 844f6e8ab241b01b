"""Firefox with a fake microphone, driven by its own Marionette protocol."""

import json
import unittest
from contextlib import suppress
from typing import Any

from .base import Process, scratch, socket_in, until
from .network import within

PORT = 2828
PREFERENCES = {
    "media.navigator.streams.fake": True,
    "media.navigator.permission.disabled": True,
    # Marionette would otherwise change settings of WebRTC, which a user's Firefox has at their defaults.
    "remote.prefs.recommended": False,
}


class Firefox:
    """It always runs in a network namespace, as it calls its maker's servers when it starts."""

    def __init__(self, test: unittest.TestCase, namespace: str) -> None:
        profile = scratch(test)
        lines = [f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in PREFERENCES.items()]
        (profile / "user.js").write_text("".join(lines))

        command = ["env", f"HOME={profile}", "firefox-esr", "--headless", "--marionette", "--profile", profile]
        self.process = Process(test, [*within(namespace), *command], profile / ".log")

        link = test.enterContext(socket_in(namespace))
        until("Firefox to listen", lambda: link.connect_ex(("127.0.0.1", PORT)) == 0, 90)
        link.settimeout(90)
        self.wire = test.enterContext(link.makefile("rwb"))

        self.receive()
        self.command("NewSession")

    def receive(self) -> Any:
        length = b""
        while (digit := self.wire.read(1)).isdigit():
            length += digit
        return json.loads(self.wire.read(int(length)))

    def command(self, name: str, **fields: object) -> Any:
        request = json.dumps([0, 1, f"WebDriver:{name}", fields]).encode()
        self.wire.write(b"%d:%s" % (len(request), request))
        self.wire.flush()

        _, _, error, result = self.receive()
        assert not error, error
        return result.get("value")

    def find(self, selector: str) -> str:
        """Wait for an element, and give its id."""

        def look() -> str | None:
            with suppress(AssertionError):
                return str(*self.command("FindElement", using="css selector", value=selector).values())
            return None

        return until(selector, look)

    def click(self, selector: str) -> None:
        self.command("ElementClick", id=self.find(selector))

    def shows(self, selector: str, words: str) -> None:
        script = "return document.querySelector(arguments[0])?.textContent ?? ''"

        def text() -> str:
            return str(self.command("ExecuteScript", script=script, args=[selector]))

        try:
            until(repr(words), lambda: words in text())
        except AssertionError as failure:
            failure.add_note(f"The page says: {text()}")
            raise
