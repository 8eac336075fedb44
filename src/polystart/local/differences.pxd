cimport cython
from libc cimport math
from polystart.local cimport vector
from polystart.local.pool cimport Pool
from polystart.local.sampler cimport Sampler

cdef double WIDEST, CHECK_STEP, CHECK_ROUNDINGS, CHECK_TOLERANCE, RETREAT, MOST_WIDENING
cdef double MOST_BEND, KINK_BEND, TOO_LONG, TOO_SHORT, LEAST_KINK, WEAK_SHARE, ROUNDINGS
cdef double BEND_ROUNDINGS, CLEAR_ROUNDINGS, FAINT_ROUNDINGS, LARGE_CHANGE, NOISY_WIDEST, EPS
cdef double INF
cdef Py_ssize_t ATTEMPTS

cdef class Differences:
    cdef Sampler sampler
    cdef double[::1] lower, upper, size, origin, point, slope, span, near, estimate
    cdef double[::1] last_x, last_values
    cdef double precision, given_forward, given_central, given_share, magnitude, rounding, first_norm
    cdef double bend, disagreement
    cdef readonly double[::1] steps
    cdef readonly double noise
    cdef readonly bint central, used, kinked, reusable

    cdef void reset(self, double[::1] origin) noexcept
    cdef void sharpen(self) noexcept
    cpdef void allow_for(self, double noise) noexcept
    cdef bint differentiate(self, double[::1] x, double[::1] values)
    @cython.locals(squares=double)
    cdef void measure_rounding(self, double[::1] x, double[::1] values) noexcept
    @cython.locals(usable=bint)
    cdef bint still_predicts(self, double[::1] x, double[::1] values)
    @cython.locals(roundings=double)
    cdef bint predicts(
        self, double[::1] start, double[::1] before, double[::1] end, double[::1] after
    ) noexcept
    cdef void move_along_a_line(self, double[::1] x, Py_ssize_t j, double step) noexcept
    @cython.locals(step=double, error=double, allowed=double, change=double, term=double)
    cpdef bint agrees_along_a_line(self, double[::1] x, double[::1] values, bint by_row)
    cdef bint complete_column(self, Py_ssize_t j, double[::1] values)
    @cython.locals(central=bint, found=bint, shortened=bint, step=double)
    cdef bint estimate_column(self, Py_ssize_t j, double[::1] values)
    @cython.locals(is_large=bint)
    cdef bint may_step_over_a_feature(self, Py_ssize_t j, double step) noexcept
    cdef bint has_overshot(self, Py_ssize_t j, double step, double[::1] values) noexcept
    cpdef bint is_faint(self, Py_ssize_t j) noexcept
    cdef void measure_span(self, Py_ssize_t j, double step) noexcept
    cdef double choose_step(self, Py_ssize_t j, bint central) noexcept
    cdef double balanced_step(self, double slope, double span, bint central) noexcept
    cdef bint difference(self, Py_ssize_t j, double step, double[::1] values, bint central)
    @cython.locals(usable=bint)
    cdef double sample_at(self, Py_ssize_t j, double offset)
    cdef bint secant(self, Py_ssize_t j, double offset, double[::1] values)
    cdef bint parabola(self, Py_ssize_t j, double first, double second, double[::1] values)
