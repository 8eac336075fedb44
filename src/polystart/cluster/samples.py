"""A model's values at a point, with how far a faithful copy of the model may stray from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polystart.cluster.isolation.steps import Steps
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem
from polystart.problem.returns import as_values

Values = tuple[Floats, Floats]
"""The residuals, and the values of the nonlinear constraints."""

_ROUNDING = 1e-7
"""Of a value. Another processor may change this much through an integrator's choice of steps."""
_NUDGE = 1e-9
"""Of x. Its effect shows the size of the terms that cancel in a value near zero."""
_NOISY_REPEATS, _NOISE_WIDTHS = 6, 10
"""A Gaussian draw falls that many ranges of eight others from one of them once in millions."""


@dataclass(frozen=True)
class Sample:
    """What the caller's model gave at `x`."""

    x: Floats
    values: Values
    slack: Values

    def difference(self, other: Values) -> str | None:
        """How a worker's values differ, if they do."""
        names = ("residual", "nonlinear constraint")
        for name, here, slack, there in zip(names, self.values, self.slack, other, strict=True):
            if len(here) != len(there):
                return f"there are {len(here)} {name}s here, but {len(there)} on a worker"
            if not (same := np.abs(there - here) <= slack).all():
                k = int(same.argmin())
                return (
                    f"{name} {k} at x = {self.x} is {here[k]:.10g} here, "
                    f"but {there[k]:.10g} on a worker"
                )
        return None


def evaluate(problem: Problem, x: Floats) -> Values:
    """Call the model as a solve that begins at `x` would."""
    if problem.on_start is not None:
        problem.on_start()
    functions = (*(block.function for block in problem.nonlinear), problem.residuals)
    with np.errstate(all="ignore"):
        *parts, fun = (as_values(f.values(x.copy()), f.name, -1).copy() for f in functions)
    return fun, np.concatenate([np.empty(0), *parts])


def take_sample(problem: Problem, precision: float, task: tuple[Floats, bool]) -> Sample | None:
    """None where the model fails. A thorough one repeats the call, to tell whether it is noisy."""
    (x, thorough), nudge = task, max(_NUDGE, precision)
    with Steps() as steps:

        def at(point: Floats) -> Values:
            steps.begin(0)
            return evaluate(problem, point)

        try:
            nudged = first = at(x)
            repeats = [first]
            if thorough:
                near = x * (1 - nudge * np.linspace(1, 2, len(x)))
                nudged = at(np.clip(near, problem.lower, problem.upper))
                repeats.append(at(x))
                if not all(map(np.array_equal, *repeats)):
                    repeats += [at(x) for _ in range(_NOISY_REPEATS)]
            fun, rows = (_slack([one[k] for one in repeats], nudged[k], nudge) for k in (0, 1))
        except KeyboardInterrupt:
            raise
        except BaseException:  # It may run only on the workers, or not at this point.
            return None
    is_finite = np.isfinite(fun).all() and np.isfinite(rows).all()
    return Sample(x, first, (fun, rows)) if is_finite else None


def _slack(repeats: Sequence[Floats], nudged: Floats, nudge: float) -> Floats:
    with np.errstate(all="ignore"):
        noise = _NOISE_WIDTHS * np.ptp(repeats, axis=0).max(initial=0.0)
        size = np.abs(repeats[0]) + np.abs(nudged - repeats[0]) / nudge * (not noise)
        share = max(_ROUNDING, _NOISE_WIDTHS * nudge)
        return np.asarray(share * (size + _ROUNDING * size.max(initial=0.0)) + noise)
