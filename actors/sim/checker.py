"""A released import path."""

from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import check, judge

__all__ = ["check", "gather", "judge"]
