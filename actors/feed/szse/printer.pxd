cimport cython
from libc.stdint cimport int64_t


cdef enum:
    INTEGER_BITS = 8


@cython.final
cdef class Printer:
    cdef list made  # by place in their read
    cdef Py_ssize_t place
    cdef int64_t time
    cdef object time_object
    cdef int64_t values[1 << INTEGER_BITS]  # recent prices and sizes, by their hash
    cdef list integers  # the same, as Python's

    cdef object make(self, str symbol, int64_t time, int64_t price, int64_t quantity)
