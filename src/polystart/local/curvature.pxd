cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.local.pool cimport Pool
from polystart.local.evaluator cimport Point
from polystart.local.linearisation cimport Linearisation

cdef double SLOW, LEAST_COSINE, SHORTEST_STEP, ROUNDINGS, EXPLAINED
cdef Py_ssize_t MEMORY_VALUES, LEAST_MEMORY

cdef class Curvature:
    cdef Linearisation model
    cdef readonly bint in_use, learning, was_reset
    cdef public bint residual_term_helps
    cdef public Py_ssize_t reset_frequency
    cdef double least_cosine, largest
    cdef Py_ssize_t memory, stored
    cdef readonly double[:, ::1] matrix, residual_term, steps, scaled_steps, terms
    cdef double[:, :, ::1] changes
    cdef readonly double[::1] weights, coefficients, step, secant, gradient_change, work
    cdef double[::1] step_lengths

    cdef void reset(self) noexcept
    @cython.locals(gauss_newton=double, error=double, remaining=double)
    cdef void leave(self, Point old, Point new) noexcept
    cdef void arrive(self, double[::1] multipliers) noexcept
    cdef void update_residual_term(self) noexcept
    @cython.locals(constrained=bint, total=double, largest=double)
    cdef void assemble(self, Py_ssize_t iteration)
    @cython.locals(coefficients=object)
    cdef void add_constraint_term(self)
    cdef bint find_term(self, Py_ssize_t row, Py_ssize_t slot, Py_ssize_t first, Py_ssize_t count) noexcept
    cdef double along(self, double[::1] step) noexcept
