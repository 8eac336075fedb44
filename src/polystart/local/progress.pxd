cimport cython
from polystart.local cimport vector
from polystart.local.evaluator cimport Point
from polystart.local.line_search cimport LineSearch
from polystart.local.linearisation cimport Linearisation
from polystart.local.subproblem cimport Subproblem

cdef double INF, TRUSTED, LEAST_GAIN, ROUNDINGS, SETTLING, SLOW, LEAST_RESTORATION, NEW_LOW
cdef double FAR, SLOW_GROWTH, FAST_GROWTH, SLOW_GROWTH_GAIN, FAST_GROWTH_GAIN
cdef Py_ssize_t MOST_IDLE, MOST_STUCK, WINDOW

cdef class ProgressWatch:
    cdef Linearisation model
    cdef Subproblem subproblem
    cdef LineSearch search
    cdef Point first, milestone
    cdef readonly Py_ssize_t idle, stuck
    cdef readonly bint slow
    cdef double least_violation, last_gain, last_change, window_gain

    cdef void begin(self) noexcept
    cdef void reset(self, Point point) noexcept
    cdef void forgive(self) noexcept
    cdef void note_feasibility(self) noexcept
    cdef bint has_stopped(self) noexcept
    @cython.locals(held_back=bint, idle=bint)
    cdef void note_step(self, Point origin, double ratio, double radius, double change) noexcept
    @cython.locals(settling=bint, speeding_up=bint)
    cdef bint is_step_idle(self, bint held_back, double change) noexcept
    @cython.locals(speeding_up=bint)
    cdef bint is_relaxed_step_idle(self, Point origin, bint held_back, double radius) noexcept
    @cython.locals(spent=bint, growth=double)
    cdef bint has_run_away(self, Point point, Py_ssize_t iteration) noexcept
