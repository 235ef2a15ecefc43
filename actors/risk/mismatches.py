"""What happens when the venue's positions are not the ledger's."""

from actors.risk.halts import Halt, Halts
from actors.risk.ledger import Ledger
from runtime.core.actor import Io
from runtime.model.accounts import Statement


class Mismatches:
    def __init__(self, io: Io, ledger: Ledger, halts: Halts) -> None:
        self._io = io
        self._ledger = ledger
        self._halts = halts
        self._doubted: set[str] = set()
        # Their next statement is adopted. The one that differed may be out of date by now.
        self.accepting: set[str] = set()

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
