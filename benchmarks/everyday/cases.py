"""One search of one problem. `Case("fit", 12).solve_from(x0)` repeats a single start of it."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

import polystart
from benchmarks.callbacks import Array
from benchmarks.everyday.check import Problem
from benchmarks.everyday.constrained import make_constrained
from benchmarks.everyday.fits import Fit, make_fit

GUESSES = ("good", "zeros", "ones", "nothing")
STARTS = 20
"""Of each search."""


@dataclass(frozen=True)
class Case:
    """The index also picks the guess and the derivatives, so that every family meets them all."""

    kind: Literal["fit", "constrained"]
    index: int
    seed: int = 0

    @cached_property
    def problem(self) -> Problem:
        return (make_fit if self.kind == "fit" else make_constrained)(self.seed, self.index)

    @property
    def guess(self) -> str:
        return GUESSES[self.index % len(GUESSES)]

    @property
    def exact(self) -> bool:
        return self.index // len(GUESSES) % 2 == 1

    @property
    def x0(self) -> Array | None:
        good = self.problem.guess
        starts = {"good": good, "zeros": np.zeros_like(good), "ones": np.ones_like(good)}
        return starts.get(self.guess)

    def search(self, n_starts: int | None = STARTS, **keywords: Any) -> polystart.Result:
        """The result, also of a search that found no solution."""
        return self._run(self.x0, n_starts=n_starts, **keywords)

    def solve_from(self, x0: ArrayLike, **keywords: Any) -> polystart.Result:
        return self._run(x0, n_starts=1, **keywords)

    def _run(self, x0: ArrayLike | None, **keywords: Any) -> polystart.Result:
        problem, keywords = self.problem, {"workers": 0, "progress": False, **keywords}
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                if isinstance(problem, Fit):
                    jac = problem.model_jac if self.exact else None
                    data = problem.x, problem.y
                    return polystart.curve_fit(problem.model, *data, x0, jac=jac, **keywords)
                return polystart.least_squares(
                    problem.residuals,
                    x0,
                    jac=problem.jacobian if self.exact else None,
                    bounds=problem.bounds,
                    constraints=problem.constraints(exact=self.exact),
                    **keywords,
                )
            except polystart.NoSolutionError as error:
                return error.result

    def __str__(self) -> str:
        derivatives = "exact" if self.exact else "differences"
        name = f"Case({self.kind!r}, {self.index}, {self.seed})"
        return f"{name} {self.problem.family} guess={self.guess} {derivatives}"


def make_cases(ends: int, seed: int, n_starts: int = STARTS) -> list[Case]:
    """Enough for so many ends. Two in three are fits."""
    thirds = -(-ends // (3 * n_starts))
    fits = [Case("fit", index, seed) for index in range(2 * thirds)]
    return fits + [Case("constrained", index, seed) for index in range(thirds)]
