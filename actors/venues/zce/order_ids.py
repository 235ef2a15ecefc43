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
# More than can be on their way to the exchange, whose login reply counts all the others.
_SKIP: Final = 100_000
_OUR_ID: Final = re.compile(r"([0-9A-Z]{1,8})-(\d+)(\.2)?")
_BASE_36: Final = string.digits + string.ascii_uppercase
_BASE_64: Final = _BASE_36 + string.ascii_lowercase + "-_"
# A reference has six characters, so 36 bits.
_EPOCHS, _RUNS, _NUMBERS = 1 << 5, 1 << 10, 1 << 20


class LocalId(Tagged, frozen=True):
    """Journalled before the order leaves, or when the venue first speaks of it."""

    local_id: str
    order_ids: tuple[str, ...]  # of a quote, the bid's and the ask's


class SyncedLocalId(LocalId, frozen=True):
    """One that no reference could bring back after a power cut, so it is flushed to the disk."""


class ZceSkip(Tagged, frozen=True):
    """How many serials the next login leaves out, since lost records may have used them."""

    serials: int


class OrderIds:
    facts: Final = (LocalId, SyncedLocalId, ZceSkip)

    def __init__(self, io: Io) -> None:
        self._io = io
        self._orders: dict[str, tuple[str, ...]] = {}
        self._local_ids: dict[str, str] = {}
        self._day = ""
        self._serial = self._skip = 0
        self._runs: dict[int, str] = {}  # of one site's orders today, by what a reference holds

    def recover(self, fact: LocalId | ZceSkip) -> None:
        if isinstance(fact, ZceSkip):
            self._skip = fact.serials
            return
        if fact.order_ids and (match := _OUR_ID.fullmatch(fact.order_ids[0])):
            self._runs.setdefault(_short_run(match[1]), match[1])
        self._orders[fact.local_id] = fact.order_ids
        self._local_ids |= dict.fromkeys(fact.order_ids, fact.local_id)

    def snapshot(self) -> Iterator[LocalId | ZceSkip]:
        yield from (LocalId(*each) for each in self._orders.items())
        if self._skip:
            yield ZceSkip(self._skip)

    def skip(self) -> None:
        self._write(ZceSkip(self._skip + _SKIP))

    def begin(self, day: int, venue_maximum: str) -> None:
        """Forgets other days, and goes on above every id that either side knows."""
        self._day = str(day)
        todays = [LocalId(*each) for each in self._orders.items() if each[0].startswith(self._day)]
        self._orders, self._local_ids, self._runs = {}, {}, {}
        for fact in todays:
            self.recover(fact)
        self._serial = max(map(self._serial_of, (*self._orders, venue_maximum)))
        if self._serial and not (todays or self._skip):  # a journal that is gone has used some
            self.skip()
        if self._skip:
            self.remember(f"{self._day}{min(self._serial + self._skip, _SERIALS - 1):08}", ())
            self._write(ZceSkip(0))

    def take(self) -> str:
        serial = self._serial + 1
        if self._io.epoch:
            serial += (self._io.epoch - serial) % _LANES
        if serial >= _SERIALS:
            raise ValueError("the day's local order ids are used up")
        self._serial = serial
        return f"{self._day}{serial:08}"

    def remember(self, local_id: str, order_ids: tuple[str, ...]) -> None:
        self._write(LocalId(local_id, order_ids))
        self._serial = max(self._serial, self._serial_of(local_id))

    def remember_sent(self, local_id: str, order_ids: tuple[str, ...], echoed: str) -> None:
        """`echoed` is the reference that the exchange will repeat, if it will repeat any."""
        can_return = self._io.epoch or self.referred_to(echoed) == order_ids[0]
        self._write((LocalId if can_return else SyncedLocalId)(local_id, order_ids))

    def reference(self, order_id: str) -> str:
        """With one site, a run's number is too long, so the journal must supply the rest of it."""
        if self._io.epoch:
            return reference(order_id)
        if not (match := _OUR_ID.fullmatch(order_id)) or int(match[2]) >= _NUMBERS:
            return ""
        short = _short_run(match[1])
        return _pack(short, match) if self._runs.get(short, match[1]) == match[1] else ""

    def referred_to(self, text: str) -> str:
        """The id of the order that was sent with this reference, or ""."""
        if self._io.epoch:
            return referred_to(text, self._io.epoch)
        short, rest = _unpack(text)
        return self._runs[short] + rest if rest and short in self._runs else ""

    def orders(self, local_id: str) -> tuple[str, ...]:
        return self._orders.get(local_id, ())

    def local_id(self, order_id: str) -> str:
        return self._local_ids.get(order_id, "")

    def _write(self, fact: LocalId | ZceSkip) -> None:
        self._io.record(fact)
        self.recover(fact)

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
    return _pack(epoch % _EPOCHS * _RUNS + place, match)


def referred_to(text: str, present_epoch: int) -> str:
    """The id that an earlier leader wrote as this reference, or ""."""
    short, rest = _unpack(text)
    epoch, place = divmod(short, _RUNS)
    epoch = present_epoch - (present_epoch - epoch) % _EPOCHS
    if not (rest and 0 < epoch < present_epoch):
        return ""
    return _digits(first_run(epoch) + place, _BASE_36, 8) + rest


def _short_run(run: str) -> int:
    return int(run, 36) % (_EPOCHS * _RUNS)


def _pack(short_run: int, order_id: re.Match[str]) -> str:
    packed = (short_run * _NUMBERS + int(order_id[2])) * 2 + bool(order_id[3])
    return _digits(packed, _BASE_64, 6)


def _unpack(text: str) -> tuple[int, str]:
    """The short run, and what follows the run in the id. That is "" if this is no reference."""
    if len(text) != 6 or not set(text) <= set(_BASE_64):
        return 0, ""
    packed = sum(_BASE_64.index(digit) << 6 * place for place, digit in enumerate(text[::-1]))
    packed, split = divmod(packed, 2)
    short_run, number = divmod(packed, _NUMBERS)
    return short_run, f"-{number}{'.2' * split}"


def _digits(number: int, alphabet: str, width: int) -> str:
    base = len(alphabet)
    return "".join(alphabet[number // base**place % base] for place in reversed(range(width)))
