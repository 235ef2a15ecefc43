"""A bare FIX session on the rig, as acceptor or as initiator."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from actors.venues.fix.echo import Echo
from actors.venues.fix.session import Session, SessionRules
from actors.venues.fix.store import FACTS, Store
from runtime.core.actor import Actor
from tests.support.data import missing
from tests.support.harness import Rig, make_config
from tests.support.venues.fix import fields_of, split_messages, stamp, wire

LOGON = "98=0|108=30"


def fix42_xml():
    path = Path(sys.prefix, "share", "quickfix", "FIX42.xml")
    if not path.exists():
        missing("quickfix-py, which has FIX42.xml, is not installed")
    return path


@contextmanager
def echo_process(*options):
    """Runs scripts/fix_echo.py, and gives its port."""
    fix42_xml()
    script = Path(__file__).resolve().parents[3] / "scripts" / "fix_echo.py"
    command = [sys.executable, script, "--port", "0", "--peer", "TW42", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield int(process.stdout.readline().rpartition(":")[2])
        finally:
            process.terminate()


def acceptor(**settings):
    table = {"dictionary": str(fix42_xml()), **settings}
    return Rig(Echo, "echo", make_config(venues={"echo": table}))


def initiator(**rules):
    """TW42, calling ISLD. Its actor lists what it `heard` and its `endings`."""

    class Caller(Actor):
        facts = FACTS

        def start(self):
            self.heard, self.endings, self.caught_up = [], [], 0
            settings = SessionRules(sender="TW42", target="ISLD", **rules)
            self.session = Session(self.io, Store("trade", self.io.record), settings, self)
            self.validate = self.on_logon = lambda _: None
            self.on_fix = self.heard.append

        def on_dial(self, session, address):
            self.session.connect(address)

        def logon_fields(self):
            return [(96, "secret")]

        def on_caught_up(self):
            self.caught_up += 1

        def on_offline(self, reason, refused):
            self.endings.append((reason, refused))

    return Rig(Caller, "caller", make_config(venues={"caller": {}}))


def message(rig, msg_type, number, body="", route="49=TW42|56=ISLD"):
    return wire(f"35={msg_type}|34={number}|{route}|52={stamp(rig.wall_ns)}|{body}".rstrip("|"))


def answers(link):
    return [dict(fields_of(data)) for data in split_messages(link.take())]
