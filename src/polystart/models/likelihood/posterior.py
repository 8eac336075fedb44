"""The negative log-posterior, plus a constant, as half a sum of squares.

An observation with normal noise adds ½r² + ln σ, where r = (fitted - y) / σ. The residuals are:

- each r; for Laplace noise, √(2|r|) with its sign, slightly rounded at 0;
- those of the normal and log-normal priors;
- one *pool*, √(1 + 2 Σ ln(σ/σ₀) + 2 Σ other priors' penalties), for a σ₀ far below any σ;
- zeros. Their rows of the Jacobian are no derivatives, but the curvature of what is in the pool,
  which Gauss-Newton would miss. They change neither the cost nor its gradient.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from polystart.models.likelihood.factors import Factors
from polystart.models.likelihood.priors import Prior
from polystart.models.likelihood.source import Source
from polystart.problem.arrays import Floats
from polystart.problem.problem import Appraisal, Function

_LEAST_SIGMA = 1e-12
"""σ₀ as a share of the data's size."""
_ROUNDED = 1e-3
"""Within this share of σ, Laplace noise's kink is rounded."""


class Posterior:
    """See `problem.Likelihood`. `priors` are by parameter."""

    def __init__(
        self, source: Source, priors: Mapping[int, Prior], lower: Floats, upper: Floats
    ) -> None:
        self._source, self._looseness, n = source, 1.0, len(lower)
        self._logged, self._laplace = (
            np.flatnonzero(source.per_log),
            np.flatnonzero(source.is_laplace),
        )
        self._target = self._on_noise_scale(source.y)
        self._factors = factors = Factors(source, n, priors)
        self.separable = tuple(factors.all.tolist())
        varies = np.zeros(len(source.y), bool)
        for one in source.dependences:
            varies[one.rows] = bool(one.sigma.keys() - set(self.separable))
        self._varying = np.flatnonzero(varies)
        self._noisy = np.flatnonzero(varies | (factors.sigma_of < n))
        self._counts = np.bincount(factors.sigma_of[~varies], minlength=n + 1)[factors.sigmas]
        self._floor = self._least_log_sigmas()
        self._normal = {j: form for j, one in priors.items() if (form := one.as_residual)}
        self._others = {
            j: one.compile(lower[j], upper[j])
            for j, one in priors.items()
            if j not in self._normal and one.name != "uniform"
        }
        self._pool = len(source.y) + len(self._normal)
        self._size = self._pool + 1 + len(factors.sigmas) + len(self._varying) + len(self._others)

    @property
    def function(self) -> Function:
        return Function(self._residuals, self._jacobian, "the model")

    @np.errstate(all="ignore")
    def complete(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        fitted, sigma = self._source.predictor.values(self._with_unit_factors(x), self._looseness)
        unit = np.array([self._on_noise_scale(fitted), sigma])
        return self._factors.best(x, unit, self._target, (lower, upper))

    @np.errstate(all="ignore")
    def appraise(self, x: Floats) -> Appraisal:
        source, (fitted, sigma, r) = self._source, self._evaluate(x)
        sigma = np.abs(sigma)
        normal = r * r / 2 + np.log(math.sqrt(2 * math.pi) * sigma)
        terms = np.where(source.is_laplace, np.abs(r) + np.log(2 * sigma), normal)
        stretch = np.log(source.y[self._logged] / source.per_log[self._logged])
        sides = np.array([-sigma, sigma])
        bars = np.where(
            source.per_log > 0, source.y * np.exp(sides / source.per_log), source.y + sides
        )
        return Appraisal(float(terms.sum() + stretch.sum()), float((r * r).sum()), fitted, bars)

    def information(self, x: Floats) -> Floats:
        return self._jacobian(x, is_expected=True)

    def roughened(self) -> "Posterior | None":
        if self._source.looseness <= 1:
            return None
        rough = copy.copy(self)
        rough._looseness = self._source.looseness
        return rough

    @np.errstate(all="ignore")
    def resampled(self, x: Floats, generator: Any) -> "Posterior":
        """A normal prior counts as an observation, so its centre is drawn again too."""
        source, other, (fitted, sigma, _) = self._source, copy.copy(self), self._evaluate(x)
        draws = generator.standard_normal(len(sigma))
        draws[self._laplace] = generator.laplace(size=len(self._laplace))
        errors = np.abs(sigma) * draws
        y = np.where(source.per_log > 0, fitted * np.exp(errors / source.per_log), fitted + errors)
        other._source, other._target = replace(source, y=y), self._on_noise_scale(y)
        other._normal = {
            j: (is_logged, (np.log(x[j]) if is_logged else x[j]) + s * generator.normal(), s)
            for j, (is_logged, _, s) in self._normal.items()
        }
        return other

    def _least_log_sigmas(self) -> float:
        """Σ ln σ₀."""
        source, rows = self._source, self._noisy
        size = np.abs(source.y)
        size = np.where(size > 0, size, size.min(where=size > 0, initial=1.0))
        least = _LEAST_SIGMA * np.where(source.per_log > 0, 1.0, size)
        return float(np.log(least[rows]).sum())

    def _on_noise_scale(self, values: Floats) -> Floats:
        if not len(rows := self._logged):
            return values
        values = values.copy()
        values[rows] = self._source.per_log[rows] * np.log(values[rows])
        return values

    def _with_unit_factors(self, x: Floats) -> Floats:
        """So that a change of the factors needs no new simulation."""
        unit = np.array(x, np.float64)
        unit[self._factors.all] = 1.0
        return unit

    def _evaluate(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The predictions, their sigmas with any sign, and the standardised errors."""
        fitted, sigma = self._source.predictor.values(self._with_unit_factors(x), self._looseness)
        factors = np.append(x, 1.0)
        fitted, sigma = (
            fitted * factors[self._factors.scale_of],
            sigma * factors[self._factors.sigma_of],
        )
        return fitted, sigma, (self._on_noise_scale(fitted) - self._target) / np.abs(sigma)

    @np.errstate(all="ignore")
    def _residuals(self, x: Floats) -> Floats:
        _, sigma, r = self._evaluate(x)
        out = np.zeros(self._size)
        out[: len(r)] = r
        if len(rows := self._laplace):
            out[rows] *= np.sqrt(2 / (np.hypot(r[rows], _ROUNDED) + _ROUNDED))
        for row, (j, (is_logged, centre, s)) in enumerate(self._normal.items(), len(r)):
            out[row] = ((np.log(x[j]) if is_logged else x[j]) - centre) / s
        out[self._pool] = self._pooled(x, sigma)
        return out

    def _pooled(self, x: Floats, sigma: Floats) -> float:
        total = np.log(np.abs(sigma[self._noisy])).sum() - self._floor
        for j, (compiled, least) in self._others.items():
            total += compiled.values(x[j : j + 1])[0] - least
        return float(np.sqrt(1 + 2 * total))

    @np.errstate(all="ignore")
    def _jacobian(self, x: Floats, *, is_expected: bool = False) -> Floats:
        fitted, sigma, r = self._evaluate(x)
        m, out = len(r), np.zeros((self._size, len(x)))
        of_log_sigma = self._fill_mean_slopes(out[:m], x, fitted, sigma)
        expected = out[:m].copy() if is_expected else out[:m]
        pool = self._add_sigma_slopes(out, x, r, of_log_sigma)
        if len(rows := self._laplace):
            size = np.hypot(r[rows], _ROUNDED)
            out[rows] *= (np.sqrt((size + _ROUNDED) / 2) / size)[:, None]
        for row, (j, (is_logged, _, s)) in enumerate(self._normal.items(), m):
            out[row, j] = 1 / (s * x[j] if is_logged else s)
        first = self._size - len(self._others)
        for row, (j, (compiled, _)) in enumerate(self._others.items(), first):
            pool[j] += compiled.jacobian(x[j : j + 1])[0, 0]
            out[row, j] = 1 / compiled.values(x[j : j + 1])[1]
        if is_expected:
            pool += self._residuals(x)[:m] @ (out[:m] - expected)
            out[:m] = expected
            # Normal noise tells twice as much of ln σ. While solving, r itself gave one half.
            is_normal = np.r_[np.ones(len(self._counts)), ~self._source.is_laplace[self._varying]]
            out[self._pool + 1 : first] *= np.sqrt(1 + is_normal)[:, None]
        out[self._pool] = pool / self._pooled(x, sigma)
        return out

    def _fill_mean_slopes(self, out: Floats, x: Floats, fitted: Floats, sigma: Floats) -> Floats:
        """Those of r for a constant σ. Return those of ln σ for the rows where it varies."""
        factors, unit, predictor = self._factors, self._with_unit_factors(x), self._source.predictor
        slopes = predictor.slopes(unit, 2 if len(self._varying) else 1, self._looseness)
        weight = 1 / np.abs(sigma)
        if len(rows := self._logged):
            weight[rows] *= self._source.per_log[rows] / fitted[rows]
        scales = np.append(x, 1.0)[factors.scale_of]
        np.multiply(slopes[0], (weight * scales)[:, None], out=out)
        unit_fitted, unit_sigma = predictor.values(unit, self._looseness)
        rows = np.flatnonzero(factors.scale_of < len(x))
        out[rows, factors.scale_of[rows]] = (weight * unit_fitted)[rows]
        of_log_sigma: Floats = slopes[-1][self._varying] / unit_sigma[self._varying, None]
        of_log_sigma[:, factors.sigmas] /= x[factors.sigmas]
        return of_log_sigma

    def _add_sigma_slopes(self, out: Floats, x: Floats, r: Floats, of_log_sigma: Floats) -> Floats:
        """Complete the slopes of r, and fill the rows of curvature. Return those of Σ ln σ."""
        factors, varying, first = self._factors, self._varying, self._pool + 1
        sigmas, pool = factors.sigmas, np.zeros(len(x))
        if len(varying):
            out[varying] -= r[varying, None] * of_log_sigma
            out[first + len(sigmas) : first + len(sigmas) + len(varying)] = of_log_sigma
            pool += of_log_sigma.sum(axis=0)
        rows = np.flatnonzero(factors.sigma_of < len(x))
        out[rows, factors.sigma_of[rows]] = -r[rows] / x[factors.sigma_of[rows]]
        out[first + np.arange(len(sigmas)), sigmas] = np.sqrt(self._counts) / x[sigmas]
        pool[sigmas] += self._counts / x[sigmas]
        return pool
