"""One TCP connection of a FIX session. A session outlives many."""

from collections.abc import Callable
from typing import Final, Protocol

from actors.venues.fix.codec import MAX_BODY_BYTES, Decoder, FixMessage, OversizeError
from actors.venues.fix.tags import MsgType
from actors.venues.fix.tls import Channel, Tls, TlsError
from runtime.core.actor import SECOND_NS, Io
from runtime.core.links import Link

LOGON_TIMEOUT_NS: Final = 10 * SECOND_NS
_HALF_MESSAGE_TIMEOUT_NS: Final = 10 * SECOND_NS
_MAX_LOGON_BYTES: Final = 16 << 10


class Owner(Protocol):
    def on_connected(self) -> None:
        """Messages can be written: with TLS, the peer has passed its checks."""

    def on_message(self, message: FixMessage) -> None: ...

    def on_batch_end(self) -> None: ...

    def on_closed(self, reason: str) -> None: ...


class Connection:
    """Decrypts and decodes a link's bytes for its owner."""

    link: Link

    def __init__(self, io: Io, owner: Owner, tls: Tls | None = None) -> None:
        self.owner = owner
        self.decoder = Decoder()
        self._io = io
        self._tls = tls
        self._channel: Channel | None = None
        self._timing = False  # half a message is held, and its timer runs

    def write(self, data: bytes) -> None:
        if self._channel:
            self._channel.encrypt(data)
            data = self._channel.take_output()
        self.link.write(data)

    def close(self) -> None:
        self._io.cancel_timer(self.decoder)
        if self._channel:
            self._channel.shut()
            self.link.write(self._channel.take_output())
        self.link.close()

    def on_connected(self) -> None:
        if self._tls:
            self.on_bytes(b"")
        else:
            self.owner.on_connected()

    def on_bytes(self, data: bytes) -> None:
        if self._tls:
            try:
                data = self._decrypt(self._tls, data)
            except TlsError as error:
                self._fail("fix_tls_failed", error)
                return
        self._decode(data, self.decoder.skipped_bytes)

    def on_closed(self, reason: str) -> None:
        self._io.cancel_timer(self.decoder)
        self.owner.on_closed(reason)

    def _decrypt(self, tls: Tls, data: bytes) -> bytes:
        channel = self._channel = self._channel or Channel(tls, self.link.address)
        was_established = channel.established
        data = channel.decrypt(data)
        if output := channel.take_output():
            self.link.write(output)
        if channel.established and not was_established:
            self.owner.on_connected()
        return data

    def _decode(self, data: bytes, skipped_before: int) -> None:
        decoder, progressed = self.decoder, False
        try:
            for message in decoder.feed(data):
                progressed = True
                self.owner.on_message(message)
                if self.link.closed:
                    break
        except OversizeError as error:
            self._fail("fix_oversize", error)
        if skipped := decoder.skipped_bytes - skipped_before:
            self._io.info("fix_garbled", f"skipped {skipped} bytes from {self.link.address}")
        if decoder.unfinished and not self.link.closed:
            if progressed or not self._timing:
                self._timing = True
                self._io.set_timer(decoder, _HALF_MESSAGE_TIMEOUT_NS, self._give_up_on_message)
        elif self._timing:
            self._timing = False
            self._io.cancel_timer(decoder)
        self.owner.on_batch_end()

    def _give_up_on_message(self) -> None:
        """Whole messages may be waiting behind it, taken for the rest of its body."""
        self._timing = False
        if not self.link.closed:
            skipped_before = self.decoder.skipped_bytes
            self.decoder.skip()
            self._decode(b"", skipped_before)

    def _fail(self, event: str, error: Exception) -> None:
        self._io.warn(event, f"{self.link.address}: {error}")
        self.close()
        self.owner.on_closed(str(error))


class Doorway:
    """Holds an incoming connection, briefly and on a small allowance, until its Logon comes.

    `admit` hands the connection to a session, or returns False to have it closed unanswered.
    """

    def __init__(
        self,
        io: Io,
        link: Link,
        admit: Callable[[Connection, FixMessage], bool],
        tls: Tls | None = None,
    ) -> None:
        self._io = io
        self._admit = admit
        self.connection = Connection(io, self, tls)
        self.connection.link = link
        self.connection.decoder.max_body_bytes = _MAX_LOGON_BYTES
        io.set_timer(self, LOGON_TIMEOUT_NS, lambda: self._turn_away("no Logon came in time"))

    def on_connected(self) -> None:
        """The peer speaks first."""

    def on_message(self, message: FixMessage) -> None:
        self._io.cancel_timer(self)
        self.connection.decoder.max_body_bytes = MAX_BODY_BYTES
        if message.type != MsgType.LOGON or self.connection.decoder.skipped_bytes:
            self._turn_away("the first message is not a Logon")
        elif not self._admit(self.connection, message):
            self._turn_away("the Logon names no free session")

    def on_batch_end(self) -> None:
        if self.connection.decoder.skipped_bytes and not self.connection.link.closed:
            self._turn_away("the first message is garbled")

    def on_closed(self, reason: str) -> None:
        self._io.cancel_timer(self)

    def _turn_away(self, reason: str) -> None:
        self._io.cancel_timer(self)
        self._io.info("fix_turned_away", f"{self.connection.link.address}: {reason}")
        self.connection.close()
