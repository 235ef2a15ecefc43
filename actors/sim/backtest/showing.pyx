"""The loop that hands cues to the strategies. showing.pyi has the interface."""

cimport cython
from libc.stdint cimport int64_t

from runtime.model import market

cdef object Book = market.Book


@cython.final
cdef class _Viewer:
    cdef object io, on_market, end_turn
    cdef object now_ns  # as last set here

    def __cinit__(self, io):
        self.io, self.on_market, self.end_turn = io, io.actor.on_market, io.actor.end_turn


@cython.final
cdef class Audience:
    cdef dict routes
    cdef str source
    cdef int64_t latency_ns

    def __cinit__(self, routes, str source, int64_t latency_ns):
        self.routes = {symbol: [_Viewer(io) for io in seats] for symbol, seats in routes.items()}
        self.source, self.latency_ns = source, latency_ns

    def show(self, cues, Py_ssize_t start, int64_t end_ns, bint one_book):
        cdef list times_ns = cues.times_ns, all_data = cues.data
        cdef object left_ns = None, now_ns = None
        cdef int64_t arrival_ns
        cdef _Viewer viewer
        cdef bint stirred = False
        cdef Py_ssize_t index
        for index in range(start, len(all_data)):
            if times_ns[index] is not left_ns:  # the cues of one instant share their integer
                left_ns = times_ns[index]
                arrival_ns = <int64_t>left_ns + self.latency_ns
                if arrival_ns >= end_ns:
                    return index
                now_ns = arrival_ns
            data = all_data[index]
            for viewer in <list>self.routes[data.symbol]:
                if viewer.now_ns is not now_ns:
                    viewer.now_ns = viewer.io.now_ns = viewer.io.wall_ns = now_ns
                viewer.on_market(self.source, data)
                viewer.end_turn()
                if viewer.io.stirred:
                    stirred = True
            if stirred or (one_book and type(data) is Book):
                return index + 1
        return len(all_data)
