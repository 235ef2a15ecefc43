"""Byte connections as an actor sees them. The host does the reading and writing."""

from collections.abc import Callable
from typing import Final, Protocol

from runtime.core.bridge import Bridge

# A peer that lets this much go unread is disconnected.
MAX_BACKLOG_BYTES: Final = 64 << 20
NO_LEASE: Final = "this site's lease has run out"


class LinkHandler(Protocol):
    """What `Io.connect` tells of a link. Each call comes within a turn of the actor."""

    def on_connected(self) -> None:
        """The link is open, and may be written to."""

    def on_bytes(self, data: bytes) -> None:
        """The next bytes of the stream, which may be cut anywhere."""

    def on_closed(self, reason: str) -> None:
        """The connection failed or was lost. Not called after our own close()."""


class Link:
    """One TCP connection. Writes and the close wait until the turn has been journalled."""

    def __init__(self, on_change: Callable[["Link"], None], address: str) -> None:
        self.address = address  # the other end
        self.handler: LinkHandler | None = None
        self.bridge: Bridge | None = None  # a vendor's library, in place of TCP
        self.closed = False
        self.unsent_bytes = 0  # what the host has taken and the peer has not; the host sets it
        self._on_change = on_change
        self._written: list[bytes] = []
        self._written_bytes = 0

    @property
    def backlog_bytes(self) -> int:
        """A writer with much to say pauses while this is high."""
        return self.unsent_bytes + self._written_bytes

    def write(self, data: bytes | bytearray | memoryview) -> None:
        """Sends a copy once the turn is journalled. Does nothing if the link is closed."""
        if not self.closed:
            self._written.append(copy := bytes(data))
            self._written_bytes += len(copy)
            self._on_change(self)

    def close(self) -> None:
        """Closes after sending what was written. The handler hears nothing more."""
        if not self.closed:
            self.closed = True
            self._on_change(self)

    # The rest is for hosts.

    def take_written(self) -> bytes:
        """For hosts: returns all that was written since the last call."""
        data = b"".join(self._written)
        self._written.clear()
        self._written_bytes = 0
        return data

    def connected(self) -> None:
        """For hosts: tells the handler that the link is open."""
        if self.handler and not self.closed:
            self.handler.on_connected()

    def received(self, data: bytes) -> None:
        """For hosts: gives the handler bytes that have come."""
        if self.handler and not self.closed:
            self.handler.on_bytes(data)

    def lost(self, reason: str) -> None:
        """For hosts: closes the link and tells the handler why."""
        if not self.closed:
            self.closed = True
            if self.handler:
                self.handler.on_closed(reason)


# Gives the handler for a connection that has come in. Its on_connected follows at once.
Accept = Callable[[Link], LinkHandler]
# Takes the datagrams of one turn. Any may have been lost, repeated or reordered.
OnDatagrams = Callable[[list[bytes]], None]
