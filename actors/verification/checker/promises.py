"""Holds our journals against the simulated exchange's own record, one promise at a time.

It does its own arithmetic and reads the limits straight from the config, so that a mistake in the
ledger cannot hide itself. The run must be at rest: a report on its way counts as a difference.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Final

from actors.sim.exchange.facts import Event, Execution, Origin
from actors.verification.checker import books, halts, staleness, timing
from actors.verification.checker.books import positions, trades
from actors.verification.checker.evidence import Delay, Evidence, LogEntry, Trace, gather
from actors.verification.checker.knowledge import Knowledge, Step, Transit
from actors.verification.checker.limit_tables import LimitTables, are_related
from actors.verification.checker.message_limits import over_message_limits
from actors.verification.checker.position_limits import over_order_limits, over_position_limits
from runtime.core.actor import SECOND_NS
from runtime.core.config import Config
from runtime.core.disk import Disk

__all__ = ["TRANSIT_NS", "check", "count_events", "judge", "positions", "trades"]

# How long news may take between two processes on a busy machine.
TRANSIT_NS: Final = SECOND_NS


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
    transit = Transit(transit_ns, delays)
    knowledge = Knowledge(config, evidence, transit)
    findings = {
        "1, no order twice": books.doubled(evidence),
        "2, no order lost": books.lost(evidence),
        "3, every fill once": books.miscounted(evidence),
        "4, no limit passed": _over_limit(config, evidence, knowledge),
        "5, no self-trade": _self_trades(config, knowledge),
        "6, no trading blind": chain(
            timing.blind(config, evidence, transit),
            staleness.on_stale_books(config, evidence, knowledge, transit),
            halts.traded_in_doubt(evidence, knowledge),
        ),
        "7, one leader": timing.two_leaders(evidence, transit),
        "8, nothing silent": timing.silent(evidence, traces),
    }
    return [f"promise {name}: {text}" for name, texts in findings.items() for text in texts]


def count_events(evidence: Evidence) -> dict[str, int]:
    """How often each event was logged, by any actor."""
    return dict(sorted(Counter(entry["event"] for entry in evidence.log).items()))


def _over_limit(config: Config, evidence: Evidence, knowledge: Knowledge) -> Iterator[str]:
    passed = {order.id: (order.venue, order.terms) for *_, order in evidence.passed}
    for _, order in evidence.arrivals:
        if order.origin is Origin.CLIENT and passed.get(order.id) != (order.account, order.terms):
            yield f"order {order.id} reached the exchange on terms that risk never passed"
    tables = LimitTables(config)
    yield from over_order_limits(config, tables, knowledge)
    yield from over_position_limits(tables, evidence, knowledge)
    yield from over_message_limits(config, tables, evidence, knowledge)


def _self_trades(config: Config, knowledge: Knowledge) -> Iterator[str]:
    """The resting side is reported first, under the number before the other's."""
    resting: dict[int, Step] = {}
    for step in knowledge.steps:
        trade = step.fact
        if not (isinstance(trade, Execution) and trade.event is Event.TRADED):
            continue
        if trade.counterparty and are_related(config, trade.order.account, trade.counterparty):
            if (first := resting.pop(trade.number - 1, None)) is None:
                resting[trade.number] = step
            elif not _was_unavoidable(first, step):
                other = f"{first.fact.order.id} of its own account or group"
                yield f"order {trade.order.id} traded {trade.quantity} with {other}"
    for number, alone in resting.items():
        yield f"order {alone.fact.order.id} traded with its own account in execution {number}"


def _was_unavoidable(resting: Step, taker: Step) -> bool:
    """Nothing of ours can stop another's order, nor avoid one that we could not yet know of."""
    return not taker.is_ours or max(resting.known_ns, taker.known_ns) > taker.passed_ns
