"""The problem every front hands to the solver.

    minimise ½‖r(x)‖²  subject to  lower ≤ (x, A x, c(x)) ≤ upper

Multipliers and active sets list their rows in that order: variables, linear rows, nonlinear rows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import Detail

Callback: TypeAlias = Callable[[Floats], Any]


class ModelShapeError(ValueError):
    """A callback returned something of the wrong shape or type."""


class AbandonStart(Exception):  # noqa: N818 - a request, not an error
    """Raised by a callback to give up the current solve."""


@dataclass(frozen=True)
class Function:
    """A vector function of x. The solver passes each call a fresh x and copies what it returns."""

    values: Callback
    jacobian: Callback | None = None
    """None, or any entry that is not finite, is estimated by differences."""
    name: str = "fun"
    jacobian_name: str = "jac"
    on_rows: "Callable[[Ints], Function] | None" = None
    """The same function with only those of its values. None unless each is computed on its own."""
    is_traced: bool = False
    """It stands in for a Python function that came without a Jacobian."""


@dataclass(frozen=True)
class NonlinearRows:
    """lower ≤ function(x) ≤ upper. Sides of length 1 apply to every value returned."""

    function: Function
    lower: Floats
    upper: Floats


class Appraisal(NamedTuple):
    """What a likelihood says of one point."""

    nll: float
    """Its negative logarithm, with the constants and without the priors."""
    chi2: float
    fitted: Floats
    bars: Floats
    """One sigma either side of each observation, shape (2, observations)."""


class Likelihood(Protocol):
    """Residuals whose cost is the negative log-posterior plus a constant."""

    @property
    def function(self) -> Function: ...

    @property
    def separable(self) -> tuple[int, ...]:
        """The variables whose best values have a closed form, given the others."""

    def complete(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """x, with those values."""

    def appraise(self, x: Floats) -> Appraisal: ...

    def information(self, x: Floats) -> Floats:
        """A J for which JᵀJ is Fisher's information, and Jᵀr still the cost's gradient."""

    def roughened(self) -> "Likelihood | None":
        """A cheaper and less accurate one, if there is any."""

    def resampled(self, x: Floats, generator: Any) -> "Likelihood":
        """That of data drawn from the model at x."""


class Loss(Protocol):
    """A cost other than the sum of squares of `raw`; see `losses`."""

    @property
    def raw(self) -> Function: ...

    @property
    def name(self) -> str: ...

    def apply(self, r: Floats) -> tuple[Floats, Floats]:
        """The new residuals, and their derivatives by the raw ones."""

    def describe(self, detail: Detail, r: Floats, jac: Floats) -> Detail:
        """The solver's detail, with what follows from the raw residuals and their Jacobian."""


@dataclass(frozen=True)
class Problem:
    """A validated problem. A missing side is infinite; `linear` has shape (0, n) when unused."""

    residuals: Function
    lower: Floats
    upper: Floats
    linear: Floats
    linear_lower: Floats
    linear_upper: Floats
    nonlinear: tuple[NonlinearRows, ...] = ()
    on_start: Callable[[], None] | None = None
    """Called before the first callback of each solve."""
    logarithmic: tuple[int, ...] = ()
    """The variables to solve for in their logarithms. No lower side is negative."""
    likelihood: "Likelihood | None" = None
    """If the residuals are its `function`."""
    loss: Loss | None = None
    """If the residuals are those under it."""

    @property
    def n(self) -> int:
        return len(self.lower)
