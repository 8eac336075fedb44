"""What a search returns, warns of and raises."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polystart.local.end import Detail
from polystart.local.status import Status
from polystart.problem.arrays import Floats, Ints
from polystart.search.covariance import covariance
from polystart.search.outcomes import STATUSES, Rows
from polystart.search.ranking import Mask
from polystart.search.table import format_minimum, format_result
from polystart.search.thoroughness import unseen_minima


@dataclass(frozen=True, eq=False, repr=False)
class Minimum:
    """One distinct minimum, as the best of the starts that ended there found it."""

    x: Floats
    cost: float
    """½‖fun‖²."""
    status: Status
    hits: int
    """How many starts ended here."""
    start: int
    """The row of `Result.starts` that these values come from."""
    _detail: Detail
    _linear: Floats
    _flat: Mask
    _absolute_sigma: bool

    @property
    def fun(self) -> Floats:
        """The residuals."""
        return self._detail.fun

    @property
    def jac(self) -> Floats:
        """Their Jacobian."""
        return self._detail.jac

    @property
    def constraint_values(self) -> Floats:
        """The values of the nonlinear constraints."""
        return self._detail.constraint_values

    @property
    def multipliers(self) -> Floats:
        """One per variable, linear row and nonlinear row; ≥ 0 at a lower side, ≤ 0 at an upper."""
        return self._detail.multipliers

    @property
    def active(self) -> Ints:
        """For the same rows: 0 inactive, 1 at the lower side, 2 at the upper, 3 an equality."""
        return self._detail.active

    @property
    def identifiable(self) -> bool:
        """False when `x` is one point of a valley of equal cost."""
        return not self._flat.any()

    @cached_property
    def covariance(self) -> Floats:
        """Linearised, with the active constraints held; inf for undetermined variables."""
        return covariance(self._detail, self._linear, self._flat, self._absolute_sigma)

    @property
    def stderr(self) -> Floats:
        """The square roots of the covariance's diagonal."""
        return np.sqrt(np.diag(self.covariance))

    def __repr__(self) -> str:
        return format_minimum(self)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The best minima of a search. `x`, `cost`, `fun` and `jac` are those of the first."""

    x: Floats
    cost: float
    fun: Floats
    jac: Floats
    success: bool
    message: str
    nfev: int
    njev: int
    minima: list[Minimum]
    counts: Counter[str]
    """How many starts ended with each status."""
    seed: int
    stop_reason: str | None
    """Why some starts were not run; None when all were."""
    _rows: Rows
    _names: tuple[str, ...]
    _first_uniform: int | None

    @cached_property
    def unseen_minima(self) -> float | None:
        """An estimate of the minima that no start reached; None where its assumptions fail."""
        first = self._first_uniform
        return None if first is None else unseen_minima(self._rows[first:])

    @cached_property
    def starts(self) -> Rows:
        """A structured array with one row per start, in start order."""
        names = np.array([status.value for status in STATUSES])
        fields = ("x0", "x", "cost", "violation", "status", "nit", "nfev", "seconds")
        columns = {name: self._rows[name] for name in fields}
        columns["status"] = names[columns["status"]]
        layout = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
        table = np.empty(len(self._rows), layout)
        for name, column in columns.items():
            table[name] = column
        return table

    def __repr__(self) -> str:
        return format_result(self, self._names)


class CurveFitResult(Result):
    """A Result that also unpacks as SciPy's `popt, pcov`."""

    def __iter__(self) -> Iterator[Floats]:
        yield self.x
        yield self.minima[0].covariance if self.minima else np.full((len(self.x),) * 2, np.inf)


class FewerMinimaWarning(UserWarning):
    """The search found fewer than `n_best` distinct minima."""


class NoSolutionError(RuntimeError):
    """No start reached a minimum. `result` has every start, and the least infeasible point."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self.result), self.__dict__
