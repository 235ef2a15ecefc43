"""What happens when the venue's positions or orders are not the ledger's."""

from collections.abc import Iterator

from actors.risk.ledger.ledger import Ledger
from actors.risk.orders.halts import Halt, Halts
from runtime.core.actor import Io
from runtime.model.accounts import Statement
from runtime.model.base import Tagged
from runtime.model.messages import Disputed


class Excused(Tagged, frozen=True):
    """Orders that halt nothing: those of an earlier day, and those the operator was told of."""

    venue: str
    order_ids: tuple[str, ...]


class Breaks:
    def __init__(self, io: Io, ledger: Ledger, halts: Halts) -> None:
        self._io = io
        self._ledger = ledger
        self._halts = halts
        self._doubted: set[str] = set()
        self._excused: dict[str, frozenset[str]] = {}
        # Their next statement is adopted. The one that differed may be out of date by now.
        self.accepting: set[str] = set()

    def recover(self, fact: Excused) -> None:
        self._excused[fact.venue] = frozenset(fact.order_ids)

    def snapshot(self) -> Iterator[Tagged]:
        return (Excused(venue, tuple(sorted(ids))) for venue, ids in self._excused.items())

    def begin_day(self, venue: str) -> None:
        """A venue may well have forgotten yesterday's orders."""
        self._excuse(venue, frozenset(self._ledger.accounts[venue].live))

    def dispute(self, venue: str, dispute: Disputed) -> None:
        excused, live = self._excused.get(venue, frozenset()), self._ledger.accounts[venue].live
        if dispute.order_id in excused:
            return
        self._excuse(
            venue, frozenset(each for each in excused if each in live) | {dispute.order_id}
        )
        difference = f"order {dispute.order_id}: {dispute.difference}"
        halt = self._halts.by_name.get(venue)
        if not (halt and halt.positions_differ):  # that one is harder to lift
            self._halts.put(
                Halt(venue, f"because its orders differ from the venue's: {difference}")
            )
        advice = "ask the broker, and then `bulkhead resume`"
        self._io.warn("orders_differ", f"{venue} is halted: {difference}; {advice}")

    def settle(self, venue: str, statement: Statement) -> bool:
        """False if the venue should be asked once more, as a fill may have been on its way."""
        differences = "; ".join(self._ledger.inform(venue, statement))
        if differences and venue not in self._doubted:
            self._doubted.add(venue)
            self._io.info("positions_doubted", differences, venue=venue)
            return False
        if differences and venue in self.accepting:
            self._ledger.accept_statement(venue)
            self._io.warn("positions_accepted", f"adopted the positions of {venue}: {differences}")
        elif differences:
            reason = f"because its positions differ from the venue's: {differences}"
            self._halts.put(Halt(venue, reason, positions_differ=True))
            advice = "`bulkhead resume --accept-positions` adopts the venue's"
            self._io.warn("positions_differ", f"{self._halts.reason(venue)}. {advice}")
        self._doubted.discard(venue)
        self.accepting.discard(venue)
        return True

    def _excuse(self, venue: str, order_ids: frozenset[str]) -> None:
        if order_ids != self._excused.get(venue, frozenset()):
            self._io.record(fact := Excused(venue, tuple(sorted(order_ids))))
            self.recover(fact)
