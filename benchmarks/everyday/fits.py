"""Everyday curve fits, with both axes in random units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.callbacks import Array
from benchmarks.everyday.draws import Draw
from benchmarks.everyday.families import FAMILIES, Family, Origin

DECADES = 9
"""Units range from 10 to the minus this to 10 to the this."""
_COMPLEX_STEP = 1e-30
_NOISE_DECADES = (-3, -1.5)
"""The noise, as a share of the curve's range."""


@dataclass(frozen=True, eq=False)
class Fit:
    """`curve_fit(fit.model, fit.x, fit.y, fit.guess, jac=fit.model_jac)` fits it."""

    family: str
    model: Callable[..., Array]
    x: Array
    y: Array
    truth: Array
    guess: Array

    def model_jac(self, x: Array, *p: float) -> Array:
        """Exact to rounding, by a complex step."""
        point, typical = np.array(p, float), np.abs(self.truth)
        steps = _COMPLEX_STEP * np.where(point == 0, typical, np.minimum(np.abs(point), typical))
        moved = point[:, None] + 1j * np.diag(steps)
        return self.model(x, *moved[:, :, None]).imag.T / steps

    def residuals(self, p: Array) -> Array:
        """Of one point, or of one in each row."""
        return self.model(self.x, *p.T[..., None]) - self.y

    def jacobian(self, p: Array) -> Array:
        return self.model_jac(self.x, *p)


def make_fit(seed: int, index: int, families: Sequence[Family] = FAMILIES) -> Fit:
    """The families take turns."""
    family = families[index % len(families)]
    rng = np.random.default_rng([seed, index, 0])
    origin, span = _axis(family.origin, rng)
    y_unit, values = 10 ** rng.uniform(-DECADES, DECADES), rng.integers(2**63)

    def parameters(errors: np.random.Generator | None) -> Array:
        draw = Draw(origin, span, y_unit, np.random.default_rng(values), errors)
        return np.array(family.parameters(draw))

    truth, guess = parameters(None), parameters(rng)
    m = rng.integers(40, 120)
    jitter = rng.choice([0, 0, 0.4])  # Most grids are even, and so have aliases.
    x = origin + span * (np.arange(1, m + 1) + jitter * rng.uniform(-1, 1, m)) / m
    curve = family.model(x, *truth)
    y = curve + np.ptp(curve) * 10 ** rng.uniform(*_NOISE_DECADES) * rng.normal(size=m)
    return Fit(family.model.__name__, family.model, x, y, truth, guess)


def _axis(origin: Origin, rng: np.random.Generator) -> tuple[float, float]:
    """Where it begins, and its span."""
    span = 10 ** rng.uniform(-DECADES, DECADES)
    axes = [(0.0, span)]
    if origin is not Origin.ZERO:
        axes.append((span * rng.uniform(0.2, 2), span))
    if origin is Origin.ANY:
        axes += [
            (span * 10 ** rng.uniform(1, 4), span),
            (rng.uniform(400e-9, 1600e-9), rng.uniform(5e-9, 100e-9)),  # wavelengths in metres
            (rng.uniform(1900, 2000), rng.uniform(10, 100)),  # years
            (rng.uniform(1.5e9, 1.8e9), 10 ** rng.uniform(5, 7.5)),  # Unix time
        ]
    return axes[rng.integers(len(axes))]
