"""One channel's run of tick numbers: how far it is applied, what is missing, what came early."""

cimport cython
from libc.stdint cimport INT64_MAX, int64_t, uint8_t

from actors.feed.szse.decoding cimport frame_bytes


@cython.final
cdef class Channel:
    def __cinit__(self):
        self.first_live = INT64_MAX
        self.marked = -1
        self.stale = True
        self.held = {}

    cdef void hear(self, int64_t last, int64_t following) noexcept:
        """The live connection has reached `last`; ticks from `following` on are news."""
        # A gateway that is behind us says nothing about the present.
        if last >= self.highest:
            self.current = True
            self.first_live = min(self.first_live, following)

    cdef bint was_quiet(self) noexcept:
        """Since the last call, and with more to come."""
        cdef bint quiet = not self.heard and not self.ended
        self.heard = False
        return quiet

    cdef void miss(self, int64_t last) noexcept:
        """Every number up to `last` exists."""
        if last > self.highest:
            self.highest = self.last_missing = last

    cdef bint hold(self, int64_t seq, const uint8_t* frame, bint has_room) except -1:
        """Keeps an early tick, or with no room leaves it to be resent. True if it took room."""
        self.miss(seq - 1)
        self.highest = max(self.highest, seq)
        if seq in self.held:
            return False
        if has_room:
            self.held[seq] = frame[:frame_bytes(frame)]
        else:
            self.last_missing = max(self.last_missing, seq)
        return has_room
