"""Pipelined order-and-report pairs a second, between two processes over loopback TCP.

Both engines get the same fields, check checksums, numbers, CompIDs and sending times, and store
each message that they send, without a sync. Neither has a dictionary or a message log.
"""

from benchmarks import Options, Result, medians
from benchmarks._references import quickfix
from benchmarks._rigs import pairs


def run(options: Options) -> Result:
    ours, reference = medians(
        options.runs, lambda: pairs.session_to_session("_rigs.sessions"), quickfix.rate
    )
    details: dict[str, float] = {"pairs": pairs.PAIRS, "in_flight": pairs.IN_FLIGHT}
    return Result(ours, reference, "pairs/s", quickfix.NAME, details)
