cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.local.pool cimport Pool
from polystart.local.evaluator cimport Evaluator, Point

cdef double EPS, LEAST_INFLUENCE, SCALE_MEMORY, STEADY, STEPS_IN_A_SIZE, MOST_MEMORY, WILD
cdef double ROUNDINGS, LEAST_ROW_SLOPE
cdef Py_ssize_t CHUNK

cdef class Linearisation:
    cdef readonly Evaluator evaluator
    cdef readonly Py_ssize_t n, m, n_nonlinear, first_nonlinear, total
    cdef readonly bint is_large, uses_gram, has_factor
    cdef Point point
    cdef readonly double precision, linear_tol, nonlinear_tol
    cdef readonly double residual_norm, magnitude, extent, noise
    cdef readonly double[::1] lower, upper, last_norms, recent_norms, influence, scale, gradient
    cdef readonly double[::1] natural_sizes, values, row_scale, rounding, tolerance
    cdef readonly double[:, ::1] linear, factor, gram, chunk, normals

    @cython.locals(proven=double)
    cdef void enlarge_sizes(self, Point old, Point new) noexcept
    cdef void reset(self) noexcept
    cdef void update(self, Point point)
    @cython.locals(remaining=double, influence=double)
    cdef void rescale(self, Point point) noexcept
    @cython.locals(worst=double, reach=double)
    cdef double relative_violation(self, Point point) noexcept
    cdef void form_gram(self)
    cdef void require_factor(self)
    cdef void factorise(self, Point point) noexcept
    @cython.locals(terms=double, reach=double)
    cdef void update_row(self, Py_ssize_t row, Point point) noexcept
    cdef double natural_size(self, Py_ssize_t j, Point point) noexcept
    @cython.locals(squares=double)
    cdef double add_squared_change(self, double total, double[::1] step) noexcept
    cdef double excess(self, Py_ssize_t row, double value) noexcept
    cpdef double infeasibility(self, double[::1] c) noexcept
    cdef double infeasibility_noise(self) noexcept
    cpdef bint is_feasible(self) noexcept
    cpdef double violation(self) noexcept
