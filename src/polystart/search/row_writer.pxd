from libc.stdint cimport int64_t
from polystart.local cimport vector

cdef class RowWriter:
    cdef Py_ssize_t n
    cdef double[:, ::1] floats
    cdef int64_t[:, ::1] integers

    cpdef object start(self, Py_ssize_t row)
    cpdef void write(self, Py_ssize_t row, object end, double seconds)
