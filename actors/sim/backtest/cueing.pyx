"""The loop that turns each frame into cues. cueing.pyi has the interface."""

from libc.stdint cimport int64_t

from actors.feed import stamps
from runtime.model.market import Book


cdef enum:
    CHUNK = 8_192
    MINUTE_DIGITS = 100_000  # the SSsss of a market time
    MILLISECOND_NS = 1_000_000


def cue_chunks(frames, feed, skip_gaps):
    cdef int64_t time = 0, item_time
    cdef list items, cues = []
    cdef object time_ns = 0
    for frame in frames:
        items = feed(frame)
        if not items or (type(items[-1]) is Book and items[-1].stale):
            items += skip_gaps()
        for item in items:
            item_time = item.market_time
            if item_time > time:  # a late snapshot does not turn the clock back
                time_ns = _advance(time, time_ns, item_time)
                time = item_time
            if time:
                cues.append((time_ns, item, frame))
        if len(cues) >= CHUNK:
            yield cues
            cues = []
    if cues:
        yield cues


cdef object _advance(int64_t time, object time_ns, int64_t later):
    if time and later // MINUTE_DIGITS == time // MINUTE_DIGITS:
        return time_ns + (later - time) * MILLISECOND_NS
    if time and later // stamps.DAY_DIGITS != time // stamps.DAY_DIGITS:
        raise ValueError("it holds several trading days; a backtest takes one")
    return stamps.to_wall_ns(later)
