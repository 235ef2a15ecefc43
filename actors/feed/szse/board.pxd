cimport cython
from libc.stdint cimport int64_t, uint16_t, uint64_t

from actors.feed.szse.channel cimport Channel
from actors.feed.szse.counts cimport Counts
from actors.feed.szse.decoding cimport Tick
from actors.feed.szse.listing cimport Listing
from actors.feed.szse.snapshot cimport Snapshot
from actors.feed.szse.table cimport Table


@cython.final
cdef class Board:
    cdef Counts* counts  # the market's, which outlives its board
    cdef object on_tick
    cdef bint follows_all
    cdef bint snapshots_only
    cdef bint ticks_lost  # some channel was given up today
    cdef Table listing_index  # by SecurityID
    cdef list listings
    cdef dict unsettled  # by channel: the listing whose market order may be incomplete
    cdef list divergences
    cdef list changed
    cdef list output
    cdef Tick printed
    cdef object printed_time
    cdef object printed_price

    cdef int clear(self) except -1
    cdef int distrust_snapshots(self, Channel channel) except -1
    cdef int fall_back(self, Channel channel) except -1
    cdef int touch_channel(self, Channel channel) except -1
    cdef list flush(self, bint connected)
    cdef int take_snapshot(
        self, Listing listing, const Snapshot* snapshot, Channel channel, bint is_new,
        bint connected
    ) except -1
    cdef int apply(self, Channel channel, const Tick* tick) except -1
    cdef int settle(self, uint16_t number, int64_t time) except -1
    cdef Listing find(self, uint64_t security)
    cdef int _print(self, Listing listing, const Tick* tick) except -1
    cdef int _build(self, Listing listing, const Tick* tick) except -1
    cdef int _diverge(self, Listing listing, str cause) except -1
    cdef int _check(self, Listing listing) except -1
    cdef Listing _list(self, uint64_t security)
    cdef int _touch(self, Listing listing) except -1
    cdef int _touch_shown(self) except -1
