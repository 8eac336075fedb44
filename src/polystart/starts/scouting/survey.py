"""The axes of a fit, as far as they are known, and the values that they suggest.

Nothing is known of what a variable means. It may be a place on an axis, a length, a rate, a
frequency or a pure number, so a pool holds some of each and the cost decides.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import PATTERNED, WHITE, Detail
from polystart.problem.series import Series
from polystart.problem.setup import Setup
from polystart.problem.whiteness import LEAST_FREEDOM, is_in_order, is_white
from polystart.starts.scouting.features import Spectrum, half_width, salient_places

_PEAKS = 3
FAVOURITES = 3 * _PEAKS + 2
"""A pool begins with the peaks of the spectrum and the two extremes, which no scan should miss."""
_AS_RATE = [math.tau, math.tau, math.pi, 1.0, 1.0, 0.5]
_AS_LENGTH = [1.0, 1.0, 2.0, 1 / math.tau]
"""How a model may hold the strongest frequency: in radians or cycles, and halved under a square."""
_LEAST_ROWS = 4
_WORTH_SCREENING = 4
_STEEP_ANYWAY = 1e3
"""An exponential may be as steep on any axis."""


class Axis:
    """One predictor of some residuals, in ascending order."""

    def __init__(self, x: Floats, rows: Ints, y: Floats) -> None:
        order = np.argsort(x, kind="stable")
        self.x, self.rows, self.y = x[order], rows[order], y[order]
        self.span = float(self.x[-1] - self.x[0])

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.x)

    def suggest(self, signal: Floats, generator: "np.random.Generator") -> Floats:
        x, span, u = self.x, self.span, generator.random((10, 8))
        spread = (np.arange(8) + u) / 8
        finest = span / len(x)
        width = half_width(x, signal) or finest
        lengths = np.concatenate(
            [
                width * 2.0 ** (2.5 * spread[0] - 1.5),
                2 * span * (finest / span / 2) ** spread[1],
                span * 10.0 ** (-1.3 * spread[2]),
            ]
        )
        sizes = max(-x[0], x[-1]) * 10.0 ** (3.5 * spread[3] - 2)
        cycles = self.spectrum.strongest(signal, _PEAKS)
        return np.concatenate(
            [
                *[2 * math.pi * cycles, cycles, 1 / cycles],
                salient_places(x, signal, spread[4:6].ravel()),
                x[(spread[6] * len(x)).astype(np.intp)],
                x[0] + span * spread[7],
                lengths,
                1 / lengths[2::2],
                -1 / lengths[16::2],
                lengths[1::8] ** 2,
                lengths[2::8] ** -2,
                sizes,
                -sizes[4::2],
                1 / sizes[::3],
                np.outer(cycles[:1], _AS_RATE).ravel(),
                np.outer(1 / cycles[:1], _AS_LENGTH).ravel(),
            ]
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """What a front knows of the data. It is worked out where it is first needed."""

    setup: Setup
    series: Sequence[Series]

    def __reduce__(self) -> tuple[object, ...]:
        return Survey, (self.setup, self.series)

    @cached_property
    def axes(self) -> list[Axis]:
        curves = [(one.x, one.rows, one.y) for one in self.series]
        if len(curves) == 1:
            _, rows, y = curves[0]
            curves = [(x, rows, y) for x in self.setup.predictors if len(x) == len(y)] or curves
        found = [Axis(*curve) for curve in curves if len(curve[0]) >= _LEAST_ROWS]
        return [axis for axis in found if 0 < axis.span < np.inf]

    def order(self, m: int) -> Ints:
        """Of m residuals: along the axis of each series if it has one, and else as they come."""
        rows = [axis.rows for axis in self.axes]
        is_whole = len(rows) == len(self.series) and sum(map(len, rows)) == m
        return np.concatenate(rows) if is_whole else np.arange(m)

    @cached_property
    def size(self) -> float:
        """The sum of squares of the weighted data; 0 if they are not known."""
        return sum(float(np.sum((one.y * one.weight) ** 2)) for one in self.series)

    @cached_property
    def variation(self) -> float:
        """The same, about the weighted mean of each series."""
        total = 0.0
        for one in self.series:
            if (weights := one.weight**2).sum() > 0:
                total += float(weights @ (one.y - np.average(one.y, weights=weights)) ** 2)
        return total

    @cached_property
    def steepest(self) -> float:
        """The most that r can change with a variable's logarithm, if the axes resolve the curve.

        Beyond that lie the aliases of a frequency, which fit as well as it does and are wrong.
        """
        resolved = [2 * max(-axis.x[0], axis.x[-1]) * axis.spectrum.highest for axis in self.axes]
        steepness = max(math.tau * max(resolved, default=math.inf), _STEEP_ANYWAY)
        return float(steepness * math.sqrt(self.size)) if self.size else math.inf

    @cached_property
    def _ranges(self) -> Floats:
        return np.array([*self.setup.data_ranges.values()]).reshape(-1, 2)

    def subset(self, size: int, generator: "np.random.Generator") -> Ints | None:
        """About so many rows, half of them where the data stand out. None if that saves little."""
        if len(self.series) != 1 or len(y := self.series[0].y) < _WORTH_SCREENING * size:
            return None
        shares = (np.arange(size // 2) + generator.random((2, size // 2))) / (size // 2)
        salient = self._salience.searchsorted(shares[0] * self._salience[-1])
        return np.unique(np.append(salient, shares[1] * len(y)).astype(np.intp).clip(0, len(y) - 1))

    @cached_property
    def _salience(self) -> Floats:
        y = self.series[0].y
        return np.cumsum((y - np.median(y)) ** 4)

    def signs_of(self, detail: Detail | None) -> int:
        """WHITE or PATTERNED; neither if the residuals are too few, or in no telling order."""
        if detail is None or len(detail.fun) - self.setup.problem.n < LEAST_FREEDOM:
            return 0
        order = self.order(len(detail.fun))
        if not is_white(detail.fun[order]):
            return PATTERNED
        return WHITE if is_in_order(detail.jac[order]) else 0

    def pool(
        self,
        axes: Sequence[Axis],
        r: Floats | None,
        known: Floats,
        generator: "np.random.Generator",
    ) -> Floats:
        """Values for any variable, from the residuals r or else the data, and from `known` ones."""
        u = generator.random((4, 8))
        spread = (np.arange(8) + u) / 8
        parts = [10.0 ** (1.7 * spread[0] - 0.7), math.tau * spread[1], -3 * spread[2, ::3]]
        if axes:
            axis = axes[int(generator.integers(len(axes)))]
            parts.insert(0, axis.suggest(axis.y if r is None else r[axis.rows], generator))
            size = np.abs(axis.y).max()
            parts += [size * 10.0 ** (0.5 - 2.5 * u[3, :4]), size / axis.span * 10.0 ** u[3, 4:6]]
        if len(self._ranges) > 2 * len(axes):
            low, high = self._ranges[generator.integers(len(self._ranges), size=8)].T
            parts += [low + u[3] * (high - low), 10.0 ** (2 * u[2] - 0.5) / (high - low)]
        if len(known):
            count = 16 if axes else 64
            one, other = known[generator.integers(len(known), size=(2, count))]
            normal = generator.standard_normal(count)
            parts += [one * np.exp(0.8 * normal), (one + 3 * other * normal)[::2]]
        pool: Floats = np.concatenate(parts)
        return pool.compress(np.isfinite(pool) & (pool != 0))
