cimport cython
from libc cimport math
from polystart.local cimport vector
from polystart.local.pool cimport Pool
from polystart.local.linearisation cimport Linearisation
from polystart.local.subproblem cimport Subproblem

cdef double WEAK, CUSP

cdef class Optimality:
    cdef Linearisation model
    cdef Subproblem subproblem
    cdef readonly double tol, loose_tol, stationarity, complementarity, change, largest_multiplier
    cdef readonly double cost_accuracy
    cdef readonly double[::1] gradient, accuracy, reach
    cdef readonly bint has_weak_direction

    @cython.locals(change=double)
    cdef void measure(self) noexcept
    cdef bint residuals_vanish(self, double first_norm, bint slow) noexcept
    cdef bint first_order_holds(self, double tol, double noise) noexcept
    cdef bint is_cusp(self) noexcept
    cdef bint has_converged(self) noexcept
    cdef bint is_acceptable(self) noexcept
    @cython.locals(double_root=bint, hemmed_in=bint)
    cdef bint is_near(self, bint slow) noexcept
    @cython.locals(terms=double, reach=double)
    cdef bint find_starved(self) noexcept
    cdef void assess(self, bint stalled)
