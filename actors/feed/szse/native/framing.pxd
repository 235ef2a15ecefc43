"""Where frames end, and whether they are sound."""

from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport uint8_t

from actors.feed.szse.native.decoding cimport HEADER_BYTES, frame_bytes


cdef extern from "checksum.h":
    uint8_t checksum "szse_checksum"(const uint8_t* at, size_t size) noexcept


cdef inline Py_ssize_t complete_frame(bytearray start, const uint8_t* more, size_t size) except -1:
    """Adds to the start of a frame as much of the rest as there is. Returns how much that was."""
    cdef size_t had = len(start), used = 0, whole
    if had < HEADER_BYTES:
        used = min(HEADER_BYTES - had, size)
        start += more[:used]
    if used < size:
        whole = frame_bytes(<const uint8_t*>PyByteArray_AS_STRING(start))
        if whole > had + used:
            start += more[used:min(whole - had, size)]
    return len(start) - had
