cimport cython
from libc cimport math
from polystart.local cimport vector
from polystart.local.pool cimport Pool
from polystart.local.linearisation cimport Linearisation
from polystart.local.subproblem cimport Subproblem

cdef double CUSP, UNRESOLVED_CUSP, NEGLIGIBLE_STEP, UNRESOLVED_STEP, TIGHTEST_LOOSE_TOL
cdef double LOOSEST_TOL, MARGIN, ZERO_ROUNDINGS, STEP_ROUNDINGS, SLOPE_ROUNDINGS
cdef double MOST_ROUNDINGS, SLOW_ZERO, FAST_ZERO, COARSE_ROOT, COARSE_SLOPE

cdef class Optimality:
    cdef Linearisation model
    cdef Subproblem subproblem
    cdef readonly double tol, loose_tol, stationarity, complementarity, change, largest_multiplier
    cdef readonly double first_norm
    cdef readonly double[::1] gradient

    @cython.locals(change=double)
    cdef void measure(self) noexcept
    cdef bint residuals_vanish(self, bint slow) noexcept
    cdef bint is_root(self) noexcept
    cdef bint first_order_holds(self, double tol, double noise) noexcept
    cdef bint is_cusp(self) noexcept
    @cython.locals(unresolved=bint)
    cdef bint has_reached_cusp(self) noexcept
    cdef bint has_converged(self) noexcept
    cdef bint is_acceptable(self) noexcept
    @cython.locals(double_root=bint, hemmed_in=bint)
    cdef bint is_near(self, bint slow) noexcept
