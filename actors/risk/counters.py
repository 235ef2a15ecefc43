"""A released import path."""

from actors.risk.limits.counters.counters import Counters

__all__ = ["Counters"]
