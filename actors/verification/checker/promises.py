"""Holds our journals against the simulated exchange's own record, one promise at a time.

It does its own arithmetic and reads the limits straight from the config, so that a mistake in the
ledger cannot hide itself. The run must be at rest: a report on its way counts as a difference.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Final

from actors.sim.exchange.facts import Event, Execution, Origin, Received, SimOrder
from actors.sim.exchange.rules import legs_of
from actors.verification.checker import timing
from actors.verification.checker.evidence import Delay, Evidence, LogEntry, Trace, gather
from runtime.core.actor import SECOND_NS
from runtime.core.config import Config
from runtime.core.disk import Disk
from runtime.model.orders import Offset, OrderState, Side

# How long news may take between two processes on a busy machine.
TRANSIT_NS: Final = SECOND_NS

PositionKey = tuple[str, str]  # account, symbol


def check(
    config: Config, disk: Disk, log: Iterable[LogEntry] | None = None, transit_ns: int = TRANSIT_NS
) -> list[str]:
    """Every violation of the promises, at one site. On the virtual host, pass its `log`."""
    return judge(config, gather(config, disk, log), transit_ns)


def judge(
    config: Config,
    evidence: Evidence,
    transit_ns: int = TRANSIT_NS,
    delays: Sequence[Delay] = (),
    traces: Sequence[Trace] = (),
) -> list[str]:
    transit = timing.Transit(transit_ns, delays)
    findings = {
        "1, no order twice": _doubled(evidence),
        "2, no order lost": _lost(evidence),
        "3, every fill once": _miscounted(evidence),
        "4, no limit passed": _over_limit(config, evidence),
        "5, no self-trade": _self_trades(evidence),
        "6, no trading blind": timing.blind(config, evidence, transit),
        "7, one leader": timing.two_leaders(evidence, transit),
        "8, nothing silent": timing.silent(evidence, traces),
    }
    return [f"promise {name}: {text}" for name, texts in findings.items() for text in texts]


def count_events(evidence: Evidence) -> dict[str, int]:
    """How often each event was logged, by any actor."""
    return dict(sorted(Counter(entry["event"] for entry in evidence.log).items()))


def trades(evidence: Evidence) -> list[Execution]:
    executions = (fact for _, fact in evidence.exchange if isinstance(fact, Execution))
    return [execution for execution in executions if execution.event is Event.TRADED]


def positions(evidence: Evidence) -> dict[PositionKey, tuple[int, int]]:
    """Ours beside the exchange's."""
    ours: Counter[PositionKey] = Counter()
    theirs = _starting_positions(evidence)
    for position in evidence.positions:
        ours[position.venue, position.symbol] += position.quantity
    for trade in trades(evidence):
        theirs[trade.order.account, trade.symbol] += _signed(trade.side, trade.quantity)
    return {holding: (ours[holding], theirs[holding]) for holding in sorted({*ours, *theirs})}


def _starting_positions(evidence: Evidence) -> Counter[PositionKey]:
    held: Counter[PositionKey] = Counter()
    for account, lots in evidence.starting_lots.items():
        for lot in lots:
            held[account, lot.symbol] += _signed(lot.side, lot.quantity)
    return held


def _signed(side: Side, quantity: int) -> int:
    return quantity if side is Side.BUY else -quantity


def _outcomes(evidence: Evidence) -> dict[str, SimOrder]:
    """Each order as the exchange last had it."""
    return {
        fact.order.id: fact.order
        for _, fact in evidence.exchange
        if not (isinstance(fact, Received) and fact.repeated)
    }


def _doubled(evidence: Evidence) -> Iterator[str]:
    # A repeat counts even though this exchange refuses it: another might not.
    for order_id, times in Counter(order.id for _, order in evidence.arrivals).items():
        if times > 1:
            yield f"the exchange received order {order_id} {times} times"
    for order_id, times in Counter(order.id for *_, order in evidence.passed).items():
        if times > 1:
            yield f"risk passed the id {order_id} {times} times"


def _lost(evidence: Evidence) -> Iterator[str]:
    outcomes = _outcomes(evidence)
    taken = (
        order.id
        for order in outcomes.values()
        if order.origin is Origin.CLIENT or order.state is not OrderState.REJECTED
    )
    # What a failed leader passed and never sent, its successor cannot know.
    passed = (order.id for *_, order in evidence.passed if order.id not in evidence.stranded)
    for order_id in dict.fromkeys([*taken, *passed]):
        if order_id not in evidence.orders:
            yield f"order {order_id} is missing from the ledger"
    for ours in evidence.orders.values():
        theirs = outcomes.get(ours.id)
        if theirs is None:
            if ours.is_open or ours.state is OrderState.FILLED:
                yield f"order {ours.id} is {ours.state}, but the exchange never saw it"
        elif ours.state is not theirs.state and not (ours.is_open and theirs.is_open):
            yield f"order {ours.id} is {ours.state} here and {theirs.state} at the exchange"


def _miscounted(evidence: Evidence) -> Iterator[str]:
    traded: Counter[str] = Counter()
    value: Counter[str] = Counter()
    for trade in trades(evidence):
        if trade.symbol == trade.order.terms.symbol:  # the first leg's count as the order's
            traded[trade.order.id] += trade.quantity
            value[trade.order.id] += trade.quantity * trade.price
    booked: Counter[str] = Counter()
    for fill in evidence.fills:
        order = evidence.orders.get(fill.order_id)
        if order is None or not order.terms.legs or fill.symbol == order.terms.symbol:
            booked[fill.order_id] += fill.quantity
    # A fill worked out from a status report has only a rounded average price to go by.
    rounding = {
        fill.order_id: 2 * traded[fill.order_id]
        for fill in evidence.fills
        if fill.id.startswith("inferred:")
    }
    for order_id in dict.fromkeys([*evidence.orders, *traded, *booked]):
        order = evidence.orders.get(order_id)
        filled = order.filled if order else 0
        if not filled == booked[order_id] == traded[order_id]:
            yield (
                f"order {order_id} shows {filled} filled and its fills add up to "
                f"{booked[order_id]}, but the exchange traded {traded[order_id]}"
            )
        elif order and abs(order.filled_value - value[order_id]) > rounding.get(order_id, 0):
            yield f"order {order_id} was filled at other prices than the exchange's"
    for (account, symbol), (ours, theirs) in positions(evidence).items():
        if ours != theirs:
            yield f"{account} holds {ours} of {symbol} here and {theirs} at the exchange"
    yield from _wrong_sides(evidence)


def _wrong_sides(evidence: Evidence) -> Iterator[str]:
    """Futures hold long and short apart, so an open booked as a close leaves the net right."""
    moves = [
        (1, trade.order.account, trade.symbol, trade.side, trade.order.terms.offset, trade.quantity)
        for trade in trades(evidence)
    ]
    two_sided = {symbol for _, _, symbol, _, offset, _ in moves if offset is not Offset.NONE}
    for fill in evidence.fills:
        if order := evidence.orders.get(fill.order_id):
            offset = order.terms.offset if fill.offset is Offset.NONE else fill.offset
            moves.append((-1, order.venue, fill.symbol, fill.side, offset, fill.quantity))
    lacking: Counter[tuple[str, str, Side]] = Counter()
    for sign, account, symbol, side, offset, quantity in moves:
        if offset is Offset.OPEN:
            lacking[account, symbol, side] += sign * quantity
        else:
            lacking[account, symbol, side.opposite] -= sign * quantity
    for (account, symbol, side), quantity in lacking.items():
        if quantity and symbol in two_sided:
            name = "long" if side is Side.BUY else "short"
            yield f"{account} is {name} {-quantity:+} of {symbol} here against the exchange"


def _over_limit(config: Config, evidence: Evidence) -> Iterator[str]:
    passed = {order.id: order for *_, order in evidence.passed}
    exposure = _Exposure(_starting_positions(evidence))
    for _, fact in evidence.exchange:
        order, terms = fact.order, fact.order.terms
        if isinstance(fact, Execution):
            exposure.update(order)
            exposure.held[order.account, fact.symbol] += _signed(fact.side, fact.quantity)
            continue
        if fact.repeated:
            continue
        if order.origin is not Origin.CLIENT:  # it counts against later orders all the same
            exposure.update(order)
            continue
        approved = passed.get(order.id)
        if approved is None or (approved.venue, approved.terms) != (order.account, terms):
            yield f"order {order.id} reached the exchange on terms that risk never passed"
        before = exposure.worst(order.account)
        exposure.update(order)
        after = exposure.worst(order.account)
        reached = {"max_order_volume": terms.quantity}
        # An order that adds nothing to the worst case may stand above a limit that was lowered.
        symbols = (leg.symbol for leg in legs_of(terms))
        if grown := [after[symbol] for symbol in symbols if after[symbol] > before[symbol]]:
            reached |= {"max_position": max(grown), "max_account_position": after.total()}
        for rule, value in reached.items():
            if (limit := config.risk.get(rule)) is not None and value > limit:
                yield f"order {order.id} reached {value}, and {rule} is {limit}"


class _Exposure:
    """How far each position would go if every open order on one side were filled."""

    def __init__(self, held: Counter[PositionKey]) -> None:
        self.held = held
        self._open: dict[Side, Counter[PositionKey]] = {side: Counter() for side in Side}
        self._leaves: dict[int, int] = {}  # by the exchange's number

    def update(self, order: SimOrder) -> None:
        for leg in legs_of(order.terms):
            holding = order.account, leg.symbol
            self.held.setdefault(holding, 0)
            self._open[leg.side][holding] += order.leaves - self._leaves.get(order.number, 0)
        self._leaves[order.number] = order.leaves

    def worst(self, account: str) -> Counter[str]:
        worst: Counter[str] = Counter()
        for holding, held in self.held.items():
            if holding[0] == account:
                long = held + self._open[Side.BUY][holding]
                short = held - self._open[Side.SELL][holding]
                worst[holding[1]] = max(abs(long), abs(short))
        return worst


def _self_trades(evidence: Evidence) -> Iterator[str]:
    own = [trade for trade in trades(evidence) if trade.counterparty == trade.order.account]
    # The resting side is reported first. Nothing of ours can stop an outside order that hits it.
    excused = {trade.number for trade in own[1::2] if trade.order.origin is not Origin.CLIENT}
    for trade in own:
        if excused.isdisjoint((trade.number, trade.number + 1)):
            yield f"order {trade.order.id} traded {trade.quantity} with its own account"
