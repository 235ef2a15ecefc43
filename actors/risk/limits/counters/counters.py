"""The day's messages, and the room kept for cancels, as running totals that survive restarts."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final

from actors.risk.ledger.account import Account
from actors.risk.limits.counters.facts import (
    CancelCounted,
    Counted,
    CountsReset,
    Messaged,
    Repeated,
)
from actors.risk.limits.counters.totals import Total, Totals
from runtime.core.actor import SECOND_NS, Io
from runtime.model.base import Tagged
from runtime.model.orders import Order, OrderState

# For each account. Past this many different orders in a day, the least recent is forgotten.
TERMS_KEPT: Final = 100_000
_UNANSWERED: Final = (OrderState.PENDING, OrderState.UNKNOWN)
# An order's part of the totals owed, owed_large, open_volume and unanswered.
_Claim = tuple[int, int, int, int]
_NO_CLAIM: Final = (0, 0, 0, 0)


class _Origin:
    """One strategy's messages about one symbol, and all totals that include them."""

    def __init__(self, venue: str, strategy: str, symbol: str, tallies: list[Totals]) -> None:
        self.venue = venue
        self.strategy = strategy
        self.symbol = symbol
        self.tallies = tallies
        self.totals = [0] * len(Total)
        # Of the turn under way.
        self.unsaved: dict[int, int] = {}
        self.unsaved_messages = 0


class Counters:
    facts: Final = (Counted, Messaged, Repeated, CancelCounted, CountsReset)

    def __init__(self, io: Io) -> None:
        self.tallies: defaultdict[tuple[str, str, str], Totals] = defaultdict(Totals)
        self.large_volume = 0  # from which a cancel is large
        self.counts_repeats = False
        self.watchers: dict[object, set[str]] = {}  # each gathers the symbols whose figures moved
        self._io = io
        self._days: dict[str, int] = {}
        self._origins: dict[tuple[str, str, str], _Origin] = {}
        self._unsaved: list[_Origin] = []
        self._recovered: deque[Messaged] = deque()  # the last second before a restart
        self._adopted: Order | None = None
        self._messages: deque[tuple[int, Messaged]] = deque()
        self._repeats: defaultdict[str, OrderedDict[str, dict[str, int]]] = defaultdict(OrderedDict)
        self._claims: defaultdict[str, dict[str, _Claim]] = defaultdict(dict)  # by venue and order
        self._cancelled: dict[tuple[str, str], None] = {}  # orders for which a cancel was counted

    def apply(self, fact: Tagged) -> None:
        if isinstance(fact, Counted):
            origin = self._origin(fact.venue, fact.strategy, fact.symbol)
            for total, amount in fact.amounts.items():
                self._add(origin, total, amount)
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
        for key, origin in self._origins.items():
            if any(origin.totals):
                yield Counted(*key, dict(enumerate(origin.totals)))
        yield from self._recovered
        yield from (message for _, message in self._messages)
        for venue, repeats in self._repeats.items():
            yield from (Repeated(venue, terms, times) for terms, times in repeats.items())
        yield from (CancelCounted(*key) for key in self._cancelled)

    def save(self) -> None:
        """Journals all that the turn has counted, at once. Due at the end of every turn."""
        if not self._unsaved:
            return
        io = self._io
        for origin in self._unsaved:
            key = origin.venue, origin.strategy, origin.symbol
            io.record(Counted(*key, origin.unsaved))
            if origin.unsaved_messages:
                io.record(sent := Messaged(*key, io.now_ns, io.wall_ns, origin.unsaved_messages))
                self._keep(sent, io.now_ns)
            origin.unsaved, origin.unsaved_messages = {}, 0
        self._unsaved.clear()

    def adopt(self, accounts: dict[str, Account]) -> None:
        """Keeps room for the ledger's open orders."""
        self._restamp()
        live = {(o.venue, o.id): o for account in accounts.values() for o in account.live.values()}
        self._cancelled = {key: None for key in self._cancelled if key in live}
        for order in live.values():
            self._claim(self._origin_of(order), order, self._claim_of(order))

    def begin_day(self, venue: str, day: int) -> bool:
        is_new = self._days.get(venue) != day
        if is_new:
            self.save()
            self._write(CountsReset(venue, day))
        return is_new

    def carry_over(self, order: Order) -> None:
        """What was still on its way when the day changed may arrive in the new one."""
        origin = self._origin_of(order)
        if order.state in _UNANSWERED and not order.venue_order_id:
            self._count(origin, Total.ORDERS, 1)
            self._count_terms(origin, order)
        if order.cancelling and self.was_cancelled(order):
            self._count(origin, Total.CANCELS, 1)
            if order.terms.quantity - order.filled >= self.large_volume:
                self._count(origin, Total.LARGE_CANCELS, 1)

    def sent(self, order: Order) -> None:
        if order is self._adopted:  # the operator's, which looks like one placed outside
            return
        origin = self._origin_of(order)
        self._message(origin, Total.ORDERS)
        self._count_terms(origin, order)
        self._claim(origin, order, self._claim_of(order))

    def _count_terms(self, origin: _Origin, order: Order) -> None:
        self._count(origin, Total.ORDERED_VOLUME, order.terms.quantity)
        if self.counts_repeats:
            terms = _signature(order)
            times = dict(self._repeats[order.venue].get(terms, ()))
            times[order.strategy] = times.get(order.strategy, 0) + 1
            self._write(Repeated(order.venue, terms, times))

    def cancel_sent(self, order: Order) -> None:
        origin = self._origin_of(order)
        self._count_cancel(origin, order)
        self._write(CancelCounted(order.venue, order.id))
        self._claim(origin, order, (0, 0, *self._claim_of(order)[2:]))

    def changed(self, before: Order | None, after: Order) -> None:
        if after.state is OrderState.HELD or (
            after.state is OrderState.DENIED and not after.filled
        ):
            return
        if before is None and after.is_foreign:
            self.sent(after)
            self._adopted = after
        elif before and _was_kept_back(before):
            if after.venue_order_id or after.filled:  # sent in records that are lost
                self.sent(after)
        elif before and (more := after.terms.quantity - before.terms.quantity) > 0:
            self._count(self._origin_of(after), Total.ORDERED_VOLUME, more)
        origin, is_open = self._origin_of(after), after.is_open
        if after.filled and not (before and before.filled):
            self._count(origin, Total.FILLED_ORDERS, 1)
        elif before and before.filled and not after.filled and origin.totals[Total.FILLED_ORDERS]:
            self._count(origin, Total.FILLED_ORDERS, -1)
        if not is_open and before.is_open if before else after.is_foreign:
            if after.state is OrderState.REJECTED:
                self._count(origin, Total.REJECTS, 1)
            elif after.state is OrderState.CANCELLED:
                unfilled = after.terms.quantity - max(after.filled, after.reported_filled)
                self._count(origin, Total.CANCELLED_VOLUME, max(unfilled, 0))
                if not (self.was_cancelled(after) and before and before.cancelling):
                    self._count_cancel(origin, after)  # an IOC's or FOK's own, or somebody else's
        if self._cancelled and not is_open:
            self._cancelled.pop((after.venue, after.id), None)
        self._claim(origin, after, self._claim_of(after))

    def was_cancelled(self, order: Order) -> bool:
        return (order.venue, order.id) in self._cancelled

    def repeats(self, order: Order, venue: str, strategy: str) -> int:
        times = self._repeats[venue].get(_signature(order), {})
        return times.get(strategy, 0) if strategy else sum(times.values())

    @contextmanager
    def assuming(self, order: Order) -> Iterator[None]:
        """Counts an order as sent for the moment, journalling nothing."""
        self._assume(order, 1)
        try:
            yield
        finally:
            self._assume(order, -1)

    def _assume(self, order: Order, sign: int) -> None:
        origin = self._origin_of(order)
        self._add(origin, Total.ORDERS, sign)
        self._add(origin, Total.ORDERED_VOLUME, sign * order.terms.quantity)
        self._claim(origin, order, self._claim_of(order) if sign > 0 else _NO_CLAIM)
        for totals in origin.tallies:
            totals.note_messages(self._io.now_ns, sign)

    def _count_cancel(self, origin: _Origin, order: Order) -> None:
        self._message(origin, Total.CANCELS)
        if order.terms.quantity - order.filled >= self.large_volume:
            self._count(origin, Total.LARGE_CANCELS, 1)

    def _message(self, origin: _Origin, total: int) -> None:
        now_ns = self._io.now_ns
        self._restamp()
        self._count(origin, total, 1)
        origin.unsaved_messages += 1
        for totals in origin.tallies:
            totals.note_messages(now_ns, 1)

    def _count(self, origin: _Origin, total: int, amount: int) -> None:
        if not origin.unsaved:
            self._unsaved.append(origin)
        origin.unsaved[total] = origin.unsaved.get(total, 0) + amount
        self._add(origin, total, amount)

    def _restamp(self) -> None:
        """Takes each message from before the restart to be as recent as either clock makes it."""
        while self._recovered:
            message, io = self._recovered.popleft(), self._io
            ages = (io.now_ns - message.now_ns, max(io.wall_ns - message.wall_ns, 0))
            age_ns = min(age for age in ages if age >= 0)
            if age_ns <= SECOND_NS:
                self._keep(message, io.now_ns - age_ns)
                for totals in self._origin(message.venue, message.strategy, message.symbol).tallies:
                    totals.note_messages(io.now_ns - age_ns, message.times)

    def _keep(self, message: Messaged, sent_ns: int) -> None:
        """For a snapshot."""
        while self._messages and self._messages[0][0] < self._io.now_ns - SECOND_NS:
            self._messages.popleft()
        self._messages.append((sent_ns, message))

    def _add(self, origin: _Origin, total: int, amount: int) -> None:
        origin.totals[total] += amount
        for totals in origin.tallies:
            totals.totals[total] += amount
        for moved in self.watchers.values():
            moved.add(origin.symbol)

    def _claim_of(self, order: Order) -> _Claim:
        if not order.is_open:
            return _NO_CLAIM
        left = max(order.terms.quantity - order.filled, 1)
        owed = int(not (order.cancelling and self.was_cancelled(order)))
        return owed, owed * (left >= self.large_volume), left, int(order.state in _UNANSWERED)

    def _claim(self, origin: _Origin, order: Order, claim: _Claim) -> None:
        claims, order_id = self._claims[order.venue], order.id
        old = claims.get(order_id, _NO_CLAIM)
        if claim == old:
            return
        if claim == _NO_CLAIM:
            del claims[order_id]
        else:
            claims[order_id] = claim
        for totals in origin.tallies:
            totals.owed += claim[0] - old[0]
            totals.owed_large += claim[1] - old[1]
            totals.open_volume += claim[2] - old[2]
            totals.unanswered += claim[3] - old[3]
        for moved in self.watchers.values():
            moved.add(origin.symbol)

    def _origin_of(self, order: Order) -> _Origin:
        return self._origin(order.venue, order.strategy, order.terms.symbol)

    def _origin(self, venue: str, strategy: str, symbol: str) -> _Origin:
        origin = self._origins.get((venue, strategy, symbol))
        if origin is None:
            keys = dict.fromkeys(
                (venue, who, what) for who in ("", strategy) for what in ("", symbol)
            )
            origin = _Origin(venue, strategy, symbol, [self.tallies[key] for key in keys])
            self._origins[venue, strategy, symbol] = origin
        return origin

    def _reset(self, reset: CountsReset) -> None:
        self._days[reset.venue] = reset.day
        self._repeats.pop(reset.venue, None)
        for (venue, _, _), origin in self._origins.items():
            if venue == reset.venue:
                for total, amount in enumerate(origin.totals):
                    self._add(origin, total, -amount)

    def _write(self, fact: Tagged) -> None:
        self._io.record(fact)
        self.apply(fact)


def _was_kept_back(order: Order) -> bool:
    """As far as the journal knows, it never went out."""
    is_unsent = (
        order.state is OrderState.HELD or order.denial or (order.assumed and order.condition)
    )
    return bool(is_unsent) and not (order.venue_order_id or order.filled)


def _signature(order: Order) -> str:
    terms = order.terms
    return f"{terms.symbol} {terms.side} {terms.offset} {terms.quantity} {terms.price}"
