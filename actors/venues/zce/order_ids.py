"""Which of our orders a local id stands for."""

import re
import string
from collections.abc import Iterator
from typing import Final

from runtime.core.actor import Io
from runtime.core.epochs import epoch_of, first_run
from runtime.model.base import Tagged

_SERIALS: Final = 10**8
# Leaders take turns at the serials, since one may have journalled an id that it never sent.
_LANES: Final = 16
_OUR_ID: Final = re.compile(r"([0-9A-Z]{8})-(\d+)(\.2)?")
_BASE_36: Final = string.digits + string.ascii_uppercase
_BASE_64: Final = _BASE_36 + string.ascii_lowercase + "-_"
# A reference has six characters, so 36 bits.
_EPOCHS, _RUNS, _NUMBERS = 1 << 5, 1 << 10, 1 << 20


class LocalId(Tagged, frozen=True):
    """Journalled before the order leaves, or when the venue first speaks of it."""

    local_id: str
    order_ids: tuple[str, ...]  # of a quote, the bid's and the ask's


class OrderIds:
    def __init__(self, io: Io) -> None:
        self._io = io
        self._orders: dict[str, tuple[str, ...]] = {}
        self._local_ids: dict[str, str] = {}
        self._day = ""
        self._serial = 0

    def recover(self, fact: LocalId) -> None:
        self._orders[fact.local_id] = fact.order_ids
        self._local_ids |= dict.fromkeys(fact.order_ids, fact.local_id)

    def snapshot(self) -> Iterator[LocalId]:
        return (LocalId(*each) for each in self._orders.items())

    def begin(self, day: int, venue_maximum: str) -> None:
        """Forgets other days, and goes on above every id that either side knows."""
        self._day = str(day)
        todays = [fact for fact in self.snapshot() if fact.local_id.startswith(self._day)]
        self._orders, self._local_ids = {}, {}
        for fact in todays:
            self.recover(fact)
        self._serial = max(map(self._serial_of, (*self._orders, venue_maximum)))

    def take(self) -> str:
        serial = self._serial + 1
        if self._io.epoch:
            serial += (self._io.epoch - serial) % _LANES
        if serial >= _SERIALS:
            raise ValueError("the day's local order ids are used up")
        self._serial = serial
        return f"{self._day}{serial:08}"

    def remember(self, local_id: str, order_ids: tuple[str, ...]) -> None:
        self._io.record(fact := LocalId(local_id, order_ids))
        self.recover(fact)
        self._serial = max(self._serial, self._serial_of(local_id))

    def orders(self, local_id: str) -> tuple[str, ...]:
        return self._orders.get(local_id, ())

    def local_id(self, order_id: str) -> str:
        return self._local_ids.get(order_id, "")

    def _serial_of(self, local_id: str) -> int:
        day, serial = local_id[:8], local_id[8:]
        return int(serial) if day == self._day and serial.isdecimal() else 0


def reference(order_id: str) -> str:
    """Our id in the six characters that the exchange repeats, for the site that takes over.

    Empty with one site, and for an id that does not fit.
    """
    if not (match := _OUR_ID.fullmatch(order_id)):
        return ""
    run, number = int(match[1], 36), int(match[2])
    epoch = epoch_of(run)
    place = run - first_run(epoch)
    if not (0 <= place < _RUNS and number < _NUMBERS):
        return ""
    packed = ((epoch % _EPOCHS * _RUNS + place) * _NUMBERS + number) * 2 + bool(match[3])
    return _digits(packed, _BASE_64, 6)


def referred_to(text: str, present_epoch: int) -> str:
    """The id that an earlier leader wrote as this reference, or ""."""
    if len(text) != 6 or not set(text) <= set(_BASE_64):
        return ""
    packed = sum(_BASE_64.index(digit) << 6 * place for place, digit in enumerate(text[::-1]))
    packed, split = divmod(packed, 2)
    packed, number = divmod(packed, _NUMBERS)
    epoch, place = divmod(packed, _RUNS)
    epoch = present_epoch - (present_epoch - epoch) % _EPOCHS
    if not 0 < epoch < present_epoch:
        return ""
    return f"{_digits(first_run(epoch) + place, _BASE_36, 8)}-{number}{'.2' * split}"


def _digits(number: int, alphabet: str, width: int) -> str:
    base = len(alphabet)
    return "".join(alphabet[number // base**place % base] for place in reversed(range(width)))
