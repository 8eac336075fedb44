cimport cython
from polystart.models.formula.tape cimport elementary, memory
from polystart.models.ode.kernels.state cimport Block, State

cdef double INF
cdef Py_ssize_t CLOSED, FLOOR, MOST_ROUNDS

@cython.final
cdef class Event:
    cdef Block changes
    cdef double* shift
    cdef bint may_fire_at_start, is_computed_at_trigger, is_persistent
    cdef bint was_on, is_due, was_on_at_rest

@cython.final
cdef class Jumps:
    cdef State state
    cdef int* table
    cdef Py_ssize_t count
    cdef Block timed, watched, triggers
    cdef list events
    cdef double* is_crossing
    cdef double* levels_at_rest
    cdef double* shift
    cdef double* before
    cdef double* after
    cdef double next_time

    @cython.locals(event=Event)
    cdef void begin(self, bint follows_rest)
    @cython.locals(event=Event)
    cdef void keep_rest(self)
    @cython.locals(found=bint, is_other=bint)
    cdef bint has_crossed(self) noexcept
    cdef bint settle(self, int side, bint is_imposed)
    @cython.locals(first=Py_ssize_t)
    cdef bint flip_one(self, int side, bint is_imposed)
    cdef double watched_level(self, Py_ssize_t k) noexcept
    @cython.locals(is_above=bint)
    cdef double timed_level(self, Py_ssize_t k, double present, int side) noexcept
    @cython.locals(moves_slopes=bint)
    cdef void flip(self, Py_ssize_t k, double level, bint is_imposed)
    cdef void find_shift(self, Py_ssize_t k) noexcept
    cdef void add_shift(self, double* rates, double sign, double* shift) noexcept
    @cython.locals(event=Event, is_due=bint)
    cdef void note_triggers(self)
    @cython.locals(event=Event, k=Py_ssize_t)
    cdef bint fire(self)
    cdef bint still_holds(self, Py_ssize_t k)
    cdef void compute(self, Event event) noexcept
    cdef void make(self, Event event) noexcept
