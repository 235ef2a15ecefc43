"""No order may be able to meet another of the same account, or of the same group."""

from typing import Literal

from actors.risk.ledger.exposure import reach
from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import Switch, WaitForCancels
from runtime.model.orders import Denial


class SelfTrade(Switch):
    """An order counts until the venue says that it has ended, even while it is being cancelled."""

    limit_type = Literal["deny", "cancel_resting"]
    default_limit = "deny"

    def check(self, proposal: Proposal) -> Denial | WaitForCancels | None:
        terms = proposal.terms
        if terms.is_exercise:
            return None
        ids: list[str] = []
        for leg in proposal.legs:
            price = reach(terms, leg.side)
            for account in self.accounts:
                crossing = account.exposure(leg.symbol).crossing(leg.side, price)
                if not crossing:
                    continue
                # A quote cannot wait for the end of its own other side.
                if self.limit == "deny" or proposal.order.other_side in crossing:
                    owner = (
                        "the account's own" if account is proposal.account else f"{account.venue}'s"
                    )
                    message = f"it could trade with {owner} {leg.side.opposite} order {crossing[0]}"
                    return self.deny(message, 0, len(crossing))
                ids += crossing
        return WaitForCancels(tuple(ids)) if ids else None
