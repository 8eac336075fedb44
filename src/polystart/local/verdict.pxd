cimport cython
from polystart.local.accuracy cimport Accuracy
from polystart.local.pool cimport Pool
from polystart.local.sqp cimport Sqp

cdef double INF, SHORT_STEP, UNMOVED, FREE, HIDDEN_PRESSURE, STARVED_MARGIN, STARVED_ROUNDINGS
cdef double FARTHEST
cdef Py_ssize_t EARLY

cdef object CONVERGED, STALLED, INFEASIBLE

cdef class Verdict:
    cdef Sqp sqp
    cdef Accuracy accuracy
    cdef double[::1] given, reach

    cdef object first_order_status(self, object stop)
    cdef object confirm(self, object end, bint exact)
    cdef bint may_be_symmetric(self)
    @cython.locals(terms=double, reach=double)
    cdef bint find_starved(self) noexcept
