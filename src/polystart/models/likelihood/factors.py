"""The parameters that only scale some predictions or sigmas. Their best values have closed forms.

Solving for them at every point leaves the solver fewer variables and fewer false minima (Loos,
Krause and Hasenauer 2018). It costs no simulation.
"""

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from polystart.models.likelihood.source import Dependence, Source
from polystart.problem.arrays import Floats

_MOST_ROUNDS, _SETTLED = 200, 1e-12
"""For scales that span several sigmas, which are then found by turns."""
_LEAST_SIGMA = 1e-150


class Factors:
    """`scale_of` and `sigma_of` give each observation's factor; n stands for none."""

    def __init__(self, source: Source, n: int, barred: Collection[int]) -> None:
        self._n, self._per_log = n, source.per_log
        self.scale_of, self.sigma_of = np.full((2, len(source.y)), n)
        uses: dict[int, list[Dependence]] = defaultdict(list)
        for one in source.dependences:
            for j in one.value.keys() | one.sigma.keys():
                uses[j].append(one)
        for j in sorted(uses.keys() - set(barred)):
            rows = np.concatenate([one.rows for one in uses[j]])
            degrees = {(one.value.get(j, 0), one.sigma.get(j, 0)) for one in uses[j]}
            is_scale = degrees == {(1, 0)} and len(np.unique(source.per_log[rows] > 0)) == 1
            owners = self.scale_of if is_scale else self.sigma_of
            is_factor = is_scale or degrees == {(0, 1)}
            if is_factor and (owners[rows] == n).all() and not source.is_laplace[rows].any():
                owners[rows] = j
        self.scales, self.sigmas = (np.setdiff1d(of, [n]) for of in (self.scale_of, self.sigma_of))
        self.all = np.union1d(self.scales, self.sigmas)
        self.counts = np.bincount(self.sigma_of, minlength=n + 1)[self.sigmas]
        self._is_logged = np.isin(self.scales, self.scale_of[source.per_log > 0])
        pairs = np.unique(np.column_stack([self.scale_of, self.sigma_of]), axis=0)
        self._rounds = _MOST_ROUNDS if (pairs[:, 0] < n).sum() > len(self.scales) else 1

    def best(self, x: Floats, unit: Floats, target: Floats, sides: tuple[Floats, Floats]) -> Floats:
        """`unit` has the predictions on the noise's scale and the sigmas, with all factors at 1."""
        factors, (lower, upper) = np.append(x, 1.0), sides
        factors[self.all] = 1.0
        scales, sigmas, fitted = self.scales, self.sigmas, unit[0]
        for _ in range(self._rounds):
            last = factors[sigmas]
            if len(scales):
                found = self._best_scales(unit[0], target, (unit[1] * factors[self.sigma_of]) ** -2)
                factors[scales] = np.minimum(np.maximum(found, lower[scales]), upper[scales])
                fitted = self._scaled(unit[0], factors[self.scale_of])
            squares = np.bincount(self.sigma_of, ((fitted - target) / unit[1]) ** 2, self._n + 1)
            found = np.sqrt(squares[sigmas] / self.counts) + _LEAST_SIGMA
            factors[sigmas] = np.minimum(np.maximum(found, lower[sigmas]), upper[sigmas])
            if self._rounds > 1 and not (np.abs(factors[sigmas] - last) > _SETTLED * last).any():
                break
        return factors[:-1]

    def _best_scales(self, fitted: Floats, target: Floats, weights: Floats) -> Floats:
        """A regression through the origin: on the prediction, or for a logarithm on a constant."""
        is_logged = self._per_log > 0
        slope = np.where(is_logged, self._per_log, fitted)
        gap = np.where(is_logged, target - fitted, target)
        above, below = (
            np.bincount(self.scale_of, weights * slope * one, self._n + 1)[self.scales]
            for one in (gap, slope)
        )
        ratio = np.where(below > 0, above / below, 1.0)
        return np.where(self._is_logged, np.exp(ratio), ratio)

    def _scaled(self, fitted: Floats, scales: Floats) -> Floats:
        if not self._is_logged.any():
            return fitted * scales
        return np.where(self._per_log > 0, fitted + self._per_log * np.log(scales), fitted * scales)
