cdef Py_ssize_t BLOCK

cdef class Pool:
    cdef double[::1] block
    cdef double[:, ::1] table
    cdef Py_ssize_t used, width, rows_left

    cdef double[::1] zeros(self, Py_ssize_t length)
    cdef double[:, ::1] rows(self, Py_ssize_t count, Py_ssize_t width)
    cdef double[::1] full(self, Py_ssize_t length, double value)
