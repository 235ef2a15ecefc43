"""Reads a Struct's field without looking up its name, which is most of the cost of doing so."""

from cpython.object cimport Py_TYPE


cdef inline object read(object field, object struct):
    """`field` is the class's attribute, such as Book.symbol. Another class raises TypeError."""
    return Py_TYPE(field).tp_descr_get(field, struct, None)
