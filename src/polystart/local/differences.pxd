cimport cython
from libc cimport math
from polystart.local cimport vector
from polystart.local.pool cimport Pool
from polystart.local.sampler cimport Sampler

cdef double WIDEST, CHECK_STEP, CHECK_ROUNDINGS, CHECK_TOLERANCE, RETREAT, WANTED_BEND
cdef double MOST_BEND, KINK_BEND, NARROWEST, MOST_WIDENING, TOO_LONG, TOO_SHORT, LEAST_KINK
cdef double WEAK_SHARE, CLEAR_ROUNDINGS, BEND_ROUNDINGS
cdef Py_ssize_t ATTEMPTS

cdef class Differences:
    cdef Sampler sampler
    cdef double[::1] lower, upper, size, origin, point, slope, narrowing, near, estimate
    cdef double precision, given_forward, given_central, magnitude, bend
    cdef readonly bint central, used, kinked

    cdef void reset(self, double[::1] origin) noexcept
    cdef bint differentiate(self, double[::1] x, double[::1] values)
    @cython.locals(step=double, error=double, allowed=double, change=double, term=double)
    cpdef bint agrees_along_a_line(self, double[::1] x, double[::1] values, bint by_row)
    cdef bint complete_column(self, Py_ssize_t j, double[::1] values)
    cdef bint estimate_column(self, Py_ssize_t j, double[::1] values)
    cdef double choose_step(self, Py_ssize_t j) noexcept
    cdef bint difference(self, Py_ssize_t j, double step, double[::1] values)
    @cython.locals(usable=bint)
    cdef double sample_at(self, Py_ssize_t j, double offset)
    cdef bint secant(self, Py_ssize_t j, double offset, double[::1] values)
    cdef bint parabola(self, Py_ssize_t j, double first, double second, double[::1] values)
