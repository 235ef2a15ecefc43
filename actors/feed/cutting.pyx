"""The loops that cut a recording's block into entries and frames. cutting.pyi has the interface."""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from actors.feed.szse.decoding cimport CHECKSUM_BYTES, HEADER_BYTES, read_u32


cdef enum:
    TIME_BYTES = 8
    SIZE_BYTES = 4


def split_entries(bytes block not None):
    cdef const uint8_t* data = block
    cdef size_t start, end = 0, size = len(block)
    cdef int64_t wall_ns
    cdef list entries = []
    while end < size:
        start = end + TIME_BYTES + SIZE_BYTES
        if start > size:
            raise ValueError("an entry runs past its end")
        wall_ns = <int64_t>_little_endian(data + end, TIME_BYTES)
        end = start + _little_endian(data + end + TIME_BYTES, SIZE_BYTES)
        if end > size:
            raise ValueError("an entry runs past its end")
        entries.append((wall_ns, data[start:end]))
    return entries


cpdef list split_frames(bytes frames):
    cdef const uint8_t* data = frames
    cdef size_t start, end = 0, size = len(frames)
    cdef list found = []
    while end < size:
        start = end
        end += HEADER_BYTES + CHECKSUM_BYTES
        if end <= size:
            end += read_u32(data + start + 4)
        if end > size:
            raise ValueError("a frame runs past the end of its entry")
        found.append(frames if end - start == size else data[start:end])
    return found


def timed_frames(list entries not None):
    return [(wall_ns, frame) for wall_ns, frames in entries for frame in split_frames(frames)]


cdef inline uint64_t _little_endian(const uint8_t* data, int size) noexcept:
    cdef uint64_t value = 0
    cdef int index
    for index in range(size):
        value |= <uint64_t>data[index] << 8 * index
    return value
