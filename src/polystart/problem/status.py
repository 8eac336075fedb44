"""How a solve can end."""

from enum import StrEnum


class Status(StrEnum):
    """How one start ended. Members compare equal to their lower-case names."""

    CONVERGED = "converged"
    STALLED = "stalled"
    PLATEAU = "plateau"
    ITERATION_LIMIT = "iteration_limit"
    INFEASIBLE = "infeasible"
    LINEAR_INFEASIBLE = "linear_infeasible"
    DIVERGED = "diverged"
    NOT_FINITE = "not_finite"
    BAD_DERIVATIVES = "bad_derivatives"
    ERROR = "error"
    ABANDONED = "abandoned"
    CRASHED = "crashed"
    TIMED_OUT = "timed_out"
    NOT_RUN = "not_run"
    GIVEN_UP = "given_up"  # Pickled results hold places in this order, so new members go last.

    @property
    def meaning(self) -> str:
        """One line for the user."""
        return _MEANINGS[self]


_MEANINGS = {
    Status.CONVERGED: "the first-order conditions hold at a feasible point",
    Status.STALLED: (
        "no step improves this feasible point, but the first-order conditions do not hold "
        "(a cusp, a kink, a noisy model or a wrong Jacobian)"
    ),
    Status.PLATEAU: "the model stopped responding to some variables; narrow their ranges",
    Status.ITERATION_LIMIT: (
        "the iteration limit was reached; raise the option max_iterations "
        "([solver] max_iterations in a job file), or any limit on calls that you set"
    ),
    Status.INFEASIBLE: "no nearby point satisfies the nonlinear constraints",
    Status.LINEAR_INFEASIBLE: "no point satisfies the bounds and linear constraints together",
    Status.DIVERGED: "the variables grew without limit; add bounds",
    Status.NOT_FINITE: "the model or its derivatives gave NaN, inf or a mask at the start point",
    Status.BAD_DERIVATIVES: "a given derivative has no correct figure",
    Status.ERROR: "the model raised an exception or returned the wrong shape",
    Status.ABANDONED: "a callback gave the start up",
    Status.CRASHED: "the model took its process down, or ran out of memory",
    Status.TIMED_OUT: "the start ran for longer than the timeout",
    Status.NOT_RUN: "the search stopped before this start ended",
    Status.GIVEN_UP: "it was not going to beat what earlier starts had found",
}
