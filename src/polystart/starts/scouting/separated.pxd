cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.local.sampler cimport Sampler

cdef double INF, RIDGE
cdef Py_ssize_t WITNESSES, MOST_ERRORS

cdef class Separated:
    cdef readonly Sampler sampler
    cdef readonly Py_ssize_t n, m, k
    cdef readonly double cost
    cdef public double most_calls
    cdef readonly double[::1] x, r, trial
    cdef Py_ssize_t errors
    cdef double[::1] lower, upper, row_lower, row_upper, trial_r, reach, norms, amounts, weights
    cdef double[:, ::1] rows, vectors, columns, gram
    cdef Py_ssize_t[::1] linear, unchanged, held

    cpdef object residuals(self, double[::1] x)
    cpdef double scan(self, Py_ssize_t[::1] variables, double[:, :] candidates)
    cpdef double cost_at(self, double[::1] x)
    cpdef double move_to(self, double[::1] x)
    cpdef void forget_best(self) noexcept
    cdef void forget(self) noexcept
    cdef bint keep_if_better(self, double cost) noexcept
    @cython.locals(squares=double, is_over=bint)
    cdef bint call(self, double[::1] x)
    cdef bint call_jacobian(self)
    cdef bint is_allowed(self, double[::1] x) noexcept
    cdef double evaluate(self)
    @cython.locals(is_finite=bint)
    cdef bint measure_vectors(self)
    cdef void store(self, Py_ssize_t i) noexcept
    @cython.locals(is_settled=bint)
    cdef bint solve(self) noexcept
    cdef void shift(self, Py_ssize_t i, double wanted) noexcept
    cdef bint solve_free(self) noexcept
