from libc cimport math
from polystart.local cimport vector
from polystart.local.differences cimport Differences
from polystart.local.pool cimport Pool
from polystart.local.sampler cimport Sampler

cdef double DIFFERENCE_ERROR, LARGEST_ERROR

cdef class Point:
    cdef readonly double[::1] x, r, c
    cdef readonly object x_array, r_array, c_array
    cdef readonly double cost

cdef class Evaluator:
    cdef Py_ssize_t n
    cdef Pool pool
    cdef readonly double[::1] typical, size
    cdef readonly Sampler residuals, constraints
    cdef readonly Differences residual_differences, constraint_differences
    cdef readonly double cost

    cdef void reset(self, double[::1] origin) noexcept
    cdef bint sample(self, double[::1] x)
    cdef void store(self, Point point) noexcept
    cpdef bint evaluate(self, Point point)
    cpdef bint differentiate(self, Point point)
    cpdef void forget_jacobians(self) noexcept
    cdef bint is_coarse(self) noexcept
    cpdef double jacobian_error(self) noexcept
    cdef void use_central_differences(self) noexcept
