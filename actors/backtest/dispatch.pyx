"""The loop that hands cues to the strategies. dispatch.pyi has the interface."""

cimport cython
from libc.stdint cimport int64_t

from actors.backtest.fields cimport read

from runtime.model import market

cdef object Book = market.Book
cdef object BOOK_SYMBOL = Book.symbol, PRINT_SYMBOL = market.TradePrint.symbol


@cython.final
cdef class _Viewer:
    cdef object io, on_market
    cdef object now_ns  # as last set here

    def __cinit__(self, io):
        self.io, self.on_market = io, io.actor.on_market


@cython.final
cdef class Audience:
    cdef dict routes
    cdef set stirred
    cdef str source
    cdef int64_t latency_ns

    def __cinit__(self, routes, set stirred, str source, int64_t latency_ns):
        self.routes = {symbol: [_Viewer(io) for io in seats] for symbol, seats in routes.items()}
        self.stirred, self.source, self.latency_ns = stirred, source, latency_ns

    def show(self, cues, Py_ssize_t start, int64_t end_ns, bint one_book):
        cdef list times_ns = cues.times_ns, all_data = cues.data
        cdef object left_ns = None, now_ns = None
        cdef int64_t arrival_ns
        cdef _Viewer viewer
        cdef Py_ssize_t index
        for index in range(start, len(all_data)):
            if times_ns[index] is not left_ns:  # the cues of one instant share their integer
                left_ns = times_ns[index]
                arrival_ns = <int64_t>left_ns + self.latency_ns
                if arrival_ns >= end_ns:
                    return index
                now_ns = arrival_ns
            data = all_data[index]
            symbol = read(BOOK_SYMBOL if type(data) is Book else PRINT_SYMBOL, data)
            for viewer in <list>self.routes[symbol]:
                if viewer.now_ns is not now_ns:
                    viewer.now_ns = viewer.io.now_ns = viewer.io.wall_ns = now_ns
                viewer.on_market(self.source, data)
            if self.stirred or (one_book and type(data) is Book):
                return index + 1
        return len(all_data)
