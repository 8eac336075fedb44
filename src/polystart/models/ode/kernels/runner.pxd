cimport cython
from polystart.models.formula.tape cimport memory
from polystart.models.ode.kernels.jumps cimport Jumps
from polystart.models.ode.kernels.recorder cimport Recorder
from polystart.models.ode.kernels.state cimport Block, State
from polystart.models.ode.kernels.steadiness cimport Steadiness
from polystart.models.ode.kernels.stepper cimport Stepper

cdef double INF, FLOOR, TOO_SMALL, SMALLEST
cdef int BEFORE, AT, AFTER
cdef Py_ssize_t MOST_GUESSES, LOOKS, BISECTIONS

@cython.final
cdef class Leg:
    cdef bint is_rest, follows_rest, stops_clock
    cdef Py_ssize_t width, n_rows
    cdef object code, places
    cdef list changes
    cdef double* starts
    cdef double* atol
    cdef int* columns
    cdef int* column_of
    cdef int* rows

@cython.final
cdef class Runner:
    cdef State state
    cdef Stepper stepper
    cdef Steadiness steadiness
    cdef Jumps jumps
    cdef Recorder recorder
    cdef list legs
    cdef bint guesses_sizes, is_at_rest
    cdef double looseness
    cdef double* given_atol
    cdef double* rest

    @cython.locals(leg=Leg)
    cpdef bint simulate(self, object p, object mixture, object out)
    @cython.locals(largest=double, is_resolved=bint)
    cdef bint follow_resolved(self, Leg leg)
    cdef void begin(self, Leg leg)
    cdef void change(self, Block changes) noexcept
    cdef void exchange_rest(self, bint is_reached) noexcept
    cdef bint follow(self, Leg leg)
    cdef bint is_finished(self, Leg leg) noexcept
    @cython.locals(is_first=bint, stop=double)
    cdef bint follow_period(self, Leg leg, double end)
    @cython.locals(reached=double, time=double)
    cdef bint advance(self, double stop)
    cdef double find_crossing(self, double low)
    cdef bint has_crossed_at(self, double elapsed)
