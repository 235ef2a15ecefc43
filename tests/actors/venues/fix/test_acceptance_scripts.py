"""QuickFIX's acceptance scripts, played against our session on a virtual clock."""

import re

import pytest

from actors.venues.fix import tags
from actors.venues.fix.codec import check_form
from actors.venues.fix.connection import Doorway
from actors.venues.fix.session import Session, SessionRules
from actors.venues.fix.store import FACTS, Store
from runtime.core.actor import Actor
from tests.support.data import DATA, shared_data
from tests.support.fix import fields_of, split_messages, stamp, with_checksum
from tests.support.harness import Rig, make_config

# These test validation against FIX42.xml, and the engine reads no dictionary.
NEED_A_DICTIONARY = ("14a", "14b", "14c", "14e", "14f", "14i", "ReverseRoute.def")
SCRIPTS = sorted(path.name for path in (DATA / "fix42-scripts").glob("*.def"))
FREE_VALUES = {9, 10, 52, 58, 60, 122}


class Echo(Actor):
    facts = FACTS

    def __init__(self, config, io):
        super().__init__(config, io)
        rules = SessionRules(sender="ISLD", target="TW42", reset_on_logon=True)
        self.session = Session(io, Store("echo", io.record), rules, self)
        self.validate = check_form
        self.logon_fields = tuple
        self.on_caught_up = self.on_offline = lambda *_: None

    def start(self):
        self.io.listen("fix", "127.0.0.1:0", self.accept)

    def accept(self, link):
        return Doorway(self.io, link, self.session.accept).connection

    def on_logon(self, logon):
        self.seen = set()

    def on_fix(self, message):
        if message.type in ("D", "d"):
            if message.flag(97) and message.get(11) in self.seen:
                return
            self.seen.add(message.get(11))
            body = [field for field in message.fields if field[0] not in tags.HEADER - {97}]
            self.session.send(message.type, body, keep=True)
        elif message.type != "3":
            reject = [(45, message.get(34)), (58, "Unsupported"), (372, message.type), (380, 3)]
            self.session.send("j", reject, keep=True)


def complete(line, wall_ns):
    def time(match):
        return stamp(wall_ns + int(match[1] or 0) * 10**9).encode()

    line = re.sub(rb"<TIME([+-]\d+)?>", time, line)
    if b"\x019=" not in line:
        first, rest = line.split(b"\x01", 1)
        length = len(re.sub(rb"(?<=\x01)10=\d+\x01$", b"", rest))
        line = b"%b\x019=%d\x01%b" % (first, length, rest)
    return line if b"\x0110=" in line else with_checksum(line)


def comparable(message):
    return sorted((tag, "" if tag in FREE_VALUES else value) for tag, value in fields_of(message))


@pytest.mark.parametrize(
    "name", [name for name in SCRIPTS if not name.startswith(NEED_A_DICTIONARY)] or ["absent"]
)
def test_script(name):
    rig = Rig(Echo, "sim", make_config(sim={}))
    links, unread = {}, {}
    for line in shared_data("fix42-scripts", name).read_bytes().splitlines():
        step = re.fullmatch(rb"([iIeE])(?:(\d),)?(.*)", line)
        if step is None:
            continue
        action, number, rest = step[1], step[2] or b"1", step[3]
        if rest == b"CONNECT":
            links[number] = rig.call("fix")
            unread[number] = []
            continue
        link, waiting = links[number], unread[number]
        if action == b"I":
            link.send(complete(rest, rig.wall_ns))
        elif action == b"i":
            link.drop()
        else:
            deadline_ns = rig.now_ns + 9 * 10**9
            while not (waiting or link.written or link.closed) and rig.now_ns < deadline_ns:
                rig.advance(0.05)
            waiting += split_messages(link.take())
            if action == b"e":
                assert (link.closed, waiting) == (True, []), line
            else:
                assert waiting, line
                assert comparable(waiting.pop(0)) == comparable(complete(rest, rig.wall_ns))
