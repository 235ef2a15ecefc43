cimport cython
from libc.stdint cimport int64_t, uint8_t


@cython.final
cdef class Channel:
    cdef int64_t applied
    cdef int64_t highest  # the highest number known to exist
    cdef int64_t last_missing
    cdef int64_t first_live  # what came before is history
    cdef int64_t time  # of the last tick applied
    cdef int64_t marked  # the number in the last heartbeat recorded
    cdef bint abandoned  # ticks are lost for good, so no gap is waited for
    cdef bint current  # the live connection has shown where the channel stands
    cdef bint heard  # live, since the last look
    cdef bint ended  # it has said that its day is over
    cdef bint stale  # as the books last heard
    cdef dict held  # the frames of early ticks, by number

    cdef void hear(self, int64_t last, int64_t following) noexcept
    cdef bint was_quiet(self) noexcept
    cdef void miss(self, int64_t last) noexcept
    cdef bint hold(self, int64_t seq, const uint8_t* frame, bint has_room) except -1
