"""The loops that cut a recording's block into entries and frames. cutting.pyi has the interface."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from actors.feed.szse.decoding cimport CHECKSUM_BYTES, HEADER_BYTES, read_u32


cdef enum:
    TIME_BYTES = 8
    SIZE_BYTES = 4
    ENTRY_BYTES = TIME_BYTES + SIZE_BYTES  # before its frames


def split_entries(bytes block not None):
    cdef const uint8_t* data = block
    cdef size_t start, end = 0, size = len(block)
    cdef list entries = []
    while end < size:
        start, end = end, _entry_end(data, end, size)
        entries.append((_receive_time(data + start), data[start + ENTRY_BYTES:end]))
    return entries


def split_frames(bytes frames not None):
    cdef list found = []
    _cut(frames, 0, len(frames), found, None)
    return found


def bare_frames(bytes block not None):
    return _cut_block(block, False)


def timed_frames(bytes block not None):
    return _cut_block(block, True)


cdef list _cut_block(bytes block, bint timed):
    cdef const uint8_t* data = block
    cdef size_t start, end = 0, size = len(block)
    cdef list found = []
    while end < size:
        start, end = end, _entry_end(data, end, size)
        _cut(data, start + ENTRY_BYTES, end, found, _receive_time(data + start) if timed else None)
    return found


cdef int _cut(const uint8_t* data, size_t end, size_t limit, list found, object wall_ns) except -1:
    cdef size_t start
    while end < limit:
        start = end
        end += HEADER_BYTES + CHECKSUM_BYTES
        if end <= limit:
            end += read_u32(data + start + 4)
        if end > limit:
            raise ValueError("a frame runs past the end of its entry")
        found.append(data[start:end] if wall_ns is None else (wall_ns, data[start:end]))
    return 0


cdef inline size_t _entry_end(const uint8_t* data, size_t start, size_t size) except 0:
    cdef size_t end = start + ENTRY_BYTES
    if end <= size:
        end += _little_endian(data + start + TIME_BYTES, SIZE_BYTES)
    if end > size:
        raise ValueError("an entry runs past its end")
    return end


cdef inline object _receive_time(const uint8_t* entry):
    return <int64_t>_little_endian(entry, TIME_BYTES)


cdef inline uint64_t _little_endian(const uint8_t* data, int size) noexcept:
    cdef uint64_t value = 0
    cdef int index
    for index in range(size):
        value |= <uint64_t>data[index] << 8 * index
    return value
