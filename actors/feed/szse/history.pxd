"""A book's latest changes of level, from which its earlier states follow."""

from cpython.mem cimport PyMem_Realloc
from libc.stdint cimport int64_t


cdef enum:
    MAX_CHANGES = 2048  # a power of two


cdef struct Change:
    int64_t rank
    int64_t quantity
    int64_t trades  # that the book had before


cdef struct History:
    Change* changes  # a ring
    size_t capacity
    size_t total


cdef inline int history_add(
    History* history, int64_t rank, int64_t quantity, int64_t trades
) except -1:
    cdef size_t capacity = history.capacity
    cdef Change* changes
    if history.total == capacity and capacity < MAX_CHANGES:
        capacity = capacity * 2 if capacity else 16
        changes = <Change*>PyMem_Realloc(history.changes, capacity * sizeof(Change))
        if changes == NULL:
            raise MemoryError()
        history.changes, history.capacity = changes, capacity
    history.changes[history.total & (capacity - 1)] = Change(rank, quantity, trades)
    history.total += 1
    return 0
