"""What a lease's epoch means for an actor: its run numbers, and until when it may write."""

from typing import Final

# Run numbers below this come from the clock. Those above have eight base-36 digits.
_FIRST_RUN: Final = 36**7
_RUNS_PER_EPOCH: Final = 36**4


def first_run(epoch: int) -> int:
    return _FIRST_RUN + epoch * _RUNS_PER_EPOCH


def epoch_of(run: int) -> int:
    return max(run - _FIRST_RUN, 0) // _RUNS_PER_EPOCH


def lease_allows(deadline_ns: int | None, now_ns: int) -> bool:
    """The last check before a write or a connect to a venue."""
    return deadline_ns is not None and now_ns < deadline_ns
