# cython: cdivision=True
"""One subscribed symbol: what its book and its snapshots allow a strategy to be shown."""

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memset

from actors.feed.szse.book cimport ASK, BID, OrderBook
from actors.feed.szse.decoding cimport QUANTITY_SCALE, Snapshot

from msgspec.structs import replace

from actors.feed.szse import layouts
from runtime.model import market

cdef object Book = market.Book
cdef object Phase = market.Phase
cdef Py_ssize_t DEPTH = layouts.DEPTH
cdef int64_t NO_UPPER_LIMIT = layouts.NO_UPPER_LIMIT
cdef object UNKNOWN = Phase.UNKNOWN
cdef dict PHASES = {
    ord("S"): Phase.PRE_OPEN,
    ord("O"): Phase.OPENING_AUCTION,
    ord("T"): Phase.CONTINUOUS,
    ord("B"): Phase.BREAK,
    ord("C"): Phase.CLOSING_AUCTION,
    ord("E"): Phase.CLOSED,
    ord("H"): Phase.HALTED,
    ord("V"): Phase.HALTED,
    ord("A"): Phase.AFTER_HOURS,
}


@cython.final
cdef class Listing:
    def __cinit__(self, str symbol):
        self.symbol = symbol
        self.clear()

    cdef int clear(self) except -1:
        self.book = OrderBook()
        self.channel = None
        self.tick_time = 0
        memset(&self.snapshot, 0, sizeof(Snapshot))
        return 0

    cdef object show(self, bint connected):
        """The Book to publish now, or None."""
        cdef OrderBook book = self.book
        cdef Snapshot* snapshot = &self.snapshot
        cdef bint stale = self._is_stale(connected)
        # Nothing in a call auction's book can be traded against, so it shows no levels.
        cdef bint in_call = book.in_call or snapshot.phase == c"O" or snapshot.phase == c"C"
        phase = Phase.HALTED if snapshot.suspended else PHASES.get(snapshot.phase, UNKNOWN)

        if not in_call and (book.market_order or book.crossed()):
            # Fills are on their way. Only a warning cannot wait for them, and it keeps old levels.
            shown = self.shown
            if shown is None or (phase is shown.phase and (shown.stale or not stale)):
                return None
            self.shown = replace(shown, phase=phase, stale=stale or shown.stale)
            return self.shown

        self.shown = Book(
            self.symbol,
            max(self.tick_time, snapshot.time),
            0 if in_call else book.best(BID),
            0 if in_call else book.best(ASK),
            book.depth(BID, 0 if in_call else DEPTH),
            book.depth(ASK, 0 if in_call else DEPTH),
            book.last if book.trades else snapshot.last,
            (book.volume if book.trades else snapshot.volume) // QUANTITY_SCALE,
            phase,
            stale,
            snapshot.previous_close,
            snapshot.upper_limit if snapshot.upper_limit < NO_UPPER_LIMIT else 0,
            max(snapshot.lower_limit, 0),
        )
        return self.shown

    cdef bint _is_stale(self, bint connected) noexcept:
        if self.channel is None:
            # With no tick yet, the empty book is right only if a snapshot agrees.
            return not connected or self.snapshot.time == 0 or self.snapshot.active
        return self.channel.stale or self.book.faults > 0
