"""Curve fits with a known answer, at random scales: decays, overlapping peaks and sinusoids."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from benchmarks.callbacks import Array
from benchmarks.curves import Curve
from benchmarks.problems import Linear

_POINTS = 120
_NOISE = 0.002
"""As a share of the curve's standard deviation."""
_DECADES = 4

_Terms: TypeAlias = list[list[tuple[float, float, float, int, int]]]
"""For each parameter of each term: its value, its start box, and its unit's powers of x and y."""


class _Draw(NamedTuple):
    """A curve over [0, 1], of about unit height."""

    name: str
    model: Callable[..., Array]
    model_jac: Callable[..., Array]
    terms: _Terms


def load_generated(seed: int, count: int) -> list[Curve]:
    """Problem i depends only on the seed and i. The three families take turns.

    None has bounds or published starts. `certified` is the minimum beside the true parameters.
    """
    return [_generate(seed, index) for index in range(count)]


def _generate(seed: int, index: int) -> Curve:
    rng = np.random.default_rng([seed, index])
    name, model, model_jac, terms = (_draw_decays, _draw_peaks, _draw_waves)[index % 3](rng)
    x_unit, y_unit = 10 ** rng.uniform(-_DECADES, _DECADES, 2)
    table = np.concatenate(terms)
    units = x_unit ** table[:, 3] * y_unit ** table[:, 4]
    truth, low, high = table[:, :3].T * units
    # Jitter leaves a sinusoid no exact alias.
    x = x_unit * (np.arange(_POINTS) + rng.random(_POINTS)) / _POINTS
    clean = model(x, *truth)
    y = clean + rng.normal(scale=_NOISE * clean.std(), size=_POINTS)

    def fun(p: Array) -> Array:
        return model(x, *p) - y

    def jac(p: Array) -> Array:
        return model_jac(x, *p)

    tight: dict[str, Any] = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
    best = optimize.leastsq(fun, truth, Dfun=jac, full_output=True, **tight)[0]
    n = len(truth)
    return Curve(
        name=f"{name}-{index}",
        fun=fun,
        jac=jac,
        lower=np.full(n, -np.inf),
        upper=np.full(n, np.inf),
        linear=Linear(np.empty((0, n)), np.empty(0), np.empty(0)),
        nonlinear=None,
        starts=np.empty((0, n)),
        start_box=(low, high),
        sum_sq=float(fun(best) @ fun(best)),
        sum_sq_slack=0.0,
        certified=best,
        x=x,
        y=y,
        model=model,
        model_jac=model_jac,
    )


def _draw_decays(rng: np.random.Generator) -> _Draw:
    rates = np.cumprod([rng.uniform(0.7, 2), *rng.uniform(3, 5, rng.integers(1, 3))])
    terms: _Terms = [
        [(rng.uniform(0.3, 1), -10, 10, 0, 1), (rate, 0, 200, -1, 0)] for rate in rates
    ]
    return _Draw(f"decays{len(terms)}", _decays, _decays_jac, terms)


def _draw_peaks(rng: np.random.Generator) -> _Draw:
    peaks = int(rng.integers(2, 5))
    width = rng.uniform(0.03, 0.06)
    centres = np.cumsum(width * rng.uniform(2, 3.5, peaks))
    centres += rng.uniform(0.4, 0.6) - centres.mean()
    terms: _Terms = [[(rng.uniform(0.05, 0.5), -5, 5, 0, 1)]]
    for centre in centres:
        height, own_width = rng.uniform(0.4, 1), width * rng.uniform(0.8, 1.2)
        terms.append([(height, 0, 5, 0, 1), (centre, 0, 1, 1, 0), (own_width, 0.002, 0.5, 1, 0)])
    return _Draw(f"peaks{peaks}", _peaks, _peaks_jac, terms)


def _draw_waves(rng: np.random.Generator) -> _Draw:
    cycles = np.cumsum(rng.uniform(2, 10, rng.integers(1, 3)))
    terms: _Terms = [
        [
            (rng.uniform(0.3, 1), 0, 5, 0, 1),
            (2 * np.pi * turns, 0, np.pi * _POINTS / 2, -1, 0),
            (rng.uniform(-np.pi, np.pi), -np.pi, np.pi, 0, 0),
        ]
        for turns in cycles
    ]
    return _Draw(f"waves{len(terms)}", _waves, _waves_jac, terms)


def _decays(x: Array, *p: float) -> Array:
    """The sum of a exp(−k x), for p = a, k, a, k, ..."""
    q = np.array(p)
    values: Array = q[::2] @ np.exp(-q[1::2, None] * x)
    return values


def _decays_jac(x: Array, *p: float) -> Array:
    q, rows = np.array(p), np.empty((len(p), len(x)))
    rows[::2] = np.exp(-q[1::2, None] * x)
    rows[1::2] = -q[::2, None] * x * rows[::2]
    return rows.T


def _peaks(x: Array, *p: float) -> Array:
    """b plus the sum of a exp(−½((x − c)/w)²), for p = b, a, c, w, a, c, w, ..."""
    q = np.array(p)
    z = (x - q[2::3, None]) / q[3::3, None]
    values: Array = q[0] + q[1::3] @ np.exp(-0.5 * z * z)
    return values


def _peaks_jac(x: Array, *p: float) -> Array:
    q, rows = np.array(p), np.empty((len(p), len(x)))
    z = (x - q[2::3, None]) / q[3::3, None]
    rows[0] = 1
    rows[1::3] = np.exp(-0.5 * z * z)
    rows[2::3] = (q[1::3] / q[3::3])[:, None] * z * rows[1::3]
    rows[3::3] = z * rows[2::3]
    return rows.T


def _waves(x: Array, *p: float) -> Array:
    """The sum of a sin(ω x + φ), for p = a, ω, φ, a, ω, φ, ..."""
    q = np.array(p)
    values: Array = q[::3] @ np.sin(q[1::3, None] * x + q[2::3, None])
    return values


def _waves_jac(x: Array, *p: float) -> Array:
    q, rows = np.array(p), np.empty((len(p), len(x)))
    angles = q[1::3, None] * x + q[2::3, None]
    rows[::3] = np.sin(angles)
    rows[2::3] = q[::3, None] * np.cos(angles)
    rows[1::3] = x * rows[2::3]
    return rows.T
