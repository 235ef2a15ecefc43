"""One channel's run of tick numbers: how far it is applied, what is missing, what came early."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy

from actors.feed.szse.decoding cimport Tick


@cython.final
cdef class Channel:
    def __cinit__(self):
        self.first_live = INT64_MAX
        self.stale = True
        self.held = {}

    cdef void hear(self, int64_t last, int64_t following) noexcept:
        """The live connection has reached `last`; ticks from `following` on are news."""
        # A gateway that is behind us says nothing about the present.
        if last >= self.highest:
            self.current = True
            self.first_live = min(self.first_live, following)

    cdef void miss(self, int64_t last) noexcept:
        """Every number up to `last` exists."""
        if last > self.highest:
            self.highest = self.last_missing = last

    cdef bint hold(self, const Tick* tick, bint has_room) except -1:
        """Keeps an early tick, or with no room leaves it to be resent. True if it took room."""
        self.miss(tick.seq - 1)
        self.highest = max(self.highest, tick.seq)
        if tick.seq in self.held:
            return False
        if has_room:
            self.held[tick.seq] = (<const char*>tick)[:sizeof(Tick)]
        else:
            self.last_missing = max(self.last_missing, tick.seq)
        return has_room

    cdef bint release(self, Tick* tick) except -1:
        """Gives the next tick in order, if it is held."""
        packed = self.held.pop(self.applied + 1, None)
        if packed is None:
            return False
        memcpy(tick, PyBytes_AS_STRING(packed), sizeof(Tick))
        return True
