cimport cython
from polystart.models.formula.tape cimport elementary, machine, memory

cdef double NEGLIGIBLE

@cython.final
cdef class Block:
    cdef object arrays
    cdef int* code
    cdef int* slope_code
    cdef int* outputs
    cdef int* entries
    cdef int* targets
    cdef double* results
    cdef double* slopes
    cdef Py_ssize_t length, slope_length, size, n_entries, n_state_entries

@cython.final
cdef class State:
    cdef readonly list arrays
    cdef readonly Py_ssize_t n, width, calls, most_calls
    cdef readonly Py_ssize_t size, n_parameters, n_slots, clock, most_width, n_constants
    cdef double* registers
    cdef double* variables
    cdef double* slopes
    cdef double* has_slopes
    cdef double* mixture
    cdef double* atol
    cdef int* constants
    cdef int* column_of
    cdef Block field, stiffness
    cdef readonly double time, rtol, slack
    cdef bint is_clock_stopped

    cdef void set_time(self, double time) noexcept
    cdef void refresh(self) noexcept
    cdef void evaluate(self, Block block) noexcept
    cdef double output(self, Block block, Py_ssize_t row) noexcept
    cdef bint rates(self, double* out) noexcept
    @cython.locals(is_defined=bint)
    cdef void differentiate(self, Block block) noexcept
    @cython.locals(has_changed=bint)
    cdef bint round_up_to_zero(self) noexcept
    cdef void add_slopes(self, Block block, Py_ssize_t first, double scale, double* out) noexcept
    cdef void add_entry(self, Block block, Py_ssize_t k, double scale, double* row) noexcept
    cdef double speed(self, Block block, Py_ssize_t row, double* rates) noexcept
    cdef void compute_changes(self, Block block) noexcept
    cdef void make_changes(self, Block block) noexcept
    cdef void use_columns(self, int* column_of, Py_ssize_t width) noexcept
