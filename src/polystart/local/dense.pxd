cimport cython
from libc cimport math
from polystart.local cimport vector

cdef double UNDERFLOW, LEAST_PIVOT
cdef Py_ssize_t LONG

cdef void clear(double[:, ::1] matrix) noexcept
cdef void multiply(double[:, ::1] matrix, double[::1] operand, double[::1] out) noexcept
cdef void multiply_transposed(double[:, ::1] matrix, double[::1] operand, double[::1] out) noexcept
@cython.locals(i=Py_ssize_t)
cdef void add_rows(double[::1] target, double scale, double[::1] weights, double[:, ::1] matrix, Py_ssize_t count) noexcept
cdef void absorb(double[:, ::1] factor, double[:, ::1] columns, Py_ssize_t length, bint diagonal) noexcept
cdef void solve_upper(double[:, ::1] upper, double[::1] operand, Py_ssize_t size) noexcept
@cython.locals(first=Py_ssize_t)
cdef void solve_transposed(double[:, ::1] upper, double[::1] operand, Py_ssize_t size) noexcept
cdef void eliminate_four(double[:, ::1] upper, double[::1] operand, Py_ssize_t i, Py_ssize_t size) noexcept
cdef bint cholesky(double[:, ::1] matrix) noexcept
cdef void add_outer(double[:, ::1] matrix, double scale, double[::1] operand) noexcept
cdef void multiply_symmetric(double[:, ::1] upper, double[::1] operand, double[::1] out) noexcept
