cdef Py_ssize_t BLOCK

cdef class Pool:
    cdef double[::1] block
    cdef Py_ssize_t used

    cdef double[::1] zeros(self, Py_ssize_t length)
    cdef double[::1] full(self, Py_ssize_t length, double value)
