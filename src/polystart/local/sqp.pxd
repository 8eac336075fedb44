cimport cython
from libc cimport math
from polystart.local cimport vector
from polystart.local.curvature cimport Curvature
from polystart.local.evaluator cimport Evaluator, Point
from polystart.local.linearisation cimport Linearisation
from polystart.local.linesearch cimport LineSearch
from polystart.local.optimality cimport Optimality
from polystart.local.subproblem cimport Subproblem

cdef double INF
cdef Py_ssize_t TRIALS, WINDOW

cdef class Sqp:
    cdef readonly Linearisation model
    cdef readonly Evaluator evaluator
    cdef readonly Curvature curvature
    cdef readonly Subproblem subproblem
    cdef readonly LineSearch search
    cdef readonly Optimality optimality
    cdef readonly Point point, milestone
    cdef readonly Py_ssize_t limit, iteration, idle, stuck, restorations
    cdef readonly double max_step, crash_tol, radius, first_norm, last_change, window_gain, last_step, last_gain, least_violation
    cdef readonly bint exact, slow, retried
    cdef double[::1] first_size
    cdef public object observer

    cdef bint begin(self)
    cdef void restart(self)
    cdef bint recover(self)
    cdef void crash(self) noexcept
    cdef object run(self)
    cdef object finish_exact(self)
    cdef object verdict(self)
    @cython.locals(unresolved=bint)
    cdef bint is_idle(self) noexcept
    cdef bint is_step_negligible(self, double share) noexcept
    @cython.locals(spent=bint, growth=double)
    cdef bint has_run_away(self) noexcept
    cdef bint sharpen_derivatives(self)
    cdef bint advance(self)
    cdef double shrinkage(self) noexcept
    cdef bint accept(self, double ratio)
    @cython.locals(speeding_up=bint, idle=bint, settling=bint)
    cdef void note_progress(self, double ratio) noexcept
