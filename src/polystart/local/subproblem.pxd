cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.local.pool cimport Pool
from polystart.local.curvature cimport Curvature
from polystart.local.elastic cimport ElasticStep
from polystart.local.linearisation cimport Linearisation
from polystart.local.qp cimport ActiveSetQP
from polystart.local.range_qp cimport make_qp

cdef double INF, NORMAL_SHARE, LEAST_DAMPING, LEAST_QP_DAMPING, LEAST_SECANT_DAMPING, CLOSE_FIT
cdef double ROUGH_FIT, NEARLY_FEASIBLE, DIFFERENCED_SLOPE_ERROR, EXACT_SLOPE_ERROR, UNMET
cdef double BRACKET, STIFFNESS, FIRST_SHIFT, SHIFT_GROWTH
cdef Py_ssize_t RADIUS_TRIALS, CONVEXITY_TRIALS

cdef class Subproblem:
    cdef Linearisation model
    cdef Curvature curvature
    cdef readonly ActiveSetQP qp
    cdef ElasticStep elastic
    cdef readonly double[::1] step, multipliers, gradient, work
    cdef double[:, ::1] columns, hessian
    cdef readonly double length, damping, least_damping, curvature_size, margin
    cdef readonly bint limited, relaxed, modified, by_cholesky, lenient, is_large
    cdef readonly Py_ssize_t iterations

    cdef void reset(self) noexcept
    cdef bint solve(self, double radius)
    cdef void estimate_multipliers(self, double radius)
    cdef bint solve_once(self, double radius)
    cdef bint is_nearly_feasible(self, double radius) noexcept
    cdef void load_rows(self) noexcept
    cdef bint solve_relaxed(self, double radius)
    cdef bint fit_radius(self, double radius)
    cdef void prepare_hessian(self)
    cdef bint solve_damped(self, double damping)
    cdef void factorise_gauss_newton(self, double damping)
    @cython.locals(stiffness=double)
    cdef bint factorise_secant_model(self, double damping)
    cdef bint has_working_set(self) noexcept
    cdef void stiffen(self, double stiffness) noexcept
    cdef bint correct(self, double[::1] residual_error, double[::1] constraint_error)
