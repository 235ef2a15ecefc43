cimport cython
from libc.stdint cimport int64_t

from actors.feed.szse.book cimport OrderBook
from actors.feed.szse.channel cimport Channel
from actors.feed.szse.decoding cimport Snapshot


@cython.final
cdef class Listing:
    cdef str symbol
    cdef OrderBook book
    cdef Channel channel  # None until its first tick
    cdef Snapshot snapshot  # zeroes until the first
    cdef int64_t tick_time
    cdef bint changed
    cdef object shown  # the last Book given out

    cdef int clear(self) except -1
    cdef object show(self, bint connected)
    cdef bint _is_stale(self, bint connected) noexcept
