# cython: cdivision=True
# distutils: extra_compile_args = -O3
"""One security's order-by-order book. It does no matching: the exchange's ticks say what traded."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memmove

from actors.feed.szse.decoding cimport Tick
from actors.feed.szse.history cimport history_add
from actors.feed.szse.table cimport (
    Slot,
    table_add,
    table_close,
    table_find,
    table_open,
    table_remove,
)


cdef enum:
    NEAR_LEVELS = 16  # of the best price, where a search looks first


@cython.final
cdef class OrderBook:
    def __cinit__(self):
        table_open(&self.orders, 16)

    def __dealloc__(self):
        table_close(&self.orders)
        PyMem_Free(self.history.changes)
        PyMem_Free(self.ladders[BID].levels)
        PyMem_Free(self.ladders[ASK].levels)

    cdef int apply(self, const Tick* tick) except -1:
        cdef bint is_trade = not tick.is_order and tick.kind == c"F"
        if not is_trade:
            # An aggressive order's fills come before anything else of its security.
            self.in_call = self.crossed()
            self.market_order = 0
        if tick.quantity <= 0:
            self.faults += 1
        elif tick.is_order:
            self._add(tick)
        elif is_trade:
            self._fill(BID, tick.bid_seq, tick)
            self._fill(ASK, tick.offer_seq, tick)
            self.trades += 1
            self.volume += tick.quantity
            self.last = tick.price
        elif tick.kind != c"4":
            self.faults += 1
        elif tick.bid_seq:
            self._cancel(BID, tick.bid_seq, tick.quantity)
        else:
            self._cancel(ASK, tick.offer_seq, tick.quantity)
        if self.in_call:
            self.in_call = self.crossed()
        return 0

    cdef int64_t best(self, int side) noexcept:
        cdef Ladder* ladder = &self.ladders[side]
        return _signed(side, ladder.levels[ladder.count - 1].rank) if ladder.count else 0

    cpdef bint crossed(self) noexcept:
        return 0 < self.best(ASK) <= self.best(BID)

    cpdef bytes depth(self, int side, Py_ssize_t limit):
        cdef Ladder* ladder = &self.ladders[side]
        cdef Py_ssize_t index, count = min(limit, ladder.count)
        cdef bytes packed = PyBytes_FromStringAndSize(NULL, count * 16)
        cdef uint8_t* out = <uint8_t*>PyBytes_AS_STRING(packed)
        cdef Level* level
        for index in range(count):
            level = &ladder.levels[ladder.count - 1 - index]
            write_level(out + index * 16, _signed(side, level.rank), level.quantity)
        return packed

    def overlap(self, int side):
        cdef Ladder* ladder = &self.ladders[side]
        cdef int64_t worst = _signed(side, self.best(1 - side))
        return self.depth(side, ladder.count - _position(ladder, worst) if worst else 0)

    cdef int _move(self, int side, int64_t price, int64_t quantity) except -1:
        """Adds to a level, or takes from it. An order with no price is on no level."""
        if price == 0:
            return 0
        history_add(&self.history, _signed(side, price), quantity, self.trades)
        return _change(&self.ladders[side], _signed(side, price), quantity)

    cdef int _add(self, const Tick* tick) except -1:
        cdef int side = BID if tick.side == c"1" else ASK
        cdef int64_t price = 0
        if tick.side != c"1" and tick.side != c"2":
            self.faults += 1
            return 0
        if tick.kind == c"1":  # its price field means nothing
            self.market_order = _key(side, tick.seq)
        elif tick.kind == c"U":
            price = self.best(side)
        elif tick.kind == c"2" and tick.price > 0:
            price = tick.price
        else:
            self.faults += 1
        table_add(&self.orders, _key(side, tick.seq), price, tick.quantity)
        return self._move(side, price, tick.quantity)

    cdef int _fill(self, int side, int64_t seq, const Tick* tick) except -1:
        cdef Slot* order = table_find(&self.orders, _key(side, seq))
        if order == NULL or tick.price <= 0:
            self.faults += 1
            self.unknown_orders += order == NULL
            return 0
        if order.key == self.market_order or order.value == 0:
            # What a market order leaves rests at the price of its fill.
            self._move(side, order.value, -order.amount)
            self._move(side, tick.price, order.amount)
            order.value = tick.price
        self.faults += tick.quantity > order.amount
        return self._reduce(side, order, min(tick.quantity, order.amount))

    cdef int _cancel(self, int side, int64_t seq, int64_t quantity) except -1:
        cdef Slot* order = table_find(&self.orders, _key(side, seq))
        if order == NULL:
            self.faults += 1
            self.unknown_orders += 1
            return 0
        self.faults += quantity != order.amount  # the exchange has no partial cancel
        return self._reduce(side, order, order.amount)

    cdef int _reduce(self, int side, Slot* order, int64_t quantity) except -1:
        self._move(side, order.value, -quantity)
        order.amount -= quantity
        if order.amount == 0:
            if order.key == self.market_order:
                self.market_order = 0
            table_remove(&self.orders, order)
        return 0


cdef inline uint64_t _key(int side, int64_t seq) noexcept:
    return <uint64_t>seq << 1 | side


cdef inline int64_t _signed(int side, int64_t price) noexcept:
    """A price to its rank, or back."""
    return price if side == BID else -price


cdef inline Py_ssize_t _position(const Ladder* ladder, int64_t rank) noexcept:
    """The index of the worst level that is at least this good."""
    cdef Py_ssize_t half, low = 0, size = ladder.count
    if size == 0:
        return 0
    if size > NEAR_LEVELS and ladder.levels[size - NEAR_LEVELS].rank <= rank:
        low, size = size - NEAR_LEVELS, NEAR_LEVELS
    while size > 1:  # written so that it compiles without a branch to mispredict
        half = size >> 1
        low += half if ladder.levels[low + half - 1].rank < rank else 0
        size -= half
    return low + (ladder.levels[low].rank < rank)


cdef int _change(Ladder* ladder, int64_t rank, int64_t quantity) except -1:
    cdef Py_ssize_t index = _position(ladder, rank)
    cdef Level* level
    if index < ladder.count and ladder.levels[index].rank == rank:
        level = &ladder.levels[index]
        level.quantity += quantity
        if level.quantity == 0:
            ladder.count -= 1
            memmove(level, level + 1, (ladder.count - index) * sizeof(Level))
        return 0
    if ladder.count == ladder.capacity:
        level = <Level*>PyMem_Realloc(ladder.levels, (ladder.capacity * 2 + 16) * sizeof(Level))
        if level == NULL:
            raise MemoryError()
        ladder.levels = level
        ladder.capacity = ladder.capacity * 2 + 16
    level = &ladder.levels[index]
    memmove(level + 1, level, (ladder.count - index) * sizeof(Level))
    level[0] = Level(rank, quantity)
    ladder.count += 1
    return 0
