"""Holds our journals against the simulated exchange's own record, one promise at a time.

It does its own arithmetic and reads the limits straight from the config, so that a mistake in the
ledger cannot hide itself. The run must be at rest: a report on its way counts as a difference.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Final

from actors.sim.evidence import Evidence, LogEntry, gather
from actors.sim.record import Event, Execution, Received, SimOrder
from actors.venues.desk import VenueSettings
from runtime.core.actor import SECOND_NS
from runtime.core.config import Config
from runtime.core.disk import Disk
from runtime.model.orders import OrderState, Side

# How long news may take between two processes on a busy machine.
TRANSIT_NS: Final = SECOND_NS

Holding = tuple[str, str]  # account, symbol


def check(
    config: Config, disk: Disk, log: Iterable[LogEntry] | None = None, transit_ns: int = TRANSIT_NS
) -> list[str]:
    """Every violation of promises 1 to 6. On the virtual host, pass its `log`."""
    return judge(config, gather(config, disk, log), transit_ns)


def judge(config: Config, evidence: Evidence, transit_ns: int = TRANSIT_NS) -> list[str]:
    findings = {
        "1, no order twice": _doubled(evidence),
        "2, no order lost": _lost(evidence),
        "3, every fill once": _miscounted(evidence),
        "4, no limit passed": _over_limit(config, evidence),
        "5, no self-trade": _self_trades(evidence),
        "6, no trading blind": _blind(config, evidence, transit_ns),
    }
    return [f"promise {name}: {text}" for name, texts in findings.items() for text in texts]


def count_events(evidence: Evidence) -> dict[str, int]:
    """For promise 8: how often each event was logged, by any actor."""
    return dict(sorted(Counter(entry["event"] for entry in evidence.log).items()))


def trades(evidence: Evidence) -> list[Execution]:
    executions = (fact for _, fact in evidence.exchange if isinstance(fact, Execution))
    return [execution for execution in executions if execution.event is Event.TRADED]


def positions(evidence: Evidence) -> dict[Holding, tuple[int, int]]:
    """Ours beside the exchange's."""
    ours: Counter[Holding] = Counter()
    theirs: Counter[Holding] = Counter()
    for position in evidence.positions:
        ours[position.venue, position.symbol] += position.quantity
    for trade in trades(evidence):
        terms = trade.order.terms
        theirs[trade.order.account, terms.symbol] += _signed(terms.side, trade.quantity)
    return {holding: (ours[holding], theirs[holding]) for holding in sorted({*ours, *theirs})}


def _signed(side: Side, quantity: int) -> int:
    return quantity if side is Side.BUY else -quantity


def _arrivals(evidence: Evidence) -> list[tuple[int, SimOrder]]:
    return [(at, fact.order) for at, fact in evidence.exchange if isinstance(fact, Received)]


def _outcomes(evidence: Evidence) -> dict[str, SimOrder]:
    """Each order as the exchange last had it."""
    return {
        fact.order.id: fact.order
        for _, fact in evidence.exchange
        if not (isinstance(fact, Received) and fact.repeated)
    }


def _doubled(evidence: Evidence) -> Iterator[str]:
    # A repeat counts even though this exchange refuses it: another might not.
    for order_id, times in Counter(order.id for _, order in _arrivals(evidence)).items():
        if times > 1:
            yield f"the exchange received order {order_id} {times} times"
    for order_id, times in Counter(submit.order.id for _, submit in evidence.submits).items():
        if times > 1:
            yield f"risk passed the id {order_id} {times} times"


def _lost(evidence: Evidence) -> Iterator[str]:
    outcomes = _outcomes(evidence)
    for order_id in dict.fromkeys([*outcomes, *(sent.order.id for _, sent in evidence.submits)]):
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
        traded[trade.order.id] += trade.quantity
        value[trade.order.id] += trade.quantity * trade.price
    booked: Counter[str] = Counter()
    for fill in evidence.fills:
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


def _over_limit(config: Config, evidence: Evidence) -> Iterator[str]:
    passed = {submit.order.id: submit.order for _, submit in evidence.submits}
    exposure = _Exposure()
    for _, fact in evidence.exchange:
        order, terms = fact.order, fact.order.terms
        if isinstance(fact, Execution):
            exposure.update(order, fact.quantity)
            continue
        if fact.repeated:
            continue
        approved = passed.get(order.id)
        if approved is None or (approved.venue, approved.terms) != (order.account, terms):
            yield f"order {order.id} reached the exchange on terms that risk never passed"
        before = exposure.worst(order.account)
        exposure.update(order)
        after = exposure.worst(order.account)
        reached = {"max_order_volume": terms.quantity}
        # An order that adds nothing to the worst case may stand above a limit that was lowered.
        if after[terms.symbol] > before[terms.symbol]:
            reached |= {"max_position": after[terms.symbol], "max_account_position": after.total()}
        for rule, value in reached.items():
            if (limit := config.risk.get(rule)) is not None and value > limit:
                yield f"order {order.id} reached {value}, and {rule} is {limit}"


class _Exposure:
    """How far each position would go if every open order on one side were filled."""

    def __init__(self) -> None:
        self._held: Counter[Holding] = Counter()
        self._open: dict[Side, Counter[Holding]] = {side: Counter() for side in Side}
        self._leaves: dict[int, int] = {}  # by the exchange's number

    def update(self, order: SimOrder, traded: int = 0) -> None:
        holding, side = (order.account, order.terms.symbol), order.terms.side
        self._held[holding] += _signed(side, traded)
        self._open[side][holding] += order.leaves - self._leaves.get(order.number, 0)
        self._leaves[order.number] = order.leaves

    def worst(self, account: str) -> Counter[str]:
        worst: Counter[str] = Counter()
        for holding, held in self._held.items():
            if holding[0] == account:
                long = held + self._open[Side.BUY][holding]
                short = held - self._open[Side.SELL][holding]
                worst[holding[1]] = max(abs(long), abs(short))
        return worst


def _self_trades(evidence: Evidence) -> Iterator[str]:
    for trade in trades(evidence):
        if trade.counterparty == trade.order.account:
            yield f"order {trade.order.id} traded {trade.quantity} with its own account"


def _blind(config: Config, evidence: Evidence, transit_ns: int) -> Iterator[str]:
    arrived_ns = {order.id: at for at, order in _arrivals(evidence)}
    gaps = list(_gaps(evidence.log))
    default_age = VenueSettings(kind="").max_order_age_seconds
    for passed_ns, submit in evidence.submits:
        order = submit.order
        reconciled_ns = evidence.reconciled.get((order.venue, submit.token))
        if reconciled_ns is None or reconciled_ns > passed_ns + transit_ns:
            yield f"order {order.id} passed risk before {order.venue} had been reconciled"
        if any(opened + transit_ns < passed_ns < closed for opened, closed in gaps):
            yield f"order {order.id} passed risk while the feed had an open gap"
        max_age = config.venues.get(order.venue, {}).get("max_order_age_seconds", default_age)
        age_ns = arrived_ns.get(order.id, 0) - order.created_wall_ns
        if age_ns > max_age * SECOND_NS + transit_ns:
            yield f"order {order.id} reached the exchange {age_ns / SECOND_NS:.1f} s old"


def _gaps(log: list[LogEntry]) -> Iterator[tuple[int, float]]:
    """The times during which a feed lacked ticks on any of its channels."""
    opened_ns: dict[str, list[int]] = {}
    for entry in log:
        opened = opened_ns.setdefault(entry.get("actor", ""), [])
        if entry["event"] == "gap_opened":
            opened.append(entry["wall_ns"])
        elif entry["event"] == "gap_closed" and opened:
            yield opened.pop(), entry["wall_ns"]
        elif entry["event"] == "started":  # the new run reports its own gaps
            while opened:
                yield opened.pop(), entry["wall_ns"]
    yield from ((at, float("inf")) for opened in opened_ns.values() for at in opened)
