from polystart.local cimport vector
from polystart.local.evaluator cimport Evaluator
from polystart.local.linearisation cimport Linearisation
from polystart.local.projection cimport Projection
from polystart.local.sqp cimport Sqp
from polystart.local.verdict cimport Verdict

cdef double INF, NAN, TINY
cdef Py_ssize_t ESCAPES, BASE_QP_ITERATIONS, QP_ITERATIONS_PER_ROW

cdef object CONVERGED, STALLED

cdef class LocalSolver:
    cdef readonly object problem, options, stack, origin_array, active_array, layout, inspector, check, on_start
    cdef Py_ssize_t n
    cdef readonly Evaluator evaluator
    cdef Projection projection
    cdef double[::1] origin, given
    cdef Py_ssize_t[::1] active
    cdef double detail_below
    cdef readonly Sqp sqp
    cdef Verdict verdict
    cdef bint running, primed, is_stacked

    cpdef object solve_one_of_many(self, object x0, double detail_below)
    cdef object detail(self, Sqp sqp)
    cdef object solve_safely(self)
    cdef object attempt(self)
    cdef bint begin_at(self, double[::1] x)
    cdef object check_derivatives(self)
    cdef object check_function(self, bint of_constraints, object depth, object columns)
    cdef void choose_typical_sizes(self) noexcept
    cdef Sqp workspace(self)
    cdef object descend(self, Sqp sqp)
    cdef object describe(self, Sqp sqp, object status)
    cdef object failure(self, object status, object error)
