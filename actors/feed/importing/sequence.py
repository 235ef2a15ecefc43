"""Puts one security's ticks and snapshots on the wire as a gateway would have sent them."""

from collections.abc import Iterable, Iterator
from typing import Final

from actors.feed.importing.ticks import Execution, Order, Tick
from actors.feed.snapshots import TICK_CHANNEL, Snapshot
from actors.feed.stamps import to_wall_ns
from actors.feed.szse.layouts import QUANTITY_SCALE
from actors.feed.szse.wire import encode_order, encode_trade

# The two clocks differ by seconds. Past this, trade counts disagree and only time is left to go by.
_MAX_SKEW_NS: Final = 30 * 10**9


class Renumberer:
    """Numbers ticks from 1, because the channel's other securities left holes."""

    def __init__(self) -> None:
        self.ticks = 0
        self.unknown_references = 0
        self._resting: dict[int, tuple[int, int]] = {}  # by the vendor's number: ours, and shares

    def encode(self, security: str, tick: Tick) -> bytes:
        self.ticks += 1
        head = (TICK_CHANNEL, self.ticks, security)
        terms = (tick.price, tick.quantity * QUANTITY_SCALE)
        if isinstance(tick, Order):
            self._resting[tick.seq] = (self.ticks, tick.quantity)
            return encode_order(*head, *terms, tick.side, tick.time, tick.order_type)
        bid, offer = self._take(tick.bid, tick.quantity), self._take(tick.offer, tick.quantity)
        return encode_trade(*head, bid, offer, *terms, tick.time, "F" if tick.is_trade else "4")

    def _take(self, reference: int, quantity: int) -> int:
        if not reference:
            return 0
        if reference not in self._resting:
            self.unknown_references += 1
            return self.ticks  # the execution's own number, which no order can have
        seq, left = self._resting.pop(reference)
        if left > quantity:
            self._resting[reference] = (seq, left - quantity)
        return seq


def interleave(
    ticks: Iterable[Tick], snapshots: Iterator[Snapshot]
) -> Iterator[tuple[int, Tick | Snapshot]]:
    """Everything in one order, each after a receive time that never goes back.

    A snapshot goes after the trades that it counts and before the others, then by its time.
    """
    snapshot = next(snapshots, None)
    trades = wall_ns = 0
    for event in _events(ticks):
        event_ns = to_wall_ns(event[0].time)
        fills = sum(map(_is_fill, event))
        while snapshot:
            snapshot_ns = to_wall_ns(snapshot.time)
            if abs(snapshot_ns - event_ns) > _MAX_SKEW_NS:
                due = snapshot_ns < event_ns
            else:
                due = snapshot.trades <= trades and (fills > 0 or snapshot_ns < event_ns)
            if not due:
                break
            wall_ns = max(wall_ns, min(snapshot_ns, event_ns))
            yield wall_ns, snapshot
            snapshot = next(snapshots, None)
        wall_ns = max(wall_ns, event_ns)
        trades += fills
        for tick in event:
            yield wall_ns, tick
    while snapshot:
        wall_ns = max(wall_ns, to_wall_ns(snapshot.time))
        yield wall_ns, snapshot
        snapshot = next(snapshots, None)


def _is_fill(tick: Tick) -> bool:
    return isinstance(tick, Execution) and tick.is_trade


def _events(ticks: Iterable[Tick]) -> Iterator[list[Tick]]:
    """Each tick with the fills that follow it at once. Between those the book is crossed."""
    event: list[Tick] = []
    for tick in ticks:
        if event and not (_is_fill(tick) and tick.time == event[0].time):
            yield event
            event = []
        event.append(tick)
    if event:
        yield event
