"""Many calls, too many calls, and servers that hang. SOAK sets the number of calls."""

import json
import operator
import os
import re
import signal
import socket
import subprocess
import time
import unittest
import urllib.request
from pathlib import Path

from rig import load
from rig.base import until
from rig.caller import Caller
from rig.dialtree import Dialtree
from rig.network import with_name_server


class Endurance(unittest.TestCase):
    def level(self, server):
        """Descriptors, which hold the ports; tasks and calls; and KiB that are not those of a file."""
        url, token = ((server.folder / "data" / name).read_text().strip() for name in ("url", "token"))
        request = urllib.request.Request(f"{url}/metrics", headers={"Authorization": f"Bearer {token}"})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            counts = re.findall(r"^dialtree_(?:tasks|calls) (\d+)", response.read().decode(), re.MULTILINE)
        pid = server.process.child.pid
        (memory,) = re.findall(r"RssAnon:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
        # A relay thread starts with its first bridge, and keeps two descriptors for as long as the server runs.
        threads = subprocess.run(["ps", "-T", "-o", "comm=", str(pid)], capture_output=True, text=True, check=True)
        relays = threads.stdout.split().count("relay")
        self.assertLessEqual(relays, os.cpu_count())
        descriptors = len(list(Path(f"/proc/{pid}/fd").iterdir())) - 2 * relays
        return descriptors, sum(map(int, counts)), int(memory)

    def soak(self, server, calls):
        numbers = ",".join(["menu"] * 12 + ["bridge"] * 6 + ["note", "nobody"])
        command = [load.LOAD, "soak", f"127.0.0.1:{server.port}", numbers, str(calls), "350"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as generator:
            while generator.poll() is None:
                server.process.child.send_signal(signal.SIGHUP)
                time.sleep(1)
            ends = json.load(generator.stdout)["ends"]
        self.assertEqual(ends.keys(), {"well", "404"}, ends)

    def test_after_a_soak_all_is_back_at_its_level(self):
        server, far, calls = Dialtree(self), Dialtree(self), int(os.environ.get("SOAK", "4000"))
        load.serve(far)
        load.serve(server, far=far)
        before = self.level(server)
        # Tables and caches grow in the first half, and stay.
        most = [before[0] + 1, before[1], before[2] + 32 * 1024]

        def is_back():
            levels.append(self.level(server))
            return all(map(operator.le, levels[-1], most))

        levels = []
        self.addCleanup(lambda: print(f"descriptors, tasks and KiB: {before} at first, and {levels[-1:]} at the end"))
        for _ in range(2):
            self.soak(server, calls // 2)
            # A call whose end was lost on the way lasts until the media timeout, 60 s, and its BYE for 32 s more.
            until("all to be back", is_back, 150)
            most[2] = levels[-1][2] + 8 * 1024
        self.assertEqual(len(server.ask("calls", "list", "--limit", str(calls + 1))), calls)
        self.assertNotRegex(server.process.log(), "panicked|ALARM")

    def assert_clean(self, result):
        self.assertEqual(result["keys_answered"], result["ends"]["well"], result)
        self.assertGreater(result["keys_answered"], 50)

    def test_at_three_times_the_cap_the_excess_gets_503(self):
        server = Dialtree(self)
        load.serve(server, "[limits]\ncalls = 100\n")
        result = load.menu_calls(server.process.child.pid, server.port, 300)
        self.assertEqual(result["ends"].keys(), {"well", "503"})
        self.assert_clean(result)

    def test_servers_that_hang_hurt_only_the_calls_that_need_them(self):
        server = Dialtree(self)
        silent = self.enterContext(socket.create_server(("127.0.0.1", 0), backlog=512))
        self.enterContext(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.77", 53))
        hung = f"127.0.0.1:{silent.getsockname()[1]}"
        server.dialog("web", f"<form><block><goto next='http://{hung}/'/></block></form>")
        server.dialog("dns", "<form><block><goto next='http://backend.test/'/></block></form>")
        server.dialog("voice", "<form><block><value expr='Math.random()'/></block></form>")
        server.script("mail", "<mail url='mailto:ann@example.com'><location url='vxml:web.vxml'/></mail>")
        settings = f"[mail]\nserver = '{hung}'\n[[voice]]\nname = 'v'\nengine = 'wyoming'\nserver = '{hung}'\n"
        load.serve(server, settings, with_name_server(self, "127.0.0.77"))
        for number in ("web", "dns", "voice", "mail") * 20:
            caller = Caller(self, server.port, number)
            caller.quiet.set()
            self.assertEqual(caller.status, 200)
        result = load.menu_calls(server.process.child.pid, server.port, 100)
        self.assertEqual(result["ends"].keys(), {"well"})
        self.assert_clean(result)
        server.process.logs("ALARM voice")
        server.process.logs("backend.test")
