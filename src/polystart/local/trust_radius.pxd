cimport cython
from polystart.local.line_search cimport LineSearch
from polystart.local.linearisation cimport Linearisation

cdef double INF, POOR, GOOD, CAUTIOUS, ROOM, MOST_SLACK, LEAST_SHRINKAGE, MOST_SHRINKAGE
cdef double BLIND_SHRINKAGE, SMALLEST

cdef class TrustRadius:
    cdef Linearisation model
    cdef LineSearch search
    cdef readonly double value

    cdef void reset(self) noexcept
    cdef void be_cautious(self, double gradient) noexcept
    cdef void reopen(self) noexcept
    @cython.locals(extended=bint)
    cdef void accept(self, double ratio, double length) noexcept
    cdef bint reject(self, double length) noexcept
