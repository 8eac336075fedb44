cimport cython
from polystart.models.formula.tape cimport memory
from polystart.models.ode.kernels.state cimport Block, State

cdef double INF

@cython.final
cdef class Recorder:
    cdef State state
    cdef object arrays
    cdef list readings
    cdef Py_ssize_t total, done, count, n_layers
    cdef int* reading
    cdef int* sources
    cdef int* rows
    cdef int* columns
    cdef double* times
    cdef double* pool
    cdef double* work
    cdef double* out

    cdef void aim(self, double* p, object out)
    cdef void begin(self, int* rows, Py_ssize_t count, int* columns) noexcept
    cdef double next_time(self) noexcept
    cdef double last_finite_time(self) noexcept
    @cython.locals(block=Block)
    cdef void record_until(self, double time)
    @cython.locals(j=Py_ssize_t, layer=Py_ssize_t)
    cdef void record_slopes(self, Py_ssize_t row, Block block) noexcept
