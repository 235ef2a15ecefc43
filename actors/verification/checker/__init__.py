"""Holds a run's journals against the simulated exchange's own record. It starts in `promises`.

It reads the facts of risk and of the simulator, and imports nothing else of `verification`.
"""

from actors.verification.checker.promises import check

__all__ = ["check"]
