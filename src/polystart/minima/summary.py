"""All that a search found, as plain data. `Result` adds the methods."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from polystart.minima.minimum import Minimum
from polystart.minima.statistics import Statistics, statistics_of
from polystart.minima.unseen import unseen_minima
from polystart.problem.arrays import Floats
from polystart.problem.intervals import Bootstrap, Profile
from polystart.problem.outcomes import STATUSES, Rows, row_type
from polystart.problem.series import Curve, Series

_NUMBERS = ("x0", "x", "cost", "violation", "nit", "nfev", "seconds")
_STATUS_NAMES = np.array([status.value for status in STATUSES])


@dataclass(frozen=True, eq=False, repr=False)
class SearchSummary:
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
    profiles: dict[str, Profile] = field(default_factory=dict)
    """What `profile` has computed, by name."""
    bootstrapped: Bootstrap | None = None
    """What `bootstrap` last computed."""
    _equations: tuple[str, ...] = ()
    _curves: tuple[Curve | None, ...] = ()
    """For each series, what a run directory has in place of the model."""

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

    @property
    def statistics(self) -> Statistics:
        """`dof`, `rmse`, `r_squared`, `reduced_chi2`, `aic` and `bic`, of the best minimum."""
        return statistics_of(self.minima[0], self._series) if self.minima else Statistics()

    @cached_property
    def unseen_minima(self) -> float | None:
        """An estimate of the minima that no start reached; None where its assumptions fail."""
        first = self._first_uniform
        return (
            None
            if first is None
            else unseen_minima(self._rows[first:], self._adaptive, bool(self._series))
        )

    @cached_property
    def starts(self) -> Rows:
        """A structured array with one row per start, in start order."""
        table = np.empty(len(self._rows), _start_type(len(self.x)))
        for name in _NUMBERS:
            table[name] = self._rows[name]
        table["status"] = _STATUS_NAMES[self._rows["status"]]
        return table


@lru_cache(maxsize=16)
def _start_type(n: int) -> np.dtype[np.void]:
    layout = [(name, row_type(n)[name]) for name in _NUMBERS]
    layout.insert(_NUMBERS.index("nit"), ("status", _STATUS_NAMES.dtype))
    return np.dtype(layout)
