"""A released import path."""

from actors.risk.limits.proposal import Proposal

__all__ = ["Proposal"]
