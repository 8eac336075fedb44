cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.local.pool cimport Pool

cdef double INF, DEPENDENT, DOUBTFUL, SLOPE_ERROR

cdef class ActiveSetQP:
    cdef readonly Py_ssize_t n, total, limit, iterations, size
    cdef readonly bint exhausted, has_basis
    cdef public bint is_diagonal
    cdef public object observer
    cdef readonly double[:, ::1] factor, normals, basis, triangle
    cdef readonly double[::1] lower, upper, rounding, slope_error, allowance, step, multipliers
    cdef readonly double[::1] rotated, dual, lengths, image, work
    cdef readonly Py_ssize_t[::1] side, members, set_aside

    @cython.locals(indices=Py_ssize_t[::1])
    cdef void allocate(self, Py_ssize_t n, Py_ssize_t n_rows, Py_ssize_t limit, Pool pool)
    cpdef bint solve(self)
    cpdef bint solve_again(self, double[::1] gradient_change)
    cdef void shift_gradient(self, double[::1] change) noexcept
    cdef bint complete(self)
    cdef void hold_working_set(self, double least_sine)
    cdef void hold_marked(self, double least_sine)
    cdef void hold(self, Py_ssize_t row, Py_ssize_t side, double free, double least_sine) noexcept
    cdef double target(self, Py_ssize_t row, Py_ssize_t side) noexcept
    cdef double value(self, Py_ssize_t row) noexcept
    cdef Py_ssize_t most_violated(self) noexcept
    @cython.locals(independent=bint)
    cdef bint enforce(self, Py_ssize_t row)
    cdef Py_ssize_t first_to_release(self, double length) noexcept
    cdef void release_wrong_signs(self)
    cdef bint release_worst(self)
    cdef void count(self, Py_ssize_t row, Py_ssize_t side)
    cdef void form_basis(self) noexcept
    cdef double project(self, Py_ssize_t row, Py_ssize_t side) noexcept
    cdef void add(self, Py_ssize_t row, Py_ssize_t side) noexcept
    cdef void extend_basis(self) noexcept
    cdef void drop(self, Py_ssize_t position)
    cdef void rotate(self, Py_ssize_t i, Py_ssize_t k, double cosine, double sine) noexcept
    cdef void minimise_on_working_set(self) noexcept
    cdef void measure_gaps(self) noexcept
    cpdef double damping_sensitivity(self) noexcept
    cpdef double free_squares(self) noexcept
    @cython.locals(total=double)
    cpdef void measure_spreads(self, double[::1] spreads)
