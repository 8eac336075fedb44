from libc cimport math
from polystart.local cimport vector
from polystart.local.linearisation cimport Linearisation
from polystart.local.pool cimport Pool
from polystart.local.qp cimport ActiveSetQP
from polystart.local.range_qp cimport make_qp

cdef double LEAST_DAMPING, CLOSE_FIT, STEP_ERROR
cdef Py_ssize_t TRIALS

cdef class ElasticStep:
    cdef Linearisation model
    cdef ActiveSetQP qp
    cdef double length
    cdef bint limited

    cdef bint relax(self, ActiveSetQP main, double radius)
    cdef double violation(self, ActiveSetQP main) noexcept
    cdef void load(self, ActiveSetQP main) noexcept
