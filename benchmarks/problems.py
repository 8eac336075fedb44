"""The reference problems: NIST's nonlinear regressions and Hock-Schittkowski sums of squares."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.callbacks import Array, Function, make_callbacks

FEASIBILITY_TOLERANCE = 1e-6
_RELATIVE_SLACK = 1e-5
_WITHOUT_MULTIPLIERS = {"HS13"}


class Linear(NamedTuple):
    """lower ≤ A x ≤ upper; A may have no rows."""

    A: Array
    lower: Array
    upper: Array


class Nonlinear(NamedTuple):
    """lower ≤ fun(x) ≤ upper."""

    fun: Function
    jac: Function
    lower: Array
    upper: Array


@dataclass(frozen=True, eq=False)
class Reference:
    """A problem whose best sum of squares (twice polystart's cost) is known."""

    name: str
    fun: Function
    jac: Function
    lower: Array
    upper: Array
    linear: Linear
    nonlinear: Nonlinear | None
    starts: Array
    """The published starts, one a row."""
    start_box: tuple[Array, Array]
    certified: Array | None
    """The published solution, where there is one."""
    sum_sq: float
    sum_sq_slack: float
    """The absolute excess over `sum_sq` that still counts as solving."""

    @property
    def n(self) -> int:
        return len(self.lower)

    @property
    def has_multipliers(self) -> bool:
        """False where the minimum is a cusp, at which no first-order conditions hold."""
        return self.name not in _WITHOUT_MULTIPLIERS

    @property
    def target_cost(self) -> float:
        """The greatest ½‖r‖² that counts as solving."""
        return (self.sum_sq * (1 + _RELATIVE_SLACK) + self.sum_sq_slack) / 2

    def random_starts(self, count: int, seed: int = 0) -> Array:
        """Return scrambled Sobol points in the start box, one a row."""
        from scipy.stats import qmc

        unit = qmc.Sobol(self.n, seed=seed).random_base2((count - 1).bit_length())[:count]
        low, high = self.start_box
        return low + unit * (high - low)

    def rows(self, x: Array) -> tuple[Array, Array, Array]:
        """Return (x, A x, c(x)) as one vector, with its lower and upper limits."""
        parts = [(x, self.lower, self.upper), (self.linear.A @ x, *self.linear[1:])]
        if self.nonlinear:
            parts.append((self.nonlinear.fun(x), self.nonlinear.lower, self.nonlinear.upper))
        values, lower, upper = map(np.concatenate, zip(*parts, strict=True))
        return values, lower, upper

    def is_feasible(self, x: Array) -> bool:
        with np.errstate(all="ignore"):
            values, lower, upper = self.rows(x)
            return bool(np.maximum(lower - values, values - upper).max() <= FEASIBILITY_TOLERANCE)

    def solves(self, x: Array) -> bool:
        """Whether x is feasible and as good as the best point known."""
        limit = 2 * self.target_cost
        with np.errstate(all="ignore"):
            return self.is_feasible(x) and bool(np.sum(self.fun(x) ** 2) <= limit)

    def scipy_constraints(self) -> list[LinearConstraint | NonlinearConstraint]:
        constraints: list[LinearConstraint | NonlinearConstraint] = []
        if len(self.linear.A):
            constraints.append(LinearConstraint(*self.linear))
        if self.nonlinear:
            fun, jac, lower, upper = self.nonlinear
            constraints.append(NonlinearConstraint(fun, lower, upper, jac=jac))
        return constraints


def problems_directory(given: Path | str | None = None) -> Path:
    """Return `given`, else $POLYSTART_PROBLEMS, else ../shared/problems beside the checkout."""
    default = Path(__file__).resolve().parents[2] / "shared" / "problems"
    return Path(given or os.environ.get("POLYSTART_PROBLEMS") or default)


def load_nist(directory: Path | str | None = None) -> list[Reference]:
    return [_regression(entry) for entry in _read(directory, "nist.json")]


def load_constrained(directory: Path | str | None = None) -> list[Reference]:
    return [_constrained(entry) for entry in _read(directory, "constrained.json")]


def _read(directory: Path | str | None, name: str) -> list[dict[str, Any]]:
    path = problems_directory(directory) / name
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} does not exist; name the directory of reference problems "
            "with --problems or POLYSTART_PROBLEMS"
        )
    entries: list[dict[str, Any]] = json.loads(path.read_text())
    return entries


def _regression(entry: dict[str, Any]) -> Reference:
    certified = np.array(entry["certified_values"], float)
    n = len(certified)
    columns = {name: np.array(values, float) for name, values in entry["data"].items()}
    responses: dict[str, Function] = {"y": np.array, "log(y)": np.log}
    columns["y"] = responses[entry["response"]](columns["y"])
    fun, jac = make_callbacks([f"{entry['model']} - y"], _names("b", n), columns)
    ends = certified / 4, certified * 4
    return Reference(
        name=entry["name"],
        fun=fun,
        jac=jac,
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        linear=Linear(np.empty((0, n)), np.empty(0), np.empty(0)),
        nonlinear=None,
        starts=np.array([entry["start1"], entry["start2"]], float),
        start_box=(np.minimum(*ends), np.maximum(*ends)),
        certified=certified,
        sum_sq=entry["certified_rss"],
        sum_sq_slack=1e-18,
    )


def _constrained(entry: dict[str, Any]) -> Reference:
    variables = _names("x", entry["n"])
    fun, jac = make_callbacks(entry["residuals"], variables)
    lower, upper = _limits(entry["bounds"])
    linear = entry["linear_constraints"]
    return Reference(
        name=entry["name"],
        fun=fun,
        jac=jac,
        lower=lower,
        upper=upper,
        linear=Linear(np.array(linear["A"], float).reshape(-1, entry["n"]), *_limits(linear)),
        nonlinear=_nonlinear(entry["nonlinear_constraints"], variables),
        starts=np.array([entry["x0"]], float),
        start_box=_limits(entry["start_box"]),
        certified=None if entry["x"] is None else np.array(entry["x"], float),
        sum_sq=entry["sum_sq"],
        sum_sq_slack=1e-9,
    )


def _nonlinear(rows: Sequence[dict[str, Any]], variables: Sequence[str]) -> Nonlinear | None:
    if not rows:
        return None
    fun, jac = make_callbacks([row["expression"] for row in rows], variables)
    sides = {side: [row[side] for row in rows] for side in ("lower", "upper")}
    return Nonlinear(fun, jac, *_limits(sides))


def _limits(sides: dict[str, Any]) -> tuple[Array, Array]:
    return (
        np.array([-np.inf if value is None else value for value in sides["lower"]], float),
        np.array([np.inf if value is None else value for value in sides["upper"]], float),
    )


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{j}" for j in range(1, count + 1)]
