cimport cython
from polystart.models.formula.tape cimport memory
from polystart.models.ode.kernels.state cimport Block, State

cdef double LEAST_PIVOT

@cython.final
cdef class SparseLu:
    cdef Py_ssize_t n
    cdef double* matrix
    cdef int* pivots
    cdef int* below
    cdef int* below_ends
    cdef int* right
    cdef int* right_ends

    cdef bint factorise(self, double c, Block block, double* registers) noexcept
    cdef void solve(self, double* x) noexcept
    cdef void solve_rows(self, double* x, Py_ssize_t width) noexcept
