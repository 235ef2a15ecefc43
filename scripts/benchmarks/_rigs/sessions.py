"""Our FIX session on the process host: a broker given FOLDER, a client given FOLDER PORT."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from actors.venues.fix import tags
from actors.venues.fix.codec import Field, FixMessage
from actors.venues.fix.connection import Doorway
from actors.venues.fix.session import Session, SessionRules
from actors.venues.fix.store import FACTS, Store
from actors.venues.fix.tags import MsgType
from benchmarks._rigs import pairs
from runtime.core.actor import Actor, Io
from runtime.core.config import Config
from runtime.core.links import Link, LinkHandler
from runtime.core.process.host import ProcessHost
from runtime.model.base import Tagged


class _End(Actor):
    """Keeps every message that it sends, as QuickFIX does."""

    facts = FACTS
    rules: SessionRules

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        self.session = Session(io, Store(self.rules.target, io.record), self.rules, self)

    def snapshot(self) -> Iterable[Tagged]:
        return self.session.store.snapshot()

    def logon_fields(self) -> Sequence[Field]:
        return ()

    def validate(self, message: FixMessage) -> None: ...

    def on_logon(self, logon: FixMessage) -> None: ...

    def on_caught_up(self) -> None: ...

    def on_fix(self, message: FixMessage) -> None: ...

    def on_offline(self, reason: str, refused: bool) -> None:
        self.io.finish()


class Broker(_End):
    rules = SessionRules(sender=pairs.BROKER, target=pairs.CLIENT)

    def start(self) -> None:
        print(self.io.listen("fix", "127.0.0.1:0", self._accept).partition(":")[2], flush=True)

    def _accept(self, link: Link) -> LinkHandler:
        return Doorway(self.io, link, self.session.accept).connection

    def on_fix(self, message: FixMessage) -> None:
        fields = pairs.report(message.require(tags.CL_ORD_ID))
        self.session.send(MsgType.EXECUTION_REPORT, fields, keep=True)


class Client(_End):
    rules = SessionRules(sender=pairs.CLIENT, target=pairs.BROKER)

    def start(self) -> None:
        self._pipeline = pairs.Pipeline(self._send)
        self.session.connect(f"127.0.0.1:{self.config.venues[self.io.name]['port']}")

    def on_caught_up(self) -> None:
        self._pipeline.start()

    def on_fix(self, message: FixMessage) -> None:
        self._pipeline.filled(message.require(tags.CL_ORD_ID))
        if self._pipeline.rate:
            print(self._pipeline.rate)
            self.io.finish()

    def on_offline(self, reason: str, refused: bool) -> None:
        sys.exit(reason)

    def _send(self, number: int) -> str:
        fields = pairs.order(number)
        self.session.send(MsgType.NEW_ORDER_SINGLE, fields, keep=True)
        return fields[0][1]


def _log(entry: dict[str, Any]) -> None:
    if entry["level"] != "info":
        print(entry, file=sys.stderr)


def main(folder: str, port: str = "") -> None:
    config = Config(file=str(Path(folder, "fix")), state=folder, venues={"end": {"port": port}})
    host = ProcessHost("end", config, {})
    try:
        host.start(Client if port else Broker, 1, _log)
        while not host.node.finished:
            host.turn()
    finally:
        host.shut_down()


if __name__ == "__main__":
    main(*sys.argv[1:])
