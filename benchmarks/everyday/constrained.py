"""Random feasible problems with bounds and rows, with variables, residuals and rows in any units.

Each is drawn in natural variables z of order 1, and posed in x = unit (z + shift).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from benchmarks.callbacks import Array
from benchmarks.everyday.draws import GUESS_ERROR
from benchmarks.everyday.fits import DECADES

_SHAPES = ("linear", "quadratic", "exponential")
_ROW_SHAPES = ("ball", "quadratic", "exponential")


class Functions(NamedTuple):
    """The functions G z + ½ zᵀ Q z + w exp(E z), of one point or of one in each row."""

    G: Array
    Q: Array
    w: Array
    E: Array

    def values(self, z: Array) -> Array:
        quadratic = np.einsum("kij,...i,...j->...k", self.Q, z, z)
        return z @ self.G.T + quadratic / 2 + self.w * np.exp(z @ self.E.T)

    def slopes(self, z: Array) -> Array:
        growth = self.w * np.exp(z @ self.E.T)
        return self.G + np.einsum("kij,...j->...ki", self.Q, z) + growth[..., None] * self.E


@dataclass(frozen=True, eq=False)
class Constrained:
    """Its rows are the variables, then the linear rows, then the nonlinear ones."""

    family: str
    unit: Array
    shift: Array
    model: Functions
    y: Array
    y_unit: float
    A: Array
    curved: Functions
    curved_unit: Array
    lower: Array
    upper: Array
    feasible: Array
    guess: Array
    """Near `feasible`."""

    def residuals(self, x: Array) -> Array:
        return self.y_unit * self.model.values(self._natural(x)) - self.y

    def jacobian(self, x: Array) -> Array:
        return self.y_unit * self.model.slopes(self._natural(x)) / self.unit

    def rows(self, x: Array) -> Array:
        return np.concatenate([x, x @ self.A.T, self._curved_rows(x)], axis=-1)

    def normals(self, x: Array) -> Array:
        straight = np.vstack([np.eye(len(self.unit)), self.A])
        straight = np.broadcast_to(straight, (*x.shape[:-1], *straight.shape))
        return np.concatenate([straight, self._curved_normals(x)], axis=-2)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.lower[: len(self.unit)], self.upper[: len(self.unit)]

    def constraints(self, *, exact: bool) -> list[LinearConstraint | NonlinearConstraint]:
        cuts = np.cumsum([len(self.unit), len(self.A)])
        _, linear, curved = np.split(np.array([self.lower, self.upper]), cuts, axis=1)
        constraints = [LinearConstraint(self.A, *linear)] if linear.size else []
        if curved.size:
            jac = self._curved_normals if exact else "2-point"
            constraints.append(NonlinearConstraint(self._curved_rows, *curved, jac=jac))
        return constraints

    def _natural(self, x: Array) -> Array:
        return x / self.unit - self.shift

    def _curved_rows(self, x: Array) -> Array:
        return self.curved_unit * self.curved.values(self._natural(x))

    def _curved_normals(self, x: Array) -> Array:
        return self.curved_unit[:, None] * self.curved.slopes(self._natural(x)) / self.unit


def make_constrained(seed: int, index: int) -> Constrained:
    rng = np.random.default_rng([seed, index, 1])
    n, n_linear, n_curved = rng.integers(2, 7), rng.integers(3), rng.integers(3)
    decades = rng.choice([0, DECADES / 3, DECADES, DECADES])

    def units(count: int) -> Array:
        return 10 ** rng.uniform(-decades, decades, count)

    unit, shift = units(n), rng.choice([0, 0, 1], n) * 10 ** rng.uniform(0, 3, n)
    z, shape = rng.normal(size=n), _SHAPES[index % len(_SHAPES)]
    model = _functions([shape] * (n + rng.integers(1, 8)), n, rng)
    # The data come from another point, so that some rows bind.
    y = model.values(z + rng.normal(size=n)) + 0.1 * rng.normal(size=len(model.w))
    G, linear_unit = rng.normal(size=(n_linear, n)), units(n_linear)
    curved, curved_unit = (
        _functions(list(rng.choice(_ROW_SHAPES, n_curved)), n, rng),
        units(n_curved),
    )
    values = np.concatenate([z + shift, G @ (z + shift), curved.values(z)])
    below, above = np.hstack([_bound_room(n, rng), _row_room(n_linear + n_curved, n - 1, rng)])
    row_unit, y_unit = np.concatenate([unit, linear_unit, curved_unit]), units(1)[0]
    error = rng.choice([-1, 1], n) * rng.uniform(*GUESS_ERROR, n)
    return Constrained(
        family=shape,
        unit=unit,
        shift=shift,
        model=model,
        y=y_unit * y,
        y_unit=y_unit,
        A=linear_unit[:, None] * G / unit,
        curved=curved,
        curved_unit=curved_unit,
        lower=row_unit * (values - below),
        upper=row_unit * (values + above),
        feasible=unit * (z + shift),
        guess=unit * (z + shift + error),
    )


def _functions(shapes: list[str], n: int, rng: np.random.Generator) -> Functions:
    k = len(shapes)
    G, Q, w, E = rng.normal(size=(k, n)), np.zeros((k, n, n)), np.zeros(k), np.zeros((k, n))
    for i, shape in enumerate(shapes):
        if shape == "ball":
            Q[i] = 2 * np.eye(n)
        elif shape == "quadratic":
            half = rng.normal(size=(n, n)) / n
            Q[i] = half + half.T
        elif shape == "exponential":
            w[i], E[i] = rng.uniform(0.3, 1), rng.normal(size=n) / n
    return Functions(G, Q, w, E)


def _bound_room(n: int, rng: np.random.Generator) -> Array:
    """From the feasible point to each side. No side, half or all of them are bounded."""
    bounded = rng.random((2, n)) < rng.choice([0, 0.5, 1])
    return np.where(bounded, 10 ** rng.uniform(-1, 1.5, (2, n)), np.inf)


def _row_room(count: int, most_equalities: int, rng: np.random.Generator) -> Array:
    """Likewise for rows, each an equality, a range or one-sided."""
    kinds = np.array([[0, 0], [1, 1], [1, np.inf], [np.inf, 1]])
    chosen = rng.integers(len(kinds), size=count)
    chosen[np.flatnonzero(chosen == 0)[most_equalities:]] = 1
    return kinds[chosen].T * rng.uniform(0.05, 1, (2, count))
