"""What only the simulator sends, since the API has neither quotes nor a trading day."""

from typing import Any, Final

import msgspec
from msgspec.structs import replace

from runtime.core.actor import Io
from runtime.model.market import Book

DAY: Final = "simulated day"
QUOTE: Final = "simulated quote"


class Simulated:
    def __init__(self, io: Io) -> None:
        self._io = io
        self.day = 0
        self._books: dict[str, Book] = {}

    def take(self, kind: str, number: int, value: Any) -> None:
        if kind == DAY:
            self.day = number
        elif kind == QUOTE:
            book = msgspec.convert(value, Book)
            self._books[book.symbol] = book
            self._io.publish(book)

    def mark_stale(self) -> None:
        while self._books:
            self._io.publish(replace(self._books.popitem()[1], stale=True))
