"""The day's messages, and the room kept for cancels, as running totals that survive restarts."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Final

from actors.risk.account import Account
from runtime.core.actor import SECOND_NS, Io
from runtime.model.base import Tagged
from runtime.model.orders import Order, OrderState

# For each account. Past this many different orders in a day, the least recent is forgotten.
TERMS_KEPT: Final = 100_000
_UNANSWERED: Final = (OrderState.PENDING, OrderState.UNKNOWN)
_NO_CLAIM: Final = (0, 0, 0, 0)


class Total(IntEnum):
    """A place in a tally. The order is part of the stored format."""

    ORDERS = 0
    CANCELS = 1
    LARGE_CANCELS = 2
    REJECTS = 3
    FILLED_ORDERS = 4
    ORDERED_VOLUME = 5
    CANCELLED_VOLUME = 6


class Counted(Tagged, frozen=True):
    """Something to add to the day's totals."""

    venue: str
    strategy: str
    symbol: str
    amounts: dict[int, int]  # by Total


class Messaged(Tagged, frozen=True):
    """When a message went. Neither clock alone can be trusted across a restart."""

    venue: str
    strategy: str
    symbol: str
    now_ns: int
    wall_ns: int


class Repeated(Tagged, frozen=True):
    """How often one order's terms have been sent today, by strategy."""

    venue: str
    terms: str
    times: dict[str, int]


class CancelCounted(Tagged, frozen=True):
    venue: str
    order_id: str


class CountsReset(Tagged, frozen=True):
    venue: str
    day: int


class Tally:
    """One account's figures for a strategy and a symbol, either of which may be all."""

    __slots__ = ("open_volume", "owed", "owed_large", "recent", "totals", "unanswered")

    def __init__(self) -> None:
        self.totals = [0] * len(Total)
        self.owed = 0  # cancels that open orders may yet need
        self.owed_large = 0
        self.open_volume = 0
        self.unanswered = 0
        self.recent: deque[int] = deque()

    def in_last_second(self, now_ns: int) -> int:
        recent = self.recent
        while recent and recent[0] < now_ns - SECOND_NS:
            recent.popleft()
        return len(recent)


class Counters:
    facts: Final = (Counted, Messaged, Repeated, CancelCounted, CountsReset)

    def __init__(self, io: Io) -> None:
        self.tallies: defaultdict[tuple[str, str, str], Tally] = defaultdict(Tally)
        self.large_volume = 0  # from which a cancel is large
        self.counts_repeats = False
        self.watchers: dict[object, set[str]] = {}  # each gathers the symbols whose figures moved
        self._io = io
        self._days: dict[str, int] = {}
        self._fanouts: dict[tuple[str, str, str], list[Tally]] = {}
        self._own: defaultdict[tuple[str, str, str], list[int]] = defaultdict(
            lambda: [0] * len(Total)
        )
        self._recovered: deque[Messaged] = deque()  # the last second before a restart
        self._adopted: Order | None = None
        self._messages: deque[tuple[int, Messaged]] = deque()
        self._repeats: defaultdict[str, OrderedDict[str, dict[str, int]]] = defaultdict(OrderedDict)
        self._claims: dict[tuple[str, str], tuple[int, int, int, int]] = {}
        self._cancelled: dict[tuple[str, str], None] = {}  # orders for which a cancel was counted

    def apply(self, fact: Tagged) -> None:
        if isinstance(fact, Counted):
            self._add(fact, 1)
        elif isinstance(fact, Messaged):
            self._recovered.append(fact)
            while not 0 <= fact.now_ns - self._recovered[0].now_ns <= SECOND_NS:
                self._recovered.popleft()
        elif isinstance(fact, Repeated):
            repeats = self._repeats[fact.venue]
            repeats[fact.terms] = fact.times
            repeats.move_to_end(fact.terms)
            if len(repeats) > TERMS_KEPT:
                repeats.popitem(last=False)
        elif isinstance(fact, CancelCounted):
            self._cancelled[fact.venue, fact.order_id] = None
        elif isinstance(fact, CountsReset):
            self._reset(fact)

    def snapshot(self) -> Iterator[Tagged]:
        yield from (CountsReset(venue, day) for venue, day in self._days.items())
        yield from (Counted(*key, dict(enumerate(totals))) for key, totals in self._own.items())
        yield from self._recovered
        yield from (message for _, message in self._messages)
        for venue, repeats in self._repeats.items():
            yield from (Repeated(venue, terms, times) for terms, times in repeats.items())
        yield from (CancelCounted(*key) for key in self._cancelled)

    def adopt(self, accounts: dict[str, Account]) -> None:
        """Keeps room for the ledger's open orders."""
        self._restamp()
        live = {(o.venue, o.id): o for account in accounts.values() for o in account.live.values()}
        self._cancelled = {key: None for key in self._cancelled if key in live}
        for order in live.values():
            self._claim(order, self._claim_of(order))

    def begin_day(self, venue: str, day: int) -> bool:
        is_new = self._days.get(venue) != day
        if is_new:
            self._write(CountsReset(venue, day))
        return is_new

    def sent(self, order: Order) -> None:
        if order is self._adopted:  # the operator's, which looks like one placed outside
            return
        self._message(order, {Total.ORDERS: 1, Total.ORDERED_VOLUME: order.terms.quantity})
        self._claim(order, self._claim_of(order))
        if self.counts_repeats:
            terms = _signature(order)
            times = dict(self._repeats[order.venue].get(terms, ()))
            times[order.strategy] = times.get(order.strategy, 0) + 1
            self._write(Repeated(order.venue, terms, times))

    def cancel_sent(self, order: Order) -> None:
        self._count_cancel(order)
        self._write(CancelCounted(order.venue, order.id))
        self._claim(order, (0, 0, *self._claim_of(order)[2:]))

    def changed(self, before: Order | None, after: Order) -> None:
        if after.state is OrderState.HELD or (
            after.state is OrderState.DENIED and not after.filled
        ):
            return
        if before is None and after.is_foreign:
            self.sent(after)
            self._adopted = after
        amounts: dict[int, int] = {}
        if after.filled and not (before and before.filled):
            amounts[Total.FILLED_ORDERS] = 1
        if before.is_open and not after.is_open if before else after.is_foreign:
            if after.state is OrderState.REJECTED:
                amounts[Total.REJECTS] = 1
            elif after.state is OrderState.CANCELLED:
                unfilled = after.terms.quantity - max(after.filled, after.reported_filled)
                amounts[Total.CANCELLED_VOLUME] = max(unfilled, 0)
                if not (self.was_cancelled(after) and before and before.cancelling):
                    self._count_cancel(after)  # an IOC's or FOK's own, or somebody else's
        if amounts:
            self._write(Counted(after.venue, after.strategy, after.terms.symbol, amounts))
        if not after.is_open:
            self._cancelled.pop((after.venue, after.id), None)
        self._claim(after, self._claim_of(after))

    def was_cancelled(self, order: Order) -> bool:
        return (order.venue, order.id) in self._cancelled

    def repeats(self, order: Order, venue: str, strategy: str) -> int:
        times = self._repeats[venue].get(_signature(order), {})
        return times.get(strategy, 0) if strategy else sum(times.values())

    @contextmanager
    def assuming(self, order: Order) -> Iterator[None]:
        """Counts an order as sent for the moment, journalling nothing."""
        key = (order.venue, order.strategy, order.terms.symbol)
        counted = Counted(*key, {Total.ORDERS: 1, Total.ORDERED_VOLUME: order.terms.quantity})
        self._add(counted, 1)
        self._claim(order, self._claim_of(order))
        for tally in self._fanout(*key):
            tally.recent.append(self._io.now_ns)
        try:
            yield
        finally:
            for tally in self._fanout(*key):
                tally.recent.pop()
            self._claim(order, _NO_CLAIM)
            self._add(counted, -1)

    def _count_cancel(self, order: Order) -> None:
        amounts: dict[int, int] = {Total.CANCELS: 1}
        if order.terms.quantity - order.filled >= self.large_volume:
            amounts[Total.LARGE_CANCELS] = 1
        self._message(order, amounts)

    def _message(self, order: Order, amounts: dict[int, int]) -> None:
        io, key = self._io, (order.venue, order.strategy, order.terms.symbol)
        counted, message = Counted(*key, amounts), Messaged(*key, io.now_ns, io.wall_ns)
        self._restamp()
        io.record(counted)
        io.record(message)
        self._add(counted, 1)
        self._stamp(message, io.now_ns)

    def _restamp(self) -> None:
        """Takes each message from before the restart to be as recent as either clock makes it."""
        while self._recovered:
            message, io = self._recovered.popleft(), self._io
            ages = (io.now_ns - message.now_ns, max(io.wall_ns - message.wall_ns, 0))
            self._stamp(message, io.now_ns - min(age for age in ages if age >= 0))

    def _stamp(self, message: Messaged, sent_ns: int) -> None:
        since_ns = self._io.now_ns - SECOND_NS
        if sent_ns < since_ns:
            return
        while self._messages and self._messages[0][0] < since_ns:
            self._messages.popleft()
        self._messages.append((sent_ns, message))
        for tally in self._fanout(message.venue, message.strategy, message.symbol):
            recent = tally.recent
            recent.append(sent_ns)
            while recent[0] < since_ns:
                recent.popleft()

    def _add(self, counted: Counted, sign: int) -> None:
        key = (counted.venue, counted.strategy, counted.symbol)
        own, tallies = self._own[key], self._fanout(*key)
        for total, amount in counted.amounts.items():
            own[total] += sign * amount
            for tally in tallies:
                tally.totals[total] += sign * amount
        for moved in self.watchers.values():
            moved.add(counted.symbol)

    def _claim_of(self, order: Order) -> tuple[int, int, int, int]:
        if not order.is_open:
            return _NO_CLAIM
        left = max(order.terms.quantity - order.filled, 1)
        owed = int(not (order.cancelling and self.was_cancelled(order)))
        return owed, owed * (left >= self.large_volume), left, int(order.state in _UNANSWERED)

    def _claim(self, order: Order, claim: tuple[int, int, int, int]) -> None:
        key = (order.venue, order.id)
        old = self._claims.pop(key, _NO_CLAIM)
        if claim != _NO_CLAIM:
            self._claims[key] = claim
        if claim == old:
            return
        for tally in self._fanout(order.venue, order.strategy, order.terms.symbol):
            tally.owed += claim[0] - old[0]
            tally.owed_large += claim[1] - old[1]
            tally.open_volume += claim[2] - old[2]
            tally.unanswered += claim[3] - old[3]
        for moved in self.watchers.values():
            moved.add(order.terms.symbol)

    def _fanout(self, venue: str, strategy: str, symbol: str) -> list[Tally]:
        tallies = self._fanouts.get((venue, strategy, symbol))
        if tallies is None:
            keys = dict.fromkeys(
                (venue, who, what) for who in ("", strategy) for what in ("", symbol)
            )
            tallies = self._fanouts[venue, strategy, symbol] = [self.tallies[key] for key in keys]
        return tallies

    def _reset(self, reset: CountsReset) -> None:
        self._days[reset.venue] = reset.day
        self._repeats.pop(reset.venue, None)
        for key in [key for key in self._own if key[0] == reset.venue]:
            self._add(Counted(*key, dict(enumerate(self._own[key]))), -1)
            del self._own[key]

    def _write(self, fact: Tagged) -> None:
        self._io.record(fact)
        self.apply(fact)


def _signature(order: Order) -> str:
    terms = order.terms
    return f"{terms.symbol} {terms.side} {terms.offset} {terms.quantity} {terms.price}"
