"""The simulated exchange's engine. It knows no protocol: fronts translate for it.

Accounts are named after the venue that trades them. Every change is a journalled fact, applied by
the same code when it happens and after a restart.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from typing import Final

from msgspec.structs import replace

from actors.sim.matching import Key, Match, Matcher
from actors.sim.record import Event, Execution, Received, Remembered, SimOrder, Totals
from runtime.core.actor import Io
from runtime.model.base import Tagged
from runtime.model.instruments import Instrument, InstrumentKind
from runtime.model.market import Book, MarketData, Phase
from runtime.model.orders import OrderState, OrderType, Side, Terms, TimeInForce

MAX_OPEN_ORDERS: Final = 10_000
# Older ended orders are forgotten here, but stay in the journal, where the checker sees them.
MAX_ENDED_ORDERS: Final = 50_000
MAX_QUANTITY: Final = 10**8
MAX_PRICE: Final = 10**10  # scaled; times the largest quantity, it still fits 64 bits

_DAY_DIVISOR: Final = 10**9  # takes HHMMSSsss off a market time
_ENDINGS: Final = {
    Event.REJECTED: OrderState.REJECTED,
    Event.CANCELLED: OrderState.CANCELLED,
    Event.EXPIRED: OrderState.EXPIRED,
}


class Exchange:
    facts: Final = (Received, Execution, Remembered, Totals)

    def __init__(
        self, io: Io, instruments: Mapping[str, Instrument], ack_delay_ns: int = 0
    ) -> None:
        self.trading_day = 0  # YYYYMMDD; 0 until the first day begins
        self.market_time = 0
        self._io = io
        self._instruments = instruments
        self._ack_delay_ns = ack_delay_ns
        self._matchers = {symbol: Matcher() for symbol in instruments}
        self._listeners: dict[str, Callable[[Execution], None]] = {}
        self._open: dict[Key, SimOrder] = {}
        self._ended: OrderedDict[Key, SimOrder] = OrderedDict()
        self._due_ns: OrderedDict[Key, int] = OrderedDict()  # of acknowledgements
        self._closed = False
        self._orders = 0
        self._executions = 0

    # For fronts. Executions reach the listener before the call that caused them returns.

    def attach(self, account: str, listener: Callable[[Execution], None]) -> None:
        self._listeners[account] = listener

    def order(self, account: str, order_id: str) -> SimOrder | None:
        """An order's status, open or ended."""
        return self._open.get((account, order_id)) or self._ended.get((account, order_id))

    def orders(self, account: str) -> list[SimOrder]:
        known = (*self._ended.values(), *self._open.values())
        return [order for order in known if order.account == account]

    def submit(self, account: str, order_id: str, terms: Terms) -> None:
        first = self.order(account, order_id)
        problem = self._problem(terms)
        if max(abs(terms.quantity), abs(terms.price), abs(terms.stop_price)) >= 2**63:
            terms = replace(terms, quantity=0, price=0, stop_price=0)  # too large to journal
            problem = "a number is out of range"
        order = SimOrder(account, order_id, self._orders + 1, terms)
        self._record(Received(order, repeated=first is not None))
        self._io.count("orders")
        if first:
            self._io.warn("order_repeated", f"{account} sent order {order_id} again")
            self._execute(Event.REPEATED, first)
        elif problem:
            self._end(Event.REJECTED, order, problem)
        else:
            self._due_ns[account, order_id] = self._io.now_ns + self._ack_delay_ns
            self._admit_due()

    def cancel(self, account: str, order_id: str, cancel_id: str = "") -> str | None:
        """Cancels, or returns the reason why not."""
        while (account, order_id) in self._due_ns:  # a cancel never overtakes its order
            self._admit_next()
        order = self.order(account, order_id)
        if order is None:
            return "unknown order"
        if not order.is_open:
            return f"the order is already {order.state}"
        self._end(Event.CANCELLED, order, cancel_id=cancel_id)
        return None

    # For the simulator actor.

    def start(self) -> None:
        """Puts recovered orders back, at the end of the market's queue."""
        for key, order in list(self._open.items()):
            if order.terms.symbol not in self._matchers:
                self._end(Event.EXPIRED, order, "the instrument is no longer listed")
            elif order.state is OrderState.PENDING:
                self._due_ns[key] = self._io.now_ns + self._ack_delay_ns
            else:
                self._rest(order)
        self._admit_due()

    def begin_day(self, trading_day: int) -> None:
        if trading_day and trading_day != self.trading_day:
            if self.trading_day:
                self._expire(list(self._open.values()))
            self._record(Totals(trading_day, self._orders, self._executions))
            self._io.roll_day(trading_day)

    def close(self) -> None:
        """The market has ended for good: open orders expire, and new ones are rejected."""
        self._closed = True
        self._expire(list(self._open.values()))

    def on_market(self, data: MarketData) -> None:
        matcher = self._matchers.get(data.symbol)
        if matcher is None:
            return
        self.market_time = data.market_time
        if (day := data.market_time // _DAY_DIVISOR) > self.trading_day:
            self.begin_day(day)
        for match in matcher.on_book(data) if isinstance(data, Book) else matcher.on_print(data):
            if match.resting:
                self._trade(match.resting, match)
        if matcher.phase is Phase.CLOSED:
            self._expire([o for o in self._open.values() if o.terms.symbol == data.symbol])

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, Received):
            self._orders = fact.order.number
            if not fact.repeated:
                self._keep(fact.order)
        elif isinstance(fact, Execution):
            self._executions = fact.number
            self._keep(fact.order)
        elif isinstance(fact, Remembered):
            self._keep(fact.order)
        elif isinstance(fact, Totals):
            self.trading_day = fact.trading_day
            self._orders, self._executions = fact.orders, fact.executions

    def snapshot(self) -> Iterator[Tagged]:
        yield Totals(self.trading_day, self._orders, self._executions)
        yield from map(Remembered, (*self._ended.values(), *self._open.values()))

    def _problem(self, terms: Terms) -> str:
        if self._closed:
            return "the market is closed"
        instrument = self._instruments.get(terms.symbol)
        if instrument is None:
            return "unknown symbol"
        if terms.type not in (OrderType.LIMIT, OrderType.MARKET):
            return f"{terms.type} orders are not supported"
        if not 0 < terms.quantity <= MAX_QUANTITY:
            return "the quantity is out of range"
        may_be_odd = instrument.kind is InstrumentKind.STOCK and terms.side is Side.SELL
        if terms.quantity % instrument.lot and not may_be_odd:
            return f"the quantity is not a multiple of the lot of {instrument.lot}"
        if terms.type is OrderType.LIMIT:
            if not 0 < terms.price <= MAX_PRICE:
                return "the price is out of range"
            if terms.price % instrument.tick:
                return "the price is off the tick"
        if len(self._open) >= MAX_OPEN_ORDERS:
            return f"the exchange holds {MAX_OPEN_ORDERS} open orders already"
        return ""

    def _admit_due(self) -> None:
        while self._due_ns:
            wait_ns = next(iter(self._due_ns.values())) - self._io.now_ns
            if wait_ns > 0:
                self._io.set_timer("acknowledge", wait_ns, self._admit_due)
                return
            self._admit_next()

    def _admit_next(self) -> None:
        key, _ = self._due_ns.popitem(last=False)
        order = self._open[key]
        terms, matcher = order.terms, self._matchers[order.terms.symbol]
        if problem := _market_problem(terms, matcher):
            self._end(Event.REJECTED, order, problem)
            return
        self._execute(Event.ACCEPTED, replace(order, state=OrderState.WORKING))
        limit = terms.price if terms.type is OrderType.LIMIT else 0
        matches = matcher.sweep(terms.side, limit, terms.quantity)
        whole = sum(match.quantity for match in matches) == terms.quantity
        for match in matches if whole or terms.time_in_force is not TimeInForce.FOK else ():
            if match.resting:
                self._trade(match.resting, match, counterparty=order.account)
                self._trade(key, match, counterparty=match.resting[0])
            else:
                matcher.take(terms.side.opposite, match.price, match.quantity)
                self._trade(key, match)
        if remainder := self._open.get(key):
            if _may_rest(terms):
                self._rest(remainder)
            else:
                self._end(Event.CANCELLED, remainder, "it could not be filled at once")

    def _rest(self, order: SimOrder) -> None:
        terms = order.terms
        self._matchers[terms.symbol].rest(_key(order), terms.side, terms.price, order.leaves)

    def _trade(self, key: Key, match: Match, counterparty: str = "") -> None:
        order = self._open[key]
        order = replace(
            order,
            state=OrderState.FILLED if match.quantity == order.leaves else OrderState.WORKING,
            filled=order.filled + match.quantity,
            filled_value=order.filled_value + match.quantity * match.price,
        )
        self._io.count("trades")
        self._execute(
            Event.TRADED,
            order,
            quantity=match.quantity,
            price=match.price,
            counterparty=counterparty,
        )

    def _expire(self, orders: list[SimOrder]) -> None:
        for order in orders:
            self._due_ns.pop(_key(order), None)
            self._end(Event.EXPIRED, order, "the trading day has ended")

    def _end(self, event: Event, order: SimOrder, reason: str = "", cancel_id: str = "") -> None:
        ended = replace(order, state=_ENDINGS[event], reason=reason)
        self._execute(event, ended, cancel_id=cancel_id)

    def _execute(
        self,
        event: Event,
        order: SimOrder,
        *,
        quantity: int = 0,
        price: int = 0,
        counterparty: str = "",
        cancel_id: str = "",
    ) -> None:
        number = self._executions + 1
        execution = Execution(
            number, event, order, self.market_time, quantity, price, counterparty, cancel_id
        )
        self._record(execution)
        if matcher := self._matchers.get(order.terms.symbol):
            matcher.reduce(_key(order), order.terms.side, order.leaves)
        if listener := self._listeners.get(order.account):
            listener(execution)

    def _record(self, fact: Tagged) -> None:
        self._io.record(fact)
        self.recover(fact)

    def _keep(self, order: SimOrder) -> None:
        if order.is_open:
            self._open[_key(order)] = order
            return
        self._open.pop(_key(order), None)
        self._ended[_key(order)] = order
        if len(self._ended) > MAX_ENDED_ORDERS:
            self._ended.popitem(last=False)


def _key(order: SimOrder) -> Key:
    return order.account, order.id


def _may_rest(terms: Terms) -> bool:
    return terms.type is OrderType.LIMIT and terms.time_in_force is TimeInForce.DAY


def _market_problem(terms: Terms, matcher: Matcher) -> str:
    if matcher.phase in (Phase.CLOSED, Phase.HALTED):
        return f"the market is {matcher.phase}"
    if not matcher.continuous and not _may_rest(terms):
        return "only limit orders for the day are taken outside continuous trading"
    book = matcher.book
    if book is None or terms.type is not OrderType.LIMIT:
        return ""
    if terms.price < book.lower_limit or 0 < book.upper_limit < terms.price:
        return "the price is outside the daily limits"
    return ""
