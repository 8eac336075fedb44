cimport cython
from polystart.models.formula.tape cimport elementary, memory, opcodes

@cython.locals(place=Py_ssize_t, value=double)
cdef void run(int* code, Py_ssize_t count, double* registers) noexcept
cdef double times(double a, double b) noexcept
cdef double compute(int opcode, double a, double b, double c) noexcept
@cython.locals(place=Py_ssize_t)
cdef void run_rows(int* code, Py_ssize_t count, double* registers, Py_ssize_t rows) noexcept

cdef class Stage:
    cdef object arrays
    cdef int* single
    cdef int* repeated
    cdef int* by_row
    cdef int* results
    cdef Py_ssize_t n_single, n_repeated, n_by_row, n_results

cdef class RowMachine:
    cdef object recipe, arrays
    cdef double* table
    cdef double* numbers
    cdef double* point
    cdef Py_ssize_t n, rows
    cdef Stage value_stage, slope_stage
    cdef bint has_values

    cdef void move_to(self, object p)
    cdef void work(self, Stage stage) noexcept
    cdef object gather(self, Stage stage, object out)
