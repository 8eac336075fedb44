cimport cython
from polystart.models.formula.tape cimport memory
from polystart.models.ode.kernels.stepper cimport Stepper

cdef double SPELL, ROUNDING, CRAWL

@cython.final
cdef class Steadiness:
    cdef Stepper stepper
    cdef double* last
    cdef double* terms
    cdef double last_time, calm_since, calm_drift
    cdef bint is_lost_in_rounding

    cdef void restart(self) noexcept
    cdef bint is_reached(self)
    @cython.locals(most=double, shared=double, count=Py_ssize_t)
    cdef double drift(self)
