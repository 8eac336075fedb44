cimport cython

cdef double INF, HORIZON, MARGIN
cdef Py_ssize_t WINDOW

cdef class Prospects:
    cdef double bar, earlier_cost, earlier_gain
    cdef Py_ssize_t steps
    cdef bint is_hopeless

    cdef void reset(self, double cost) noexcept
    cdef bint is_beaten(self, double cost) noexcept
    @cython.locals(is_slowing=bint)
    cdef void note_step(self, double cost) noexcept
