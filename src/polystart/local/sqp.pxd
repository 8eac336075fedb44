cimport cython
from libc cimport math
from polystart.local.curvature cimport Curvature
from polystart.local.evaluator cimport Evaluator, Point
from polystart.local.linearisation cimport Linearisation
from polystart.local.line_search cimport LineSearch
from polystart.local.optimality cimport Optimality
from polystart.local.progress cimport ProgressWatch
from polystart.local.prospects cimport Prospects
from polystart.local.subproblem cimport Subproblem
from polystart.local.trust_radius cimport TrustRadius

cdef double INF, SUFFICIENT
cdef Py_ssize_t TRIALS, BASE_ITERATIONS, ITERATIONS_PER_VARIABLE, SETTLED

cdef class Sqp:
    cdef readonly Linearisation model
    cdef readonly Evaluator evaluator
    cdef readonly Curvature curvature
    cdef readonly Subproblem subproblem
    cdef readonly LineSearch search
    cdef readonly TrustRadius radius
    cdef readonly ProgressWatch progress
    cdef readonly Optimality optimality
    cdef Prospects prospects
    cdef readonly Point point
    cdef readonly Py_ssize_t iteration
    cdef public Py_ssize_t limit
    cdef readonly double max_calls, max_step, crash_tol, last_step
    cdef readonly bint retried
    cdef public object observer

    cpdef bint begin(self)
    cpdef bint move_to(self, object x)
    cdef void restart(self)
    cdef void crash(self) noexcept
    cpdef object run(self)
    cdef bint is_spent(self) noexcept
    cdef object finish_exact(self)
    cdef bint is_idle(self) noexcept
    cdef bint recover(self)
    cdef bint sharpen_derivatives(self)
    cdef bint advance(self)
    cdef bint accept(self, double ratio)
