cimport cython
from polystart.local cimport vector
from polystart.local.pool cimport Pool
from polystart.local.qp cimport ActiveSetQP
from polystart.local.range_qp cimport make_qp

cdef double EPS, ROUNDINGS, UNDERFLOW
cdef Py_ssize_t PASSES, BALANCING_SWEEPS

cdef class Projection:
    cdef Py_ssize_t n
    cdef double[:, ::1] linear
    cdef readonly double[::1] lower, upper
    cdef readonly double tolerance, violation
    cdef readonly ActiveSetQP qp

    cdef void clip(self, double[::1] x) noexcept
    cdef bint solve_within_tolerance(self)
    cdef bint project(self, double[::1] x, double[::1] size)
    cdef object balanced_sizes(self, double[::1] x)
    cdef bint project_in(self, double[::1] x, double[::1] size)
    @cython.locals(feasible=bint, value=double, terms=double, allowed=double, excess=double)
    cdef bint load(self, double[::1] x, double[::1] size) noexcept
