cimport cython
from libc cimport math
from polystart.local cimport vector
from polystart.local.evaluator cimport Point
from polystart.local.linearisation cimport Linearisation
from polystart.local.sqp cimport Sqp

cdef double INF

cdef class Neighbourhood:
    cdef Sqp sqp
    cdef readonly Linearisation model
    cdef readonly Point centre, probe
    cdef readonly bint root
    cdef readonly Py_ssize_t n
    cdef readonly object x, lower, upper, size, row_multipliers, multipliers, held
    cdef readonly double noise, negligible, worthwhile
    cdef double[::1] wanted
    cdef object wanted_array

    @cython.locals(moves=bint)
    cpdef bint visit(self, object x)
    cpdef bint keeps_linear_rows(self, object x)
    cdef bint satisfies_linear_rows(self) noexcept
    @cython.locals(balanced=double)
    cpdef double rise(self)
