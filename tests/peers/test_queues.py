"""Real phones wait in a queue and serve it, on one node and on two. Each says its own tone."""

import re
import unittest

from rig.baresip import Baresip
from rig.base import until
from rig.dialtree import LOCAL_TRUNK, Dialtree
from rig.postgres import Postgres

# In hertz. They are above the notes of the music.
AGENTS = {"ann": 2000, "bob": 2300}
CALLERS = [2650, 2950, 3250]

# The callers are on 127.0.0.1, and the agents log in from another address.
DESKS = "127.0.0.2"
SETTINGS = LOCAL_TRUNK + "[[number]]\nmatch = 'line'\nto = 'queue:q'\n"
SETTINGS += "".join(f"[[user]]\nname = '{name}'\npassword = 'hush'\n" for name in AGENTS)


class Queues(unittest.TestCase):
    def serve(self, more=""):
        server = Dialtree(self)
        (server.folder / "flow.toml").write_text(f"[queue.q]\nagents = {list(AGENTS)}\n")
        server.serve(SETTINGS + more)
        return server

    def agent(self, server, name):
        account = f"<{server.uri(name)}>;auth_pass=hush;regint=600;answermode=auto"
        phone = Baresip(self, account, voice=AGENTS[name], host=DESKS)
        server.process.logs(f"user {name} has 1 phone(s) registered")
        return phone

    def caller(self, server, n):
        phone = Baresip(self, f"<sip:caller{n}@127.0.0.1>;regint=0", voice=CALLERS[n])
        phone.call(server.uri("line"))
        return phone

    def talk(self, caller, agent):
        agent.awaits("CALL_ESTABLISHED")
        caller.hears(agent.voice)
        agent.hears(caller.voice)

    def waiting(self, server):
        return re.findall(r"caller\d", server.run("mml", script=b"SHOW-WAITING;").decode())

    def waits(self, server, *callers):
        until(f"the line {callers}", lambda: self.waiting(server) == [f"caller{n}" for n in callers], 40)

    def test_two_agents_serve_three_callers_in_order(self):
        server = self.serve()
        ann, bob = (self.agent(server, name) for name in AGENTS)

        self.talk(first := self.caller(server, 0), ann)
        self.talk(self.caller(server, 1), bob)
        third = self.caller(server, 2)
        third.waits("their place and the music", lambda: third.heard().seconds_of_sound() > 3)
        self.waits(server, 2)

        first.hang_up()
        self.talk(third, ann)

    def two_nodes(self):
        """Gives the node that holds the queue, the other, and ann, who has paused."""
        shared = f"[store]\ndatabase = '{Postgres(self).url}'\n"
        holder = self.serve(shared)
        holder.process.logs("this node now holds the queues")
        other = self.serve(shared)
        other.process.logs("holds the queues")

        ann = self.agent(other, "ann")
        other.run("mml", script=b"PAUSE-AGENT:NAME=ann;")
        until("her phone and her pause", lambda: self.state(holder) == "paused")
        return holder, other, ann

    def state(self, server):
        return re.findall(r"\bann +(\S+)", server.run("mml", script=b"SHOW-AGENT;").decode())[0]

    def test_two_nodes_have_one_line(self):
        holder, other, ann = self.two_nodes()
        callers = [self.caller(node, n) for n, node in enumerate([other, holder, other])]
        self.waits(holder, 0, 1, 2)

        holder.run("mml", script=b"RESUME-AGENT:NAME=ann;")
        for caller in callers:
            self.talk(caller, ann)
            caller.hang_up()
        self.assertEqual(other.ask("calls", "list", "--missed"), [])

    def test_an_agent_who_talks_on_another_node_is_not_free(self):
        holder, other, ann = self.two_nodes()
        direct = Baresip(self)
        direct.call(other.uri("ann"))
        ann.awaits("CALL_ESTABLISHED")
        until("word of her call", lambda: self.state(holder) == "talking")

        holder.run("mml", script=b"RESUME-AGENT:NAME=ann;")
        caller = self.caller(holder, 0)
        self.waits(holder, 0)
        direct.hang_up()
        self.talk(caller, ann)

    def test_callers_keep_their_order_when_the_holder_drains(self):
        holder, other, ann = self.two_nodes()
        callers = [self.caller(node, n) for n, node in enumerate([holder, other])]
        self.waits(holder, 0, 1)

        holder.run("mml", script=b"START-DRAIN;")
        self.waits(other, 0, 1)
        other.run("mml", script=b"RESUME-AGENT:NAME=ann;")
        self.talk(callers[0], ann)

    def test_the_callers_of_another_node_outlive_the_holder(self):
        holder, other, ann = self.two_nodes()
        callers = [self.caller(other, n) for n in range(2)]
        self.waits(holder, 0, 1)

        holder.process.child.kill()
        self.waits(other, 0, 1)
        other.run("mml", script=b"RESUME-AGENT:NAME=ann;")
        self.talk(callers[0], ann)
