cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from actors.feed.szse.decoding cimport QUANTITY_SCALE, Tick
from actors.feed.szse.history cimport History
from actors.feed.szse.table cimport Slot, Table


cdef enum:
    BID = 0
    ASK = 1


cdef struct Level:
    int64_t rank  # the price of a bid, or minus that of an ask: higher is better on both sides
    int64_t quantity


cdef struct Ladder:
    Level* levels  # best last, where nearly all changes fall
    Py_ssize_t count
    Py_ssize_t capacity


@cython.final
cdef class OrderBook:
    cdef Table orders  # by number and side: the price (0 while it has none) and what remains
    cdef Ladder ladders[2]
    cdef uint64_t market_order  # the key of one whose fills or cancel may still be on the way
    cdef bint in_call  # crossed with no fills following, as in a call auction
    cdef History history
    cdef int64_t volume
    cdef readonly int64_t last
    cdef readonly int64_t trades
    cdef readonly int64_t faults
    cdef readonly int64_t unknown_orders

    cdef int apply(self, const Tick* tick) except -1
    cdef int64_t best(self, int side) noexcept
    cpdef bint crossed(self) noexcept
    cpdef bytes depth(self, int side, Py_ssize_t limit)

    cdef int _move(self, int side, int64_t price, int64_t quantity) except -1
    cdef int _add(self, const Tick* tick) except -1
    cdef int _fill(self, int side, int64_t seq, const Tick* tick) except -1
    cdef int _cancel(self, int side, int64_t seq, int64_t quantity) except -1
    cdef int _reduce(self, int side, Slot* order, int64_t quantity) except -1


cdef inline void write_level(uint8_t* out, int64_t price, int64_t quantity) noexcept:
    """Sixteen bytes of a Book's depth, from a quantity as on the wire."""
    cdef uint64_t shares = <uint64_t>quantity // <uint64_t>QUANTITY_SCALE
    cdef int index
    for index in range(8):
        out[index] = <uint8_t>(<uint64_t>price >> (8 * index))
    for index in range(8):
        out[8 + index] = <uint8_t>(shares >> (8 * index))
