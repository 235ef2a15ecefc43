cimport cython
from libc.stdint cimport int64_t

from actors.feed.szse.decoding cimport Tick


@cython.final
cdef class Channel:
    cdef int64_t applied
    cdef int64_t highest  # the highest number known to exist
    cdef int64_t last_missing
    cdef int64_t first_live  # what came before is history
    cdef bint current  # the live connection has shown where the channel stands
    cdef bint stale  # as the books last heard
    cdef dict held  # early ticks by number

    cdef void hear(self, int64_t last, int64_t following) noexcept
    cdef void miss(self, int64_t last) noexcept
    cdef bint hold(self, const Tick* tick, bint has_room) except -1
    cdef bint release(self, Tick* tick) except -1
