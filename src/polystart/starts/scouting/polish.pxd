from libc cimport math
from polystart.local cimport dense, vector
from polystart.starts.scouting.separated cimport Separated

cdef double INF, FIRST_DAMPING, EASING, STIFFENING, LEAST_GAIN, FURTHEST
cdef Py_ssize_t TRIALS

cdef class Polisher:
    cdef Separated model
    cdef Py_ssize_t[::1] variables
    cdef Py_ssize_t q
    cdef double share
    cdef double[:, ::1] columns, gram
    cdef double[::1] scales, step

    cpdef double polish(self, Py_ssize_t steps)
    cdef void differentiate(self)
    cdef bint try_step(self, double damping)
