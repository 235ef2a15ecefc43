"""The loops that cut a recording's block into entries and frames. cutting.pyi has the interface."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from actors.feed.szse.native.decoding cimport CHECKSUM_BYTES, HEADER_BYTES, read_u32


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
        wall_ns = <int64_t>_little_endian(data + start, TIME_BYTES)
        entries.append((wall_ns, data[start + ENTRY_BYTES:end]))
    return entries


cpdef list split_frames(bytes frames):
    cdef const uint8_t* data = frames
    cdef size_t start, end = 0, size = len(frames)
    cdef list found = []
    while end < size:
        start, end = end, _frame_end(data, end, size)
        found.append(frames if end - start == size else data[start:end])
    return found


def timed_frames(bytes block not None):
    return [
        (wall_ns, frame) for wall_ns, run in split_entries(block) for frame in split_frames(run)
    ]


@cython.final
cdef class BareFrames:
    cdef bytes block
    cdef size_t end, entry_end  # of the frame last given, and of its entry

    def __cinit__(self, bytes block not None):
        self.block = block
        while self._advance():  # damage is refused before any frame is given
            pass
        self.end = self.entry_end = 0

    def __iter__(self):
        return self

    def __next__(self):
        cdef size_t size = self._advance()
        if not size:
            raise StopIteration
        return (<const char*>self.block)[self.end - size:self.end]

    cdef inline Py_ssize_t _advance(self) except -1:
        """The size of the next frame, or 0 after the last."""
        cdef const uint8_t* data = self.block
        cdef size_t start = self.end, size = len(self.block)
        while start == self.entry_end:
            if start == size:
                self.end = size
                return 0
            self.entry_end = _entry_end(data, start, size)
            start += ENTRY_BYTES
        self.end = _frame_end(data, start, self.entry_end)
        return self.end - start


cdef inline size_t _frame_end(const uint8_t* data, size_t start, size_t limit) except 0:
    cdef size_t end = start + HEADER_BYTES + CHECKSUM_BYTES
    if end <= limit:
        end += read_u32(data + start + 4)
    if end > limit:
        raise ValueError("a frame runs past the end of its entry")
    return end


cdef inline size_t _entry_end(const uint8_t* data, size_t start, size_t size) except 0:
    cdef size_t end = start + ENTRY_BYTES
    if end <= size:
        end += _little_endian(data + start + TIME_BYTES, SIZE_BYTES)
    if end > size:
        raise ValueError("an entry runs past its end")
    return end


cdef inline uint64_t _little_endian(const uint8_t* data, int size) noexcept:
    cdef uint64_t value = 0
    cdef int index
    for index in range(size):
        value |= <uint64_t>data[index] << 8 * index
    return value
