"""A released import path."""

from actors.risk.ledger.account import Account

__all__ = ["Account"]
