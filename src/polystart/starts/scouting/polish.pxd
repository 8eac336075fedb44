cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.starts.scouting.separated cimport Separated

cdef double INF, FIRST_DAMPING, EASING, STIFFENING, LEAST_DAMPING, FURTHEST
cdef Py_ssize_t TRIALS

cdef class Polisher:
    cdef Separated model
    cdef Py_ssize_t[::1] variables
    cdef Py_ssize_t q, size
    cdef double share, steepest
    cdef double[:, ::1] columns, products, gram
    cdef double[::1] scales, slopes, step

    cpdef double polish(self, Py_ssize_t steps, double least_gain)
    @cython.locals(is_exact=bint)
    cdef void differentiate(self)
    cdef bint is_too_steep(self) noexcept
    cdef void difference(self, Py_ssize_t i)
    cdef void set_column(self, Py_ssize_t i, double[::1] change, double step) noexcept
    cdef double solve_step(self, double damping) noexcept
    cdef bint try_step(self)
