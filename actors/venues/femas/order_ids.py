"""Femas's local ids. Orders and cancels draw on one counter, which only ever grows."""

from collections.abc import Iterator
from typing import Final

from runtime.core.actor import Io
from runtime.model.base import Tagged

_WIDTH: Final = 12
_MOST_DIGITS: Final = 18
_HEADROOM: Final = 10**9  # numbers left before one more digit would sort below them all


class FemasNumbered(Tagged, frozen=True):
    order_id: str
    number: int
    quote_number: int = 0


class FemasCounter(Tagged, frozen=True):
    """A new trading day empties the map."""

    day: int
    last: int


def spelt(number: int) -> str:
    """The counter compares them as text."""
    return f"{number:0{_WIDTH}d}"


def _not_below(number: int, highest: str) -> int:
    """A number whose successors are above `highest`, both as numbers and as text."""
    number = max(number, int(highest))
    if spelt(number) < highest:
        number = int(highest.ljust(len(spelt(number)), "0"))
    while (digits := len(spelt(number))) < _MOST_DIGITS and 10**digits - number < _HEADROOM:
        number *= 10
    return number


class OrderIds:
    def __init__(self, io: Io) -> None:
        self.by_order: dict[str, FemasNumbered] = {}
        self.day = 0
        self._io = io
        self._by_local_id: dict[str, str] = {}
        self._last = 0

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, FemasNumbered):
            self.by_order[fact.order_id] = fact
            self._by_local_id[spelt(fact.number)] = fact.order_id
            self._last = max(self._last, fact.number)
        elif isinstance(fact, FemasCounter):
            if fact.day != self.day:
                self.by_order.clear()
                self._by_local_id.clear()
            self.day, self._last = fact.day, fact.last

    def snapshot(self) -> Iterator[Tagged]:
        yield FemasCounter(self.day, self._last)
        yield from self.by_order.values()

    def begin(self, day: int, venue_maximum: str) -> None:
        self._record(FemasCounter(day, _not_below(self._last, venue_maximum)))

    def skip(self, amount: int) -> None:
        self._record(FemasCounter(self.day, self._last + amount))

    def draw(self) -> int:
        self._last += 1
        return self._last

    def assign(self, order_id: str, quote_number: int = 0) -> str:
        self._record(fact := FemasNumbered(order_id, self.draw(), quote_number))
        return spelt(fact.number)

    def adopt(self, order_id: str, local_id: str) -> None:
        """Another site's order, which only this id can cancel while the broker holds it."""
        if local_id.isdecimal():
            self._record(FemasNumbered(order_id, int(local_id)))

    def order_id(self, local_id: str) -> str:
        return self._by_local_id.get(local_id, "")

    def _record(self, fact: Tagged) -> None:
        self._io.record(fact)
        self.recover(fact)
