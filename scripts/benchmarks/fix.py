"""Pipelined order-and-report pairs a second, between two processes over loopback TCP.

Both engines get the same fields, check checksums, numbers, CompIDs and sending times, and store
each message that they send, without a sync. Neither has a dictionary or a message log.
"""

from benchmarks import Options, Result, _pairs, _quickfix, medians


def run(options: Options) -> Result:
    ours, reference = medians(
        options.runs, lambda: _pairs.session_to_session("_sessions"), _quickfix.rate
    )
    details: dict[str, float] = {"pairs": _pairs.PAIRS, "in_flight": _pairs.IN_FLIGHT}
    return Result(ours, reference, "pairs/s", _quickfix.NAME, details)
