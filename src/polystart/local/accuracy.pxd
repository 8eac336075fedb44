from polystart.local.linearisation cimport Linearisation
from polystart.local.optimality cimport Optimality
from polystart.local.pool cimport Pool
from polystart.local.subproblem cimport Subproblem

cdef double WEAK, STALLED_DOUBT, STALLED_COST, MARGIN, X_ROUNDINGS, COST_ROUNDINGS, ROOT
cdef double SHRUNK, DAMPED, MOST_JACOBIAN_DOUBT, SAME_X, SAME_COST, FLOOR, WEAK_FLOOR, CEILING
cdef double INDEPENDENT

cdef class Accuracy:
    cdef Optimality optimality
    cdef Linearisation model
    cdef Subproblem subproblem
    cdef readonly double[::1] x, spreads
    cdef readonly double cost
    cdef readonly bint has_weak_direction

    cdef void assess(self, bint stalled)
