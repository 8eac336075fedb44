# Header only: the C versions of memory.py, inlined into every kernel.
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memcpy


cdef inline void* address(object array, Py_ssize_t itemsize) except? NULL:
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    cdef bint fits = view.itemsize == itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise TypeError("a kernel was given an array of the wrong type")
    return data


cdef inline double* doubles(object array) except? NULL:
    return <double*> address(array, sizeof(double))


cdef inline int* ints(object array) except? NULL:
    return <int*> address(array, sizeof(int))


cdef inline double* hold(list owner, object array) except? NULL:
    owner.append(array)
    return doubles(array)


cdef inline double* reserve(list owner, Py_ssize_t length) except? NULL:
    import numpy

    return hold(owner, numpy.zeros(length))


cdef inline double* at(double* pointer, Py_ssize_t offset) noexcept:
    return pointer + offset


cdef inline void fill(double* target, double value, Py_ssize_t length) noexcept:
    cdef Py_ssize_t i
    for i in range(length):
        target[i] = value


cdef inline void copy(double* target, double* source, Py_ssize_t length) noexcept:
    memcpy(target, source, length * sizeof(double))


cdef inline void set_scaled(double* target, double scale, double* source, Py_ssize_t length) noexcept:
    cdef Py_ssize_t i
    for i in range(length):
        target[i] = scale * source[i]


cdef inline void add_scaled(double* target, double scale, double* source, Py_ssize_t length) noexcept:
    cdef Py_ssize_t i
    for i in range(length):
        target[i] += scale * source[i]


cdef inline int heed_interrupt() except -1:
    return PyErr_CheckSignals()
