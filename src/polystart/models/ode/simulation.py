"""A program's readings and their slopes, as functions of the parameters. A failure gives NaN."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from polystart.local.kernels import is_compiled
from polystart.models.ode.arguments import as_array
from polystart.models.ode.equations import Measurements
from polystart.models.ode.kernels.bdf import Bdf
from polystart.models.ode.kernels.runner import Runner
from polystart.models.ode.kernels.state import State
from polystart.models.ode.program import Program
from polystart.models.ode.scipy_stepper import METHODS, ScipyStepper
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError

_RTOL_RANGE = 1e-13, 1e-2
_ROUGH_RTOL, _LOOSEST_SLOPES = 1e-5, 1e-4
_MOST_SCIPY_CALLS, _MOST_COMPILED_CALLS = 100_000, 400_000
"""Either takes a second or less on a small system."""


@dataclass(frozen=True)
class Integration:
    """How to integrate; `fitting.OdeModel` describes the fields."""

    method: str | None = None
    rtol: float = 1e-8
    atol: Floats | None = None
    max_calls: int | None = None
    slack: float = 100.0
    """For the slopes, whose error moves a minimum only in proportion to the residuals."""


def integration(
    n: int, rtol: Any, atol: Any, method: Any = None, max_calls: Any = None
) -> Integration:
    """From a user's values, for n states."""
    low, high = _RTOL_RANGE
    if not (isinstance(rtol, Real) and low <= float(rtol) <= high):
        raise InputError(f"rtol must be between {low:g} and {high:g}, not {rtol!r}")
    if method is not None and method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if max_calls is not None and not (
        isinstance(max_calls, Integral) and 0 < int(max_calls) < 2**31
    ):
        raise InputError(f"max_calls must be a whole number from 1 to 2^31 - 1, not {max_calls!r}")
    if atol is not None:
        atol = as_array(atol, "atol")
        if atol.shape not in ((), (n,)) or not (np.isfinite(atol) & (atol > 0)).all():
            raise InputError(f"atol must be one number above 0, or one for each of {n} states")
        atol = np.full(n, atol)
    return Integration(method, float(rtol), atol, None if max_calls is None else int(max_calls))


def looseness(rtol: float) -> float:
    """See `likelihood.Source`."""
    return max(_ROUGH_RTOL / rtol, 1.0)


class Simulation:
    """The parameters in `relative` are never 0, so their slopes are judged by their own size."""

    def __init__(
        self,
        program: Program,
        table: Measurements,
        integration: Integration,
        relative: Sequence[int] = (),
    ) -> None:
        self._program, self._table, self._integration = program, table, integration
        self._shape = len(table.time), program.sizes[2]
        self._least_sizes = np.ones(self._shape[1])
        self._least_sizes[list(relative)] = 0.0
        # Irregular, lest slopes cancel in the mixture as those of a product's factors would.
        self._shares = np.cos(np.arange(self._shape[1])) / 2 + 1
        self._last: tuple[object, Floats] = None, np.empty(0)

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_runner"}
        return kept | {"_last": (None, np.empty(0))}

    def values(self, p: Any, looseness: float = 1.0) -> Floats:
        """The readings and their sigmas, shape (2, measurements). The caller must not change it."""
        p = self._checked(p)
        if self._last[0] != (key := (p.tobytes(), looseness)):
            self._last = None, np.empty(0)  # Should Ctrl-C come.
            self._last = key, self._run(p, None, np.empty((2, self._shape[0])), looseness)
        return self._last[1]

    def slopes(self, p: Any, layers: int = 1, looseness: float = 1.0) -> Floats:
        """Shape (layers, measurements, parameters). A second layer is for the sigmas."""
        p, out = self._checked(p), np.empty((layers, *self._shape))
        if np.isnan(self.values(p, looseness)[0]).all():
            out.fill(np.nan)
            return out
        mixture = np.maximum(np.abs(p), self._least_sizes) * self._shares
        return self._run(p, mixture, out, looseness)

    def _checked(self, p: Any) -> Floats:
        point = np.asarray(p, np.float64, order="C")
        if point.shape != self._shape[1:]:
            raise InputError(
                f"the model has {self._shape[1]} parameters, but p has shape {point.shape}"
            )
        return point

    def _run(self, p: Floats, mixture: Floats | None, out: Floats, looseness: float) -> Floats:
        how, runner = self._integration, self._runner
        slack = max(1.0, min(how.slack, _LOOSEST_SLOPES / (how.rtol * looseness)))
        runner.set_tolerances(how.rtol, slack, looseness)
        if how.method is None and is_compiled():
            has_ended = runner.simulate(p, mixture, out)
        else:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                has_ended = runner.simulate(p, mixture, out)
        if not has_ended:
            out.fill(np.nan)
        return out

    @cached_property
    def _runner(self) -> Runner:
        how, program = self._integration, self._program
        if how.method is None and is_compiled():
            state = State(program, how.max_calls or _MOST_COMPILED_CALLS)
            return Runner(program, self._table, Bdf(state, program.elimination), how.atol)
        state = State(program, how.max_calls or _MOST_SCIPY_CALLS)
        return Runner(program, self._table, ScipyStepper(state, how.method or "LSODA"), how.atol)
