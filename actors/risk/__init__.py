"""The risk actor: every order is checked here, and every fill is booked here.

A user's rule imports from this module. Inside, each folder imports only the runtime and the folders
before it: `ledger`, `limits`, `orders`, `recovery`, `operator`, and then `actor`, which joins them.
`settlement` reads only the ledger. The other modules here only keep released import paths.
"""

from actors.risk.limits.proposal import Proposal
from actors.risk.limits.rule import Rule
from runtime.model.orders import Denial, Offset, OrderType, Side

__all__ = ["Denial", "Offset", "OrderType", "Proposal", "Rule", "Side"]
