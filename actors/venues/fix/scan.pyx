# cython: boundscheck=True
"""The codec's loops over bytes and characters. Input comes from outside, so no pointer is used."""

cdef enum:
    SOH = 1
    MAX_TAG_DIGITS = 9


def checksum(const unsigned char[:] data, Py_ssize_t end):
    """Of the bytes before `end`."""
    cdef unsigned char total = 0
    cdef Py_ssize_t index
    for index in range(end):
        total += data[index]
    return total


def split_fields(str text not None):
    """Each "tag=value" between SOH characters, or None if any part has another form."""
    cdef list fields = []
    cdef Py_ssize_t size = len(text), index = 0, start
    cdef long tag
    while index <= size:
        start, tag = index, 0
        while index < size and index - start < MAX_TAG_DIGITS and _is_digit(text[index]):
            tag = tag * 10 + <long><Py_UCS4>text[index] - ord("0")
            index += 1
        if index == start or index == size or <Py_UCS4>text[index] != u"=":
            return None
        start = index = index + 1
        while index < size and <Py_UCS4>text[index] != SOH:
            index += 1
        fields.append((tag, text[start:index]))
        index += 1
    return fields


def join_fields(fields, length_of_data, size_of):
    """Puts the `size_of` raw data before it. Raises ValueError for any other unfit value."""
    cdef list parts = []
    cdef str text
    for tag, value in fields:
        text = f"{value}"
        if tag in length_of_data:
            parts.append(f"{length_of_data[tag]}={size_of(text)}\x01")
        elif not text or _has_soh(text):
            raise ValueError(f"FIX tag {tag} cannot be empty or contain the SOH character")
        parts.append(f"{tag}={text}\x01")
    return "".join(parts)


cdef bint _has_soh(str text):
    cdef Py_UCS4 character
    for character in text:
        if character == SOH:
            return True
    return False


cdef inline bint _is_digit(Py_UCS4 character) noexcept:
    return ord("0") <= <long>character <= ord("9")
