"""Orders that the venue denies, or cannot account for.

Only an order that was never acknowledged, and is denied twice on its own day, has surely not
traded. Any other stays open and counted, and halts the account, unless a statement of positions
shows that it did not trade.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Final

from msgspec.structs import replace

from actors.risk.ledger.halt_causes import HaltCause
from actors.risk.ledger.ledger import Ledger
from actors.risk.ledger.transitions import Cause
from actors.risk.orders.gate import Gate
from actors.risk.orders.halts import Halts
from runtime.core.actor import Io
from runtime.model.base import Tagged
from runtime.model.messages import NotFound, Report, Untraceable
from runtime.model.orders import Order, OrderState

# The one doubt that positions can settle. In any other, the order may still be resting.
_PURGED: Final = "it is of an earlier day, and the venue no longer has it"


class Carried(Tagged, frozen=True):
    """Orders that were open when their trading day ended. A venue may have purged them."""

    venue: str
    order_ids: tuple[str, ...]


class UnknownOrders:
    def __init__(self, io: Io, ledger: Ledger, gate: Gate, halts: Halts) -> None:
        self._io = io
        self._ledger = ledger
        self._gate = gate
        self._halts = halts
        self._carried: dict[str, frozenset[str]] = {}
        # Why each is in doubt, until the reconciliation under way has ended.
        self._pending: defaultdict[str, dict[str, str]] = defaultdict(dict)
        self._denied_twice: defaultdict[str, set[str]] = defaultdict(set)

    def recover(self, fact: Carried) -> None:
        self._carried[fact.venue] = frozenset(fact.order_ids)

    def snapshot(self) -> Iterator[Tagged]:
        return (Carried(venue, tuple(sorted(ids))) for venue, ids in self._carried.items())

    def is_carried(self, order: Order) -> bool:
        return order.id in self._carried.get(order.venue, ())

    def written_off(self, venue: str) -> tuple[Order, ...]:
        """Those that a venue with no client order id may yet list today, as strangers."""
        return tuple(
            order
            for order in self._ledger.accounts[venue].ended_today()
            if order.assumed and not (order.venue_order_id or self.is_carried(order))
        )

    def begin_day(self, venue: str) -> None:
        self._carry(venue, frozenset(self._ledger.accounts[venue].live))

    def not_found(self, venue: str, denial: NotFound) -> None:
        order = self._unknown(venue, denial.order_id, "the venue has no such order")
        if order is None:
            return
        if self.is_carried(order):
            if denial.is_final:
                self._denied_twice[venue].add(order.id)
            self._doubt(order, _PURGED)
        elif order.venue_order_id or order.filled:
            had = f"filled for {order.filled}" if order.filled else "acknowledged"
            self._doubt(order, f"the venue denies an order that it had {had}")
        elif denial.is_final:
            self._ledger.write_off(order, OrderState.EXPIRED, "the venue has no such order")

    def untraceable(self, venue: str, message: Untraceable) -> None:
        if order := self._unknown(venue, message.order_id, message.reason):
            self._doubt(order, message.reason)

    def reported(self, venue: str, report: Report) -> None:
        """The venue has found it, so a later doubt halts again. A replay shows nothing new."""
        account = self._ledger.accounts[venue]
        order = account.live.get(account.order_id(report.order_id))
        is_found = order and order.untraceable and order.state is not OrderState.UNKNOWN
        if order and is_found and self._gate.lines[venue].offered_token:
            self._ledger.put(replace(order, untraceable=False))

    def reconciled(self, venue: str, *, positions_agree: bool) -> None:
        live, pending = self._ledger.accounts[venue].live, self._pending.pop(venue, {})
        denied_twice = self._denied_twice.pop(venue, set())
        doubted = [
            live[id] for id in pending if id in live and live[id].state is OrderState.UNKNOWN
        ]
        for order in doubted:
            # Once the operator has been told, positions may agree because they were made to.
            is_settled = positions_agree and pending[order.id] == _PURGED and not order.untraceable
            if not is_settled or _could_net_out(order, doubted):
                self._halt(order, pending[order.id])
            elif order.venue_order_id or order.id in denied_twice:
                reason = "its day has ended, and the venue's positions show no further fill"
                self._io.info("order_settled", reason, order_id=order.id)
                self._ledger.write_off(order, OrderState.EXPIRED, reason)
            else:  # it may still be on its way, so it needs its second denial
                self._carry(venue, self._carried[venue] - {order.id})

    def _unknown(self, venue: str, order_id: str, reason: str) -> Order | None:
        order = self._ledger.accounts[venue].live.get(order_id)
        if order is None or not order.is_open:
            return None
        if order.state is not OrderState.UNKNOWN:
            order = replace(order, state=OrderState.UNKNOWN, reason=reason)
            self._ledger.put(order, Cause.REPORT)
        return order

    def _doubt(self, order: Order, reason: str) -> None:
        if self._gate.lines[order.venue].token:
            self._halt(order, reason)
        else:
            self._pending[order.venue][order.id] = reason

    def _halt(self, order: Order, reason: str) -> None:
        """Once for each order. If the operator resumes without settling it, it still counts."""
        if not order.untraceable:
            self._ledger.put(replace(order, untraceable=True, reason=reason))
            self._halts.halt(order.venue, HaltCause.FATE_UNKNOWN, f"order {order.id}: {reason}")

    def _carry(self, venue: str, order_ids: frozenset[str]) -> None:
        if order_ids != self._carried.get(venue, frozenset()):
            self._io.record(fact := Carried(venue, tuple(sorted(order_ids))))
            self.recover(fact)


def _could_net_out(order: Order, others: list[Order]) -> bool:
    """A purchase and a sale that both filled would leave the positions as they were."""
    opposite = {(symbol, side.opposite) for symbol, side in order.terms.sides}
    return any(opposite.intersection(other.terms.sides) for other in others)
