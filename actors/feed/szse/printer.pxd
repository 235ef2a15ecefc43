cimport cython
from libc.stdint cimport int64_t


@cython.final
cdef class Printer:
    cdef list made  # by place in their read
    cdef Py_ssize_t place
    cdef int64_t time
    cdef int64_t price
    cdef object time_object
    cdef object price_object

    cdef object make(self, str symbol, int64_t time, int64_t price, int64_t quantity)
