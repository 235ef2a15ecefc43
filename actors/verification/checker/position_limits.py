"""Promise 4 for sizes: each order of ours as it arrives, with open orders on the worst side."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from typing import Final, NamedTuple

from actors.sim.exchange.facts import Event, Execution, Received, SimOrder
from actors.verification.checker.evidence import Evidence
from actors.verification.checker.knowledge import Knowledge, Step
from actors.verification.checker.limit_tables import (
    ORDER_RULES,
    POSITION_RULES,
    Limit,
    LimitTables,
    Scope,
)
from runtime.core.config import Config
from runtime.model.orders import Offset, OrderType, Side, Terms
from runtime.model.prices import SCALE

_NET: Final = "net"  # on one side, were every open order of that side filled
_OPENED: Final = "opened"  # the lots of one side, were every order that opens them filled
_ORDERS: Final = "orders"
_SIDES: Final = {"max_long_position": Side.BUY, "max_short_position": Side.SELL}
_PRICED: Final = (OrderType.LIMIT, OrderType.STOP_LIMIT)


class _Key(NamedTuple):
    measure: str
    side: Side
    account: str
    strategy: str  # empty for the whole account
    symbol: str


_Figures = dict[_Key, int]


def over_order_limits(config: Config, tables: LimitTables, knowledge: Knowledge) -> Iterator[str]:
    """An order without a limit price is valued at what it traded for, which it cannot exceed."""
    limits = tables.of(ORDER_RULES)
    traded: Counter[tuple[str, str]] = Counter()
    for step in knowledge.steps if limits else ():
        fact, order, terms = step.fact, step.fact.order, step.fact.order.terms
        if not step.is_ours:
            continue
        reached: dict[str, float] = {}
        has_price = terms.type in _PRICED and not terms.legs
        if isinstance(fact, Received):
            reached["max_order_volume"] = terms.quantity
            if has_price:
                value = _value(config, terms.symbol, terms.price * terms.quantity)
                reached["max_order_value"] = value / SCALE
        elif fact.event is Event.TRADED and not (has_price or step.known_ns):
            traded[order.key] += _value(config, fact.symbol, fact.price * fact.quantity)
            reached["max_order_value"] = traded[order.key] / SCALE
        for limit in limits:
            if reached.get(limit.rule, 0) > limit.value and _covered(limit.scope, step):
                yield limit.passed_by(f"order {order.id}", reached[limit.rule])


def _value(config: Config, symbol: str, amount: int) -> int:
    instrument = config.instruments.get(symbol)
    return amount * (instrument.multiplier if instrument else 1)


def _covered(scope: Scope, step: Step) -> list[tuple[str, Side]]:
    """The legs of the order that the scope covers."""
    order = step.fact.order
    return [leg for leg in order.terms.sides if scope.covers(order.account, step.strategy, leg[0])]


def over_position_limits(
    tables: LimitTables, evidence: Evidence, knowledge: Knowledge
) -> Iterator[str]:
    if not (limits := tables.of(POSITION_RULES)):
        return
    exposure = _Exposure(evidence)
    for step in knowledge.steps:
        exposure.take(step)
        if not (step.is_ours and isinstance(step.fact, Received)):
            continue
        for limit in limits:
            if _reading(limit, step, exposure.figures) <= limit.value:
                continue
            reached = _reading(limit, step, exposure.as_known(step.passed_ns))
            if reached > limit.value and _adds_to(limit, step, knowledge, exposure):
                yield limit.passed_by(f"order {step.fact.order.id}", reached)


class _Exposure:
    def __init__(self, evidence: Evidence) -> None:
        self.figures: _Figures = defaultdict(int)
        self._shares: dict[tuple[str, str], _Figures] = {}  # by order
        self._surprises: list[tuple[int, _Figures]] = []  # what each added, and when we could know
        self._moves = deque(evidence.deeds.moves)
        for account, lots in evidence.starting_lots.items():
            for lot in lots:
                self._hold(account, "", lot.symbol, lot.side, lot.quantity)

    def take(self, step: Step) -> None:
        while self._moves and self._moves[0].at_ns <= step.at_ns:
            move = self._moves.popleft()
            self._surprises.append((move.at_ns, self._hold(*move[1:])))
        order = step.fact.order
        before, after = self._shares.get(order.key, {}), _share(order, step.strategy)
        change = {key: amount - before.get(key, 0) for key, amount in after.items()}
        self._shares[order.key] = after
        self._add(change)
        if step.is_surprise:
            self._surprises.append((step.known_ns, change))

    def as_known(self, at_ns: int) -> _Figures:
        figures = defaultdict(int, self.figures)
        for known_ns, change in self._surprises:
            for key, amount in change.items() if known_ns >= at_ns else ():
                figures[key] -= max(amount, 0)
        return figures

    def _hold(self, account: str, strategy: str, symbol: str, side: Side, lots: int) -> _Figures:
        change = {
            _Key(_NET, side, account, strategy, symbol): lots,
            _Key(_NET, side.opposite, account, strategy, symbol): -lots,
            _Key(_OPENED, side, account, strategy, symbol): lots,
        }
        self._add(change)
        return change

    def _add(self, change: _Figures) -> None:
        for key, amount in change.items():
            self.figures[key] += amount


def _share(order: SimOrder, strategy: str) -> _Figures:
    """What one order adds to each figure."""
    share, terms, leaves = {}, order.terms, max(order.leaves, 0)
    for owner in dict.fromkeys(("", strategy)):
        share[_Key(_ORDERS, Side.BUY, order.account, owner, "")] = int(order.is_open)
        for symbol, side in terms.sides:
            place = order.account, owner, symbol
            share[_Key(_ORDERS, Side.BUY, *place)] = int(order.is_open)
            share[_Key(_NET, side, *place)] = order.filled + leaves
            share[_Key(_NET, side.opposite, *place)] = -order.filled
            if _opens(terms) and terms.offset is Offset.OPEN:
                share[_Key(_OPENED, side, *place)] = order.filled + leaves
            else:
                share[_Key(_OPENED, side.opposite, *place)] = -order.filled
    return share


def _opens(terms: Terms) -> bool:
    return terms.offset in (Offset.OPEN, Offset.NONE) and not terms.is_exercise


def _reading(limit: Limit, step: Step, figures: _Figures) -> int:
    """The figure that the limit holds this order to; 0 if it does not hold it."""
    scope, terms = limit.scope, step.fact.order.terms
    if not (legs := _covered(scope, step)):
        return 0

    def each_account(measure: str, side: Side, symbol: str) -> list[int]:
        return [figures[_Key(measure, side, a, scope.strategy, symbol)] for a in scope.accounts]

    if limit.rule == "max_open_orders":
        return 0 if step.is_close else sum(each_account(_ORDERS, Side.BUY, scope.symbol))
    if limit.rule == "max_position":
        return max(sum(each_account(_NET, side, symbol)) for symbol, side in legs)
    if limit.rule == "max_account_position":
        worst: Counter[tuple[str, str]] = Counter()
        for key, amount in figures.items():
            if (key.measure, key.strategy) == (_NET, scope.strategy):
                worst[key.account, key.symbol] = max(amount, worst[key.account, key.symbol])
        return sum(amount for (account, _), amount in worst.items() if account in scope.accounts)
    measure, own = _OPENED if terms.offset is Offset.OPEN else _NET, step.fact.order.account
    sizes = (
        zip(scope.accounts, each_account(measure, side, symbol), strict=True)
        for symbol, side in legs
        if side is _SIDES[limit.rule] and _opens(terms)
    )
    # One account's short does not lessen another's long.
    return max((sum(n if a == own else max(n, 0) for a, n in each) for each in sizes), default=0)


def _adds_to(limit: Limit, step: Step, knowledge: Knowledge, exposure: _Exposure) -> bool:
    """The total may stand above its limit, if the order stays within its symbol's worse side.

    That side is taken with all that risk could still have thought to be on it.
    """
    if limit.rule != "max_account_position":
        return True
    order, strategy = step.fact.order, limit.scope.strategy
    then: dict[tuple[str, str], _Figures] = {}
    fallen: Counter[_Key] = Counter()
    for earlier in knowledge.steps:
        if earlier is step:
            break
        if (other := earlier.fact.order).account == order.account:
            before, then[other.key] = then.get(other.key, {}), _share(other, earlier.strategy)
            is_unheard = knowledge.known_ns(order.account, earlier.at_ns) >= step.passed_ns
            if is_unheard and isinstance(earlier.fact, Execution):
                for key, amount in then[other.key].items():
                    fallen[key] += max(before.get(key, 0) - amount, 0)
    known = exposure.as_known(step.passed_ns)
    for symbol, side in order.terms.sides:
        own, far = (_Key(_NET, s, order.account, strategy, symbol) for s in (side, side.opposite))
        if known[own] > exposure.figures[far] + fallen[far]:
            return True
    return False
