"""What a session runs on: the broker's COM object, or the simulator. It is chosen once.

The API has neither quotes nor a trading day. The simulator sends both in packets of its own, which
only its backend can read.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Final

import msgspec
from msgspec.structs import replace

from actors.venues.sysjust.bridge import ComBridge
from actors.venues.sysjust.convert import Converter
from runtime.core.actor import Io
from runtime.core.links import Link, LinkHandler
from runtime.model.market import Book

DAY: Final = "simulated day"
QUOTE: Final = "simulated quote"


class Backend(ABC):
    @abstractmethod
    def connect(self, address: str, handler: LinkHandler) -> Link: ...

    @abstractmethod
    def trading_day(self, last_day: int) -> int:
        """`last_day` is the one that the session has journalled."""

    def take(self, kind: str, number: int, value: Any) -> None:
        """A packet that is neither a call's return nor an event."""
        raise ValueError(f"the API has no packet {kind!r}")

    def on_disconnected(self) -> None:  # noqa: B027
        """The session has closed its link."""


class LibraryBackend(Backend):
    def __init__(self, io: Io, converter: Converter) -> None:
        self._io = io
        self._converter = converter

    def connect(self, address: str, handler: LinkHandler) -> Link:
        bridge = ComBridge(self._converter.settings.prog_id, self._converter.market.prefix)
        return self._io.connect(address, handler, bridge)

    def trading_day(self, last_day: int) -> int:
        return max(self._converter.trading_day(self._io.wall_ns), last_day)


class SimulatorBackend(Backend):
    def __init__(self, io: Io, on_day: Callable[[int], None]) -> None:
        self._io = io
        self._on_day = on_day
        self._day = 0
        self._books: dict[str, Book] = {}

    def connect(self, address: str, handler: LinkHandler) -> Link:
        return self._io.connect(address, handler)

    def trading_day(self, last_day: int) -> int:
        return self._day

    def take(self, kind: str, number: int, value: Any) -> None:
        if kind == DAY:
            self._day = number
            self._on_day(number)
        elif kind == QUOTE:
            book = msgspec.convert(value, Book)
            self._books[book.symbol] = book
            self._io.publish(book)
        else:
            super().take(kind, number, value)

    def on_disconnected(self) -> None:
        while self._books:
            self._io.publish(replace(self._books.popitem()[1], stale=True))


def choose_backend(io: Io, converter: Converter, on_day: Callable[[int], None]) -> Backend:
    """`on_day` is told each trading day that the backend announces."""
    if converter.settings.is_real:
        return LibraryBackend(io, converter)
    return SimulatorBackend(io, on_day)
