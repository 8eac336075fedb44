from libc cimport math
from polystart.local cimport vector
from polystart.local.sqp cimport Sqp
from polystart.local.verdict cimport Verdict

cdef double INF, NAN
cdef Py_ssize_t MOST_RESTORATIONS, MOST_RESUMPTIONS, MOST_IN_VAIN

cdef object CONVERGED, STALLED, NO_PROGRESS, RUNAWAY

cdef class Descent:
    cdef Sqp sqp
    cdef Verdict verdict
    cdef object restorer, active_array
    cdef Py_ssize_t[::1] active
    cdef double detail_below
    cdef bint was_restored

    cdef object run(self, object origin, double detail_below)
    cdef object other_ways(self, object end)
    cdef object settle(self)
    cdef double noise(self) noexcept
    cdef object iterate(self)
    cdef object describe(self, object stop)
    cdef object detail(self)
