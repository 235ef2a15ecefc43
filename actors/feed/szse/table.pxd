"""A hash table of 24-byte slots with linear probing. At half full it doubles."""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport int64_t, uint64_t


cdef struct Slot:
    uint64_t key  # 0 marks a free slot
    int64_t value
    int64_t amount


cdef struct Table:
    Slot* slots
    size_t mask
    size_t count


cdef inline int table_open(Table* table, size_t capacity) except -1:
    """The capacity is a power of two."""
    cdef Slot* slots = <Slot*>PyMem_Calloc(capacity, sizeof(Slot))
    if slots == NULL:
        raise MemoryError()
    table.slots = slots
    table.mask = capacity - 1
    table.count = 0
    return 0


cdef inline void table_close(Table* table) noexcept:
    PyMem_Free(table.slots)
    table.slots = NULL


cdef inline size_t _home(const Table* table, uint64_t key) noexcept:
    # The fold lets a SecurityID's last characters, its top bytes, reach the bits that are kept.
    return ((key ^ (key >> 32)) * 0x9E3779B97F4A7C15ULL >> 32) & table.mask


cdef inline Slot* _probe(const Table* table, uint64_t key) noexcept:
    cdef size_t index = _home(table, key)
    while table.slots[index].key != 0 and table.slots[index].key != key:
        index = (index + 1) & table.mask
    return &table.slots[index]


cdef inline Slot* table_find(const Table* table, uint64_t key) noexcept:
    """NULL if absent. The pointer holds until the table next changes."""
    cdef Slot* slot = _probe(table, key)
    return slot if slot.key != 0 else NULL


cdef inline int table_add(Table* table, uint64_t key, int64_t value, int64_t amount) except -1:
    """The key must be absent and not 0."""
    cdef Table old = table[0]
    cdef size_t index, kept = 0
    if old.count * 2 > old.mask:
        table_open(table, (old.mask + 1) * 2)
        for index in range(old.mask + 1):  # gathered first, with no branch to mispredict
            old.slots[kept] = old.slots[index]
            kept += old.slots[index].key != 0
        for index in range(kept):
            _probe(table, old.slots[index].key)[0] = old.slots[index]
        table_close(&old)
    _probe(table, key)[0] = Slot(key, value, amount)
    table.count = old.count + 1
    return 0


cdef inline void table_remove(Table* table, Slot* slot) noexcept:
    """Moves later slots back into the hole, so a day of removals leaves no tombstones."""
    cdef size_t hole = slot - table.slots
    cdef size_t index = (hole + 1) & table.mask
    cdef size_t displacement
    while table.slots[index].key != 0:
        displacement = (index - _home(table, table.slots[index].key)) & table.mask
        if displacement >= ((index - hole) & table.mask):
            table.slots[hole] = table.slots[index]
            hole = index
        index = (index + 1) & table.mask
    table.slots[hole].key = 0
    table.count -= 1
