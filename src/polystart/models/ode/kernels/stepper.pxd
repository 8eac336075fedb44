cimport cython
from polystart.models.formula.tape cimport memory
from polystart.models.ode.kernels.state cimport State

cdef class Stepper:
    cdef readonly State state
    cdef readonly Py_ssize_t n
    cdef public double origin, elapsed
    cdef double* now
    cdef double* weights
    cdef double* peaks
    cdef double* work

    cpdef bint restart(self, double stop)
    cpdef bint step(self, double stop)
    cpdef void load(self, double elapsed, bint with_slopes)
    cpdef void note_state(self)
    cdef void weigh(self) noexcept
    cdef void pack(self, double* x, double* values, double* slopes) noexcept
    cpdef void unpack(self, double elapsed, object packed)
