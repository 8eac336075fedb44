cimport cython
from libc cimport math
from polystart.local cimport dense, vector
from polystart.local.pool cimport Pool
from polystart.local.evaluator cimport Point
from polystart.local.linearisation cimport Linearisation
from polystart.local.subproblem cimport Subproblem

cdef double INF, GOOD, MOST_BEND, PENALTY_MARGIN, COST_SHARE, LEAST_PENALTY, FASTEST_EASING
cdef double TIE_ROUNDINGS, CORRECTION_ROUNDINGS, SEARCH_ROUNDINGS, WORTH_A_CALL, LONGEST_STRIDE
cdef double SAME_STEP, ROOT_REACHED, PARALLEL_STEPS, PARALLEL_RESIDUALS, FASTEST_RATE
cdef double SLOWEST_RATE, LEAST_UNDERSHOOT, MOST_UNDERSHOOT, SPARE_TOLERANCE
cdef Py_ssize_t CORRECTIONS, SEARCH_TRIALS

cdef class LineSearch:
    cdef Linearisation model
    cdef Subproblem subproblem
    cdef readonly Point best, spare
    cdef readonly double slope_tol, step_limit, merit, best_merit, predicted, slope, noise
    cdef readonly double least_penalty, fraction
    cdef public double penalty
    cdef readonly bint truncated, corrected
    cdef double[::1] step, move, last_move, residual_error, constraint_error, expected_r, expected_c

    cdef void reset(self) noexcept
    cdef double merit_at(self, Point point) noexcept
    @cython.locals(bend=double)
    cdef void predict(self, Point origin) noexcept
    cdef double room_within_step_limit(self, Point origin) noexcept
    cpdef double distance(self) noexcept
    @cython.locals(needed=double)
    cdef void choose_penalty(self, double cost_change, double gained) noexcept
    cdef void ease_penalty(self, double shrinkage) noexcept
    cdef double try_step(self, Point origin)
    cdef double ratio(self) noexcept
    cdef double visit(self, Point point, Point origin, double[::1] step, double factor, bint snap)
    cdef bint keep_if_better(self, double merit) noexcept
    cdef void correct(self, Point origin)
    cdef void extend_expectation(self, double[::1] start, double[::1] end) noexcept
    @cython.locals(plain=bint)
    cdef void refine(self, Point origin)
    cdef double search_line(self, Point origin)
    cdef double geometric_limit(self) noexcept
    cdef bint is_undershoot(self, Point origin) noexcept
    cdef double room_within_linear_rows(self) noexcept
