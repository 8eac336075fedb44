cimport cython
from libc cimport math
from polystart.local cimport vector
from polystart.local.pool cimport Pool

cdef double NAN

cdef class Sampler:
    cdef readonly object function, call_values, call_jacobian, values_array, jacobian_array
    cdef readonly Py_ssize_t n, size, value_calls, jacobian_calls
    cdef bint sized
    cdef Pool pool
    cdef object spare
    cdef readonly double[::1] values, column_norms
    cdef readonly double[:, ::1] columns

    cdef void reset(self) noexcept
    @cython.locals(transposed=object)
    cdef void resize(self, Py_ssize_t size)
    cdef object argument(self, double[::1] x)
    cpdef double sample(self, double[::1] x)
    cpdef bint sample_jacobian(self, double[::1] x)
    cpdef bint measure_column(self, Py_ssize_t j) noexcept
