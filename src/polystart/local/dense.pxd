cimport cython
from libc cimport math

cdef bint INTERPRETED

cdef double dot(double[::1] a, double[::1] b, Py_ssize_t length) noexcept
cdef double norm(double[::1] a, Py_ssize_t length) noexcept
cdef void add_scaled(double[::1] target, double scale, double[::1] source, Py_ssize_t length) noexcept
cdef void copy(double[::1] target, double[::1] source, Py_ssize_t length) noexcept
cdef void fill(double[::1] target, double value) noexcept
cdef void clear(double[:, ::1] matrix) noexcept
cdef void multiply(double[:, ::1] matrix, double[::1] vector, double[::1] out) noexcept
cdef void multiply_transposed(double[:, ::1] matrix, double[::1] vector, double[::1] out) noexcept
cdef void absorb(double[:, ::1] factor, double[:, ::1] columns, Py_ssize_t length, bint diagonal) noexcept
@cython.locals(total=double)
cdef void solve_upper(double[:, ::1] upper, double[::1] vector, Py_ssize_t size) noexcept
cdef void solve_transposed(double[:, ::1] upper, double[::1] vector, Py_ssize_t size) noexcept
cdef bint cholesky(double[:, ::1] matrix) noexcept
cdef void add_outer(double[:, ::1] matrix, double scale, double[::1] vector) noexcept
@cython.locals(total=double)
cdef void multiply_symmetric(double[:, ::1] upper, double[::1] vector, double[::1] out) noexcept
