# cython: boundscheck=True, wraparound=False, cdivision=True
"""The codec's loops over bytes. Input comes from outside, so every read of it is bounds-checked."""

from cpython.unicode cimport PyUnicode_DATA, PyUnicode_DecodeASCII
from libc.string cimport memchr, memcpy

cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)

cdef enum:
    SOH = 1
    MAX_DIGITS = 9  # of a tag or a length
    MAX_TAG = 999_999_999
    TRAILER_BYTES = 7
    ROOM = 1024  # for the fields of a plain message

cdef bytes HEAD = b"8=FIX.4.2\x019="


def checksum(const unsigned char[::1] data, Py_ssize_t end):
    """Of the bytes before `end`."""
    return _checksum(data, end)


def read_plain(const unsigned char[::1] data, Py_ssize_t max_body_bytes):
    """The size and the values of the message that the data begins with.

    None unless it is whole, sound FIX 4.2 in which no tag comes twice.
    """
    cdef Py_ssize_t size = data.shape[0], index, start, end, count = 0
    cdef long number
    cdef unsigned char seen
    cdef dict values = {}
    if not _has(data, 0, HEAD):
        return None
    index = _read_number(data, len(HEAD), SOH, &number)
    end = index + number
    if index < 0 or number > max_body_bytes or end + TRAILER_BYTES > size:
        return None
    if not (_has(data, index, b"35=") and _has(data, end - 1, b"\x0110=")):
        return None
    if _read_number(data, end + 3, SOH, &number) != end + TRAILER_BYTES:
        return None
    if number != _checksum(data, end):
        return None
    while index < end:
        start = index = _read_number(data, index, c"=", &number)
        if index < 0:
            return None
        seen = 0
        while data[index] != SOH:
            seen |= data[index]
            index += 1
        if seen < 128:
            values[number] = PyUnicode_DecodeASCII(<const char*>&data[start], index - start, NULL)
        else:
            values[number] = bytes(data[start:index]).decode("gbk", "surrogateescape")
        count += 1
        index += 1
    return (end + TRAILER_BYTES, values) if len(values) == count else None


def write_plain(fields, length_of_data):
    """None unless each value is a whole number or ASCII text that FIX can carry as it is."""
    cdef char[ROOM] out
    cdef Py_ssize_t size, used = 0
    cdef const char* characters
    for tag, value in fields:
        if tag in length_of_data or type(tag) is not int or not 0 <= <long>tag <= MAX_TAG:
            return None
        if type(value) is int:
            value = str(value)
        elif type(value) is not str or not PyUnicode_IS_ASCII(value):
            return None
        size, characters = len(<str>value), <const char*>PyUnicode_DATA(value)
        if not 0 < size <= ROOM - used - MAX_DIGITS - 2 or memchr(characters, SOH, size):
            return None
        used += _write_number(out + used, tag)
        out[used] = c"="
        memcpy(out + used + 1, characters, size)
        used += size + 2
        out[used - 1] = SOH
    return out[:used]


def frame(bytes body not None):
    """Wraps encoded fields, MsgType first, in BeginString, BodyLength and CheckSum."""
    cdef char[24] length
    cdef char[TRAILER_BYTES] trailer
    cdef Py_ssize_t digits = _write_number(length, len(body))
    cdef unsigned char byte, total = 0
    length[digits] = SOH
    cdef bytes head = HEAD + length[: digits + 1]
    for byte in head:
        total += byte
    for byte in body:
        total += byte
    memcpy(trailer, b"10=000\x01", TRAILER_BYTES)
    trailer[3] += total // 100
    trailer[4] += total // 10 % 10
    trailer[5] += total % 10
    return b"".join((head, body, trailer[:TRAILER_BYTES]))


cdef int _checksum(const unsigned char[::1] data, Py_ssize_t end) except -1:
    cdef unsigned char total = 0
    cdef Py_ssize_t index
    for index in range(end):
        total += data[index]
    return total


cdef bint _has(const unsigned char[::1] data, Py_ssize_t at, bytes wanted) except -1:
    cdef unsigned char byte
    for byte in wanted:
        if at >= data.shape[0] or data[at] != byte:
            return False
        at += 1
    return True


cdef inline Py_ssize_t _read_number(
    const unsigned char[::1] data, Py_ssize_t start, unsigned char closer, long* number
) except -2:
    """Returns the place after the closer, or -1 if there are not just digits up to one."""
    cdef Py_ssize_t index
    number[0] = 0
    for index in range(start, min(start + MAX_DIGITS + 1, data.shape[0])):
        if not c"0" <= data[index] <= c"9":
            return index + 1 if data[index] == closer and index > start else -1
        if index - start < MAX_DIGITS:
            number[0] = number[0] * 10 + data[index] - c"0"
    return -1


cdef Py_ssize_t _write_number(char* out, size_t number) noexcept:
    """Returns how many digits it took."""
    cdef Py_ssize_t index, digits = 1
    cdef size_t rest = number
    while rest >= 10:
        rest //= 10
        digits += 1
    for index in range(digits - 1, -1, -1):
        out[index] = c"0" + number % 10
        number //= 10
    return digits
