"""What a search returns, warns of and raises."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from polystart.local.end import Detail
from polystart.local.status import Status
from polystart.problem.arrays import Floats, Ints
from polystart.search.covariance import Spread, correlation, spread
from polystart.search.intervals import Bootstrap, Profile
from polystart.search.origin import Origin
from polystart.search.outcomes import STATUSES, Rows
from polystart.search.ranking import Mask
from polystart.search.series import Series
from polystart.search.table import format_minimum, format_result
from polystart.search.thoroughness import unseen_minima

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    def _spread(self) -> Spread:
        return spread(self._detail, self._linear, self._flat, self._absolute_sigma)

    @property
    def covariance(self) -> Floats:
        """Linearised, with the active constraints held; inf for undetermined variables."""
        return self._spread.covariance

    @property
    def correlation(self) -> Floats:
        """NaN for variables that are held or undetermined."""
        return correlation(self.covariance)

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
    _adaptive: bool
    _series: tuple[Series, ...] = ()
    _origin: Origin | None = None
    """None once the model is gone."""
    profiles: dict[str, Profile] = field(default_factory=dict)
    """What `profile` has computed, by name."""
    bootstrapped: Bootstrap | None = None
    """What `bootstrap` last computed."""

    @property
    def names(self) -> tuple[str, ...]:
        """Of the variables: the model's own, or else x[0], x[1], ..."""
        n = len(self.x)
        return self._names if len(self._names) == n else tuple(f"x[{j}]" for j in range(n))

    @property
    def unidentifiable(self) -> tuple[str, ...]:
        """The names of the variables that the data do not determine at the best minimum."""
        if not self.minima:
            return ()
        names = self.names
        return tuple(names[j] for j in np.flatnonzero(self.minima[0]._spread.undetermined))

    @cached_property
    def unseen_minima(self) -> float | None:
        """An estimate of the minima that no start reached; None where its assumptions fail."""
        first = self._first_uniform
        return None if first is None else unseen_minima(self._rows[first:], self._adaptive)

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

    def profile(
        self,
        parameters: str | int | Iterable[str | int] | None = None,
        *,
        level: float = 0.95,
        client: Any = None,
        workers: int | None = None,
    ) -> dict[str, Profile]:
        """Profile-likelihood intervals around the best minimum. They are added to `profiles`.

        Args:
            parameters: Names or indices. None is all that the bounds do not fix.
            level: The confidence level.
            client: With `workers`, where to run; by default, where the search ran.
        """
        from polystart.search.profiling import profile

        return profile(self, self._require_origin("profile", client, workers), parameters, level)

    def bootstrap(
        self,
        n: int = 200,
        *,
        level: float = 0.95,
        seed: int = 0,
        client: Any = None,
        workers: int | None = None,
    ) -> Bootstrap:
        """Refit `n` resamplings of the best minimum's residuals. Kept in `bootstrapped`.

        `client` and `workers` say where to run; by default, where the search ran.
        """
        from polystart.search.bootstrap import bootstrap

        return bootstrap(self, self._require_origin("bootstrap", client, workers), n, level, seed)

    def _require_origin(self, action: str, client: Any, workers: int | None) -> Origin:
        if self._origin is None:
            raise RuntimeError(
                f"cannot {action}: a loaded or unpickled result does not hold the model. Repeat "
                "the original call and use its result; with the same run_dir, no start runs again."
            )
        if not self.minima:
            raise RuntimeError(f"cannot {action}: the search found no minimum")
        if not len(self.fun):
            raise RuntimeError(f"cannot {action}: the best minimum lacks its residuals")
        return Origin(self._origin.job, self._origin.placement.moved(client, workers))

    def plot_fit(self) -> "Figure":
        """The data and the best fit."""
        from polystart.report.plots import plot_fit

        return plot_fit(self)

    def plot_residuals(self) -> "Figure":
        """The residuals of the best fit."""
        from polystart.report.plots import plot_residuals

        return plot_residuals(self)

    def plot_waterfall(self) -> "Figure":
        """The sorted costs of the starts."""
        from polystart.report.plots import plot_waterfall

        return plot_waterfall(self)

    def plot_parameters(self) -> "Figure":
        """The parameters of each minimum."""
        from polystart.report.plots import plot_parameters

        return plot_parameters(self)

    def plot_profiles(self) -> "Figure":
        """The profiles computed so far."""
        from polystart.report.plots import plot_profiles

        return plot_profiles(self)

    def plot_statuses(self) -> "Figure":
        """How the starts ended."""
        from polystart.report.plots import plot_statuses

        return plot_statuses(self)

    def write_report(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write one self-contained HTML page."""
        from polystart.report.html import render_report

        Path(path).write_text(render_report(self, title=title), encoding="utf-8")

    def _repr_html_(self) -> str:
        from polystart.report.notebook import result_html

        return result_html(self)

    def __repr__(self) -> str:
        return format_result(self)

    def __getstate__(self) -> dict[str, Any]:
        # Models and clients often cannot be pickled, and may be missing where this is read.
        return vars(self) | {"_origin": None}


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
