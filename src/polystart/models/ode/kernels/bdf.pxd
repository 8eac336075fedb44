cimport cython
from polystart.models.formula.tape cimport elementary, memory
from polystart.models.ode.kernels.sparse_lu cimport SparseLu
from polystart.models.ode.kernels.state cimport State
from polystart.models.ode.kernels.stepper cimport Stepper

cdef double INF, AIM, CLOSE_CALL, LEAST_GROWTH, MOST_GROWTH, FIRST_GROWTH, MOST_SHRINKAGE
cdef double BLIND_SHRINKAGE, FIRST_SHARE, STRETCH, SHORTEST, TINY, LONGEST, SETTLED, STALE_RATE
cdef double STALE_C, LEAST_RATE, AGEING
cdef Py_ssize_t MOST_ORDER, DEPTH, ITERATIONS

cdef class Bdf(Stepper):
    cdef SparseLu lu
    cdef double* table
    cdef double* history
    cdef double* times
    cdef double* psi
    cdef double* blend
    cdef double* predicted
    cdef double* correction
    cdef double* predicted_rate
    cdef double* change
    cdef Py_ssize_t length, order, last_order, known, wait, newest
    cdef double h, c, factorised_c, rate, growth

    @cython.locals(speed=double)
    cpdef bint restart(self, double stop)
    @cython.locals(is_stale=bint, failures=Py_ssize_t)
    cpdef bint step(self, double stop)
    cdef void predict(self, double time) noexcept
    @cython.locals(rate=double, last=double)
    cdef double correct(self, double time, bint is_stale) noexcept
    cdef bint factorise(self) noexcept
    cdef double correct_slopes(self) noexcept
    @cython.locals(has_beyond=bint)
    cdef void accept(self, double time) noexcept
    @cython.locals(best=Py_ssize_t, other=Py_ssize_t)
    cdef void choose_next(self, double error) noexcept
    @cython.locals(shrinkage=double)
    cdef void retreat(self, double error, Py_ssize_t failures) noexcept
    cdef double gain(self, double error, Py_ssize_t order) noexcept
    cdef double error_at(self, Py_ssize_t order) noexcept
    cdef double norm(self, double* vector) noexcept
    cdef double part_norm(self, double* vector, Py_ssize_t first) noexcept
    cdef double* past(self, Py_ssize_t age) noexcept
    cdef void blend_past(self, double* out, Py_ssize_t count) noexcept
    cpdef void load(self, double elapsed, bint with_slopes)
