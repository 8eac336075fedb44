cimport cython
from libc cimport math
from polystart.local.pool cimport Pool
from polystart.local cimport vector
from polystart.local.evaluator cimport Point
from polystart.local.line_search cimport LineSearch
from polystart.local.linearisation cimport Linearisation
from polystart.local.subproblem cimport Subproblem

cdef double INF, TRUSTED, LEAST_GAIN, ROUNDINGS, SETTLING, SLOW, LEAST_RESTORATION, NEW_LOW
cdef double GROWTH, SPENT, PATIENCE
cdef Py_ssize_t MOST_IDLE, MOST_STUCK, WINDOW, PATIENT_STEPS

cdef class ProgressWatch:
    cdef Linearisation model
    cdef Subproblem subproblem
    cdef LineSearch search
    cdef readonly Point recent, earlier
    cdef double[::1] cleared, alarm_costs
    cdef readonly double gain_since_alarm
    cdef readonly Py_ssize_t idle, stuck, steps, checkpoint, runaway
    cdef readonly bint slow
    cdef double least_violation, last_gain, last_change

    cdef void begin(self) noexcept
    cdef void reset(self, Point point) noexcept
    cdef void forgive(self) noexcept
    cdef void note_feasibility(self) noexcept
    cdef bint has_stopped(self) noexcept
    @cython.locals(idle=bint)
    cdef void note_step(self, Point origin, double ratio, double change) noexcept
    @cython.locals(settling=bint, speeding_up=bint)
    cdef bint is_step_idle(self, bint held_back, double change) noexcept
    cdef bint is_relaxed_step_idle(self, Point origin) noexcept
    cdef bint suspects_runaway(self, Point point) noexcept
    @cython.locals(fastest=Py_ssize_t, most=double, busy=bint)
    cdef Py_ssize_t fastest_growing(self, Point point) noexcept
