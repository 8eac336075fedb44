cimport cython
from polystart.local cimport vector
from polystart.local.descent cimport Descent
from polystart.local.evaluator cimport Evaluator
from polystart.local.linearisation cimport Linearisation
from polystart.local.projection cimport Projection
from polystart.local.sqp cimport Sqp

cdef double INF, NAN, TINY
cdef Py_ssize_t BASE_QP_ITERATIONS, QP_ITERATIONS_PER_ROW

cdef class LocalSolver:
    cdef readonly object problem, options, stack, origin_array, layout, inspector, check, on_start
    cdef Py_ssize_t n
    cdef readonly Evaluator evaluator
    cdef Projection projection
    cdef double[::1] origin, given
    cdef double detail_below
    cdef public double bar
    cdef readonly Sqp sqp
    cdef Descent descent
    cdef bint running, primed, is_stacked

    cpdef object solve_one_of_many(self, object x0, double detail_below)
    cdef object solve_safely(self)
    cdef object attempt(self)
    cdef bint begin_at(self, double[::1] x)
    cdef object check_derivatives(self)
    cdef object check_function(self, bint of_constraints, object depth, object columns)
    cdef void choose_typical_sizes(self) noexcept
    cdef Sqp workspace(self)
    cdef object failure(self, object status, object error)

@cython.locals(solver=LocalSolver)
cpdef object solve_relaxed(object problem, object start, object options)
