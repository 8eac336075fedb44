cimport cython
from polystart.local.accuracy cimport Accuracy
from polystart.local.pool cimport Pool
from polystart.local.sqp cimport Sqp

cdef double SHORT_STEP, MARGIN, ROUNDINGS, MET, UNMOVED, FREE

cdef object CONVERGED, STALLED, STATIONARY, VANISHED, NO_PROGRESS

cdef class Verdict:
    cdef Sqp sqp
    cdef Accuracy accuracy
    cdef double[::1] given, slopes, pulls
    cdef object finding

    @cython.locals(root=bint, symmetric=bint, weak=bint, step_is_known=bint, j=Py_ssize_t)
    cdef object judge(self, object stop)
    cdef object better(self)
    cdef object status_if_left(self, object status)
    cdef object first_order_status(self, object stop)
    cdef bint step_would_gain(self)
    @cython.locals(terms=double, slope=double, term=double, allowed=double, unseen=bint, is_met=bint)
    cdef list find_suspects(self, bint root)
    cdef bint is_lost_among_others(self, Py_ssize_t j) noexcept
    cdef bint is_in_a_held_row(self, Py_ssize_t j) noexcept
    cdef bint may_be_symmetric(self)
