"""Doubt halts: where a halt is due, no order may follow until the operator has resumed."""

from collections.abc import Iterator
from typing import NamedTuple

from actors.sim.exchange.facts import Event, Execution, Origin, Received
from actors.verification.checker.evidence import Evidence
from actors.verification.checker.knowledge import Knowledge, Step
from runtime.model.orders import OrderState


class _Due(NamedTuple):
    account: str
    cause: str
    at_ns: int
    known_ns: int
    until_ns: float = float("inf")
    is_stranded: bool = False  # a later reconciliation counts such an order without a halt


def traded_in_doubt(evidence: Evidence, knowledge: Knowledge) -> Iterator[str]:
    """Only orders that arrived count, since risk may pass some to a session that is dead."""
    for due in _halts_due(evidence, knowledge):
        resumes = (at for at, name in evidence.deeds.resumes if name == due.account)
        until_ns = min((due.until_ns, *(at for at in resumes if at >= due.at_ns)))
        tokens = {order.id: token for _, token, order in evidence.passed}
        for step in knowledge.steps:
            order = step.fact.order
            if not (isinstance(step.fact, Received) and order.id in tokens) or step.is_close:
                continue
            if order.account != due.account or not due.known_ns < step.passed_ns < until_ns:
                continue
            reconciled_ns = evidence.reconciled.get((order.account, tokens[order.id]), 0)
            if not (due.is_stranded and reconciled_ns > due.at_ns):
                yield f"order {order.id} passed risk though a halt was due: {due.cause}"
                break


def _halts_due(evidence: Evidence, knowledge: Knowledge) -> Iterator[_Due]:
    deeds = evidence.deeds
    for at, seen in deeds.unfound_amendments:
        yield _Due(seen.venue, f"the amended fill {seen.fill_id} was not found", at, at)
    for order_id, (at, venue) in deeds.untraceable.items():
        yield _Due(venue, f"the fate of order {order_id} was unknown", at, at)
    late, overfilled = set(), set()
    for step in knowledge.steps:
        fact, order = step.fact, step.fact.order
        if order.origin is not Origin.CLIENT:
            continue
        if isinstance(fact, Received):
            if step.is_surprise:
                late.add(order.key)
        elif fact.event is Event.ACCEPTED and order.key in late:
            yield from _late(step, evidence, knowledge)
        elif order.filled > order.terms.quantity and order.key not in overfilled:
            overfilled.add(order.key)
            known_ns = knowledge.known_ns(order.account, step.at_ns)
            yield _Due(order.account, f"order {order.id} was overfilled", step.at_ns, known_ns)


def _late(accepted: Step, evidence: Evidence, knowledge: Knowledge) -> Iterator[_Due]:
    order, at = accepted.fact.order, accepted.at_ns
    is_stranded = order.id in evidence.stranded
    was_missed = is_stranded and any(
        venue == order.account
        and accepted.passed_ns < reconciled_ns < at
        and order.id not in evidence.deeds.held_open.get(token, ())
        for (venue, token), reconciled_ns in evidence.reconciled.items()
    )
    if not (was_missed or order.id in evidence.deeds.kept_write_offs):
        return  # risk still counted it, even if a write-off was lost with its records
    # One that ends untraded before we hear of it has not come back.
    ends = (
        step.at_ns
        for step in knowledge.steps
        if isinstance(step.fact, Execution)
        and (later := step.fact.order).key == order.key
        and later.state in (OrderState.CANCELLED, OrderState.EXPIRED)
        and not later.filled
    )
    known_ns, until_ns = knowledge.known_ns(order.account, at), next(ends, float("inf"))
    yield _Due(order.account, f"order {order.id} came late", at, known_ns, until_ns, is_stranded)
