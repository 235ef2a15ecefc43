"""One TCP connection of a FIX session. A session outlives many."""

from collections.abc import Callable
from typing import Final, Protocol

from actors.venues.fix.codec import MAX_BODY_BYTES, Decoder, FixMessage, OversizeError
from actors.venues.fix.tags import MsgType
from runtime.core.actor import SECOND_NS, Io
from runtime.core.links import Link

LOGON_TIMEOUT_NS: Final = 10 * SECOND_NS
_MAX_LOGON_BYTES: Final = 16 << 10


class Owner(Protocol):
    def on_connected(self) -> None: ...

    def on_message(self, message: FixMessage) -> None: ...

    def on_batch_end(self) -> None: ...

    def on_closed(self, reason: str) -> None: ...


class Connection:
    """Decodes a link's bytes for its owner."""

    link: Link

    def __init__(self, io: Io, owner: Owner) -> None:
        self.owner = owner
        self.decoder = Decoder()
        self._io = io

    def on_connected(self) -> None:
        self.owner.on_connected()

    def on_bytes(self, data: bytes) -> None:
        skipped_before = self.decoder.skipped_bytes
        try:
            for message in self.decoder.feed(data):
                self.owner.on_message(message)
                if self.link.closed:
                    break
        except OversizeError as error:
            self._io.warn("fix_oversize", f"{self.link.address}: {error}")
            self.link.close()
            self.owner.on_closed(str(error))
        if skipped := self.decoder.skipped_bytes - skipped_before:
            self._io.info("fix_garbled", f"skipped {skipped} bytes from {self.link.address}")
        self.owner.on_batch_end()

    def on_closed(self, reason: str) -> None:
        self.owner.on_closed(reason)


class Doorway:
    """Holds an incoming connection, briefly and on a small allowance, until its Logon comes.

    `admit` hands the connection to a session, or returns False to have it closed unanswered.
    """

    def __init__(self, io: Io, link: Link, admit: Callable[[Connection, FixMessage], bool]) -> None:
        self._io = io
        self._admit = admit
        self.connection = Connection(io, self)
        self.connection.link = link
        self.connection.decoder.max_body_bytes = _MAX_LOGON_BYTES

    def on_connected(self) -> None:
        self._io.set_timer(self, LOGON_TIMEOUT_NS, lambda: self._turn_away("no Logon came in time"))

    def on_message(self, message: FixMessage) -> None:
        self._io.cancel_timer(self)
        self.connection.decoder.max_body_bytes = MAX_BODY_BYTES
        if message.type != MsgType.LOGON:
            self._turn_away("the first message is not a Logon")
        elif not self._admit(self.connection, message):
            self._turn_away("the Logon names no free session")

    def on_batch_end(self) -> None:
        if self.connection.decoder.skipped_bytes > _MAX_LOGON_BYTES:
            self._turn_away("it does not speak FIX")

    def on_closed(self, reason: str) -> None:
        self._io.cancel_timer(self)

    def _turn_away(self, reason: str) -> None:
        self._io.cancel_timer(self)
        self._io.info("fix_turned_away", f"{self.connection.link.address}: {reason}")
        self.connection.link.close()
