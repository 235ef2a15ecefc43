"""Alerts when strategies hold lots that their account no longer has."""

from actors.risk.ledger.account import Account
from actors.risk.ledger.ledger import Ledger
from actors.risk.ledger.ownership import SIDE_NAMES, Ownership
from runtime.core.actor import Io


class Coverage:
    """Only a change in what no strategy owns can cause that, such as a sale made elsewhere."""

    def __init__(self, io: Io, ledger: Ledger) -> None:
        self.due: set[str] = set()  # the venues to look at next
        self._io = io
        self._ledger = ledger
        self._unowned: dict[tuple[str, str], tuple[int, int]] = {}  # long and short, when last seen

    def review(self) -> None:
        while self.due:
            account = self._ledger.accounts[self.due.pop()]
            for symbol, lots in list(account.part("").exposures.items()):
                key, now = (account.venue, symbol), (lots.long, lots.short)
                if now != self._unowned.get(key, (0, 0)):
                    self._unowned[key] = now
                    self._check(account, symbol)

    def _check(self, account: Account, symbol: str) -> None:
        lots = Ownership(account, symbol)
        for unowned, hedge in lots.before("").by_side:
            side = unowned.opposite
            if not lots.uncovered(side, hedge):
                continue
            holders = lots.holders(side, hedge)
            held = ", ".join(
                f"{each} {lots.held(each, side, hedge).quantity:,}" for each in holders
            )
            text = (
                f"{account.venue} is {SIDE_NAMES[side]} {lots.held(None, side, hedge).quantity:,}"
                f" {symbol}, but its strategies hold more ({held}), so one may close another's"
                f" lots. `bulkhead adjust position {account.venue} {symbol}` sets or moves them"
            )
            self._io.warn("position_uncovered", text, venue=account.venue, symbol=symbol)
