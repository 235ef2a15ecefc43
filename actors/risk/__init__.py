"""The ledger and the rules that every order must pass. A user's rule imports from here."""

from actors.risk.proposal import Proposal
from actors.risk.rule import Rule
from runtime.model.orders import Denial, Offset, OrderType, Side

__all__ = ["Denial", "Offset", "OrderType", "Proposal", "Rule", "Side"]
