"""The application that QuickFIX's acceptance scripts expect, on our session and process host."""

import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

from actors.venues.fix import tags
from actors.venues.fix.codec import Field, FixMessage
from actors.venues.fix.connection import Doorway
from actors.venues.fix.dictionary_file import read_dictionary
from actors.venues.fix.session import Session, SessionRules
from actors.venues.fix.settings import Name
from actors.venues.fix.store import FACTS, Store
from actors.venues.fix.tags import MsgType
from actors.venues.fix.tls import Tls, TlsSettings
from runtime.core.actor import Actor, Io
from runtime.core.config import Config
from runtime.core.links import Link, LinkHandler
from runtime.core.process.child import STOP_SIGNAL
from runtime.core.process.host import ProcessHost
from runtime.core.settings import Settings

_ECHOED: Final = (MsgType.NEW_ORDER_SINGLE, "d")  # and SecurityDefinition
_POSS_RESEND: Final = 97
_UNSUPPORTED_MESSAGE_TYPE: Final = 3
_MAX_REMEMBERED_ORDERS: Final = 1_000_000
_WRITTEN_BY_THE_SESSION: Final = {
    tags.MSG_TYPE,
    tags.MSG_SEQ_NUM,
    tags.SENDER_COMP_ID,
    tags.TARGET_COMP_ID,
    tags.SENDING_TIME,
    tags.POSS_DUP_FLAG,
    tags.ORIG_SENDING_TIME,
}


class EchoSettings(Settings, frozen=True, kw_only=True):
    dictionary: str
    port: int = 0
    name: Name = "ISLD"
    peer: Name = "TW42"
    tls: TlsSettings | None = None


class Echo(Actor):
    facts = FACTS

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        settings = config.settings(io.name, EchoSettings)
        dictionary = read_dictionary(config.folder / settings.dictionary)
        rules = SessionRules(
            sender=settings.name, target=settings.peer, reset_on_logon=True, dictionary=dictionary
        )
        self._address = f"127.0.0.1:{settings.port}"
        self._session = Session(io, Store(settings.peer, io.record), rules, self)
        self._tls = Tls.load(settings.tls, config.folder, acceptor=True) if settings.tls else None
        self._not_echoed = _WRITTEN_BY_THE_SESSION.union(dictionary.length_of_data.values())
        self._seen: set[str] = set()

    def start(self) -> None:
        self.io.info("listening", self.io.listen("fix", self._address, self._accept))

    def _accept(self, link: Link) -> LinkHandler:
        return Doorway(self.io, link, self._session.accept, self._tls).connection

    def logon_fields(self) -> Sequence[Field]:
        return ()

    def validate(self, message: FixMessage) -> None:
        """The dictionary has said all."""

    def on_logon(self, logon: FixMessage) -> None:
        self._seen.clear()

    def on_caught_up(self) -> None:
        self.io.info("logged_on")

    def on_offline(self, reason: str, refused: bool) -> None:
        self.io.info("logged_off", reason)

    def on_fix(self, message: FixMessage) -> None:
        if message.type in _ECHOED:
            self._echo(message)
        elif message.type != MsgType.REJECT:
            fields: list[Field] = [
                (tags.REF_SEQ_NUM, message.get(tags.MSG_SEQ_NUM)),
                (tags.TEXT, "Unsupported Message Type"),
                (tags.REF_MSG_TYPE, message.type),
                (tags.BUSINESS_REJECT_REASON, _UNSUPPORTED_MESSAGE_TYPE),
            ]
            self._session.send(MsgType.BUSINESS_MESSAGE_REJECT, fields, keep=True)

    def _echo(self, message: FixMessage) -> None:
        if message.type == MsgType.NEW_ORDER_SINGLE:
            order_id = message.get(tags.CL_ORD_ID)
            if message.flag(_POSS_RESEND) and order_id in self._seen:
                return
            if len(self._seen) < _MAX_REMEMBERED_ORDERS:
                self._seen.add(order_id)
        fields = [field for field in message.fields if field[0] not in self._not_echoed]
        try:
            self._session.send(message.type, fields, keep=True)
        except ValueError as error:
            self.io.warn("not_echoed", str(error))


def serve(table: dict[str, Any]) -> None:
    """Runs until interrupted. `table` holds EchoSettings."""
    with TemporaryDirectory(prefix="fix-echo-") as state:
        config = Config(file=str(Path.cwd() / "fix_echo"), state=state, venues={"echo": table})
        host = ProcessHost("echo", config, {})
        try:
            host.start(Echo, 1, _log)
            for number in signal.SIGINT, STOP_SIGNAL:
                host.loop.on_signal(number, host.node.stop)
            while not host.node.finished:
                host.turn()
        finally:
            host.shut_down()


def _log(entry: dict[str, Any]) -> None:
    """Only the address goes to standard output, so an unread pipe there never fills."""
    if entry["event"] == "listening":
        print(f"listening on {entry['text']}", flush=True)
    elif entry["level"] != "info":
        print(f"{entry['event']}: {entry.get('text', '')}", file=sys.stderr)
