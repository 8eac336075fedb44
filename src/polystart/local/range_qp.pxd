cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.local.pool cimport Pool
from polystart.local.qp cimport ActiveSetQP

cdef double CANCELLED
cdef Py_ssize_t FEW_ROWS, REFINEMENTS

cpdef ActiveSetQP make_qp(Py_ssize_t n, Py_ssize_t n_rows, Py_ssize_t limit, Pool pool)

cdef class RangeSpaceQP(ActiveSetQP):
    cdef double[::1] offset, remainder

    cdef void allocate(self, Py_ssize_t n, Py_ssize_t n_rows, Py_ssize_t limit, Pool pool)
    cdef void divide(self, double[::1] operand, bint transposed) noexcept
    cdef void shift_gradient(self, double[::1] change) noexcept
    @cython.locals(marked=Py_ssize_t, position=Py_ssize_t, of_inequalities=int)
    cdef void hold_marked(self, double least_sine)
    cdef void load_normal(self, double[::1] target, Py_ssize_t row, Py_ssize_t side) noexcept
    cdef double project(self, Py_ssize_t row, Py_ssize_t side) noexcept
    cdef double split(self) noexcept
    cdef void extend_basis(self) noexcept
    cdef void release_wrong_signs(self)
    cdef void weigh_basis(self) noexcept
    cdef void minimise_on_working_set(self) noexcept
    cdef bint gaps_are_rounding(self) noexcept
    cpdef double damping_sensitivity(self) noexcept
    cpdef double free_squares(self) noexcept
    cpdef void measure_spreads(self, double[::1] spreads)
