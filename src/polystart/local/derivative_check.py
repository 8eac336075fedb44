"""Compares a given Jacobian with differences, entry by entry.

At a wild start a difference is often worse than the derivative it checks. So an entry is right if
any of several steps confirms it, and hopeless only if the shortest steps that stand clear of
noise agree with each other, from both sides, on something quite different. The noise is measured,
since a model may have far fewer figures than its declared precision.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polystart.local.sampler import Sampler
from polystart.local.trace import CheckedEntry
from polystart.problem.arrays import Floats, Mask

SHARES = (1e-5, 1.0954e-3, 1.3229e-4, 0.8367e-6, 1.1402e-7, 0.7746e-8, 1.2247e-9, 0.9487e-10)
"""The steps, as shares of the variable's size, in the order tried.

None is a multiple of another, or a periodic model could look the same at both.
"""
LONG_SHARES = (1.1832e-2, 3.6056e-2)
"""Steps for a model with few figures, tried only on an entry that no other step comes near."""
FEWEST_FIGURES = 1e-4
"""The relative noise feared of a value that no step moves: that of five figures."""
RIGHT, HOPELESS = 1e-4, 0.25
"""The relative errors of an entry that is right, and of one with no correct figure."""
ROUNDINGS, TELLING = 100.0, 10.0
"""A value's noise in rounding errors, and how far a disagreement must stand clear of that."""
AGREEMENT = 1e-3
"""Two estimates that differ by a smaller share are the same."""
DISPUTE_SHARE = 0.05
"""They must also be this much closer to each other than to the given entry."""


class _Slopes(NamedTuple):
    """What one step shows of a column."""

    middle: Floats
    """A second-order estimate."""
    spread: Floats
    """How far its two secants differ."""
    changes: Floats
    """The sizes of the two changes in each value, shape (2, rows)."""


class EntryCheck:
    """The check of one function at one point."""

    def __init__(
        self,
        sampler: Sampler,
        x: Floats,
        values: Floats,
        bounds: tuple[Floats, Floats],
        sizes: Floats,
    ) -> None:
        self._sampler = sampler
        self._x, self._values = x.copy(), values.copy()
        self._lower, self._upper = bounds
        self._sizes = sizes
        completed = sampler.jacobian_array.copy()
        sampler.sample_jacobian(x)
        self._given = sampler.jacobian_array.copy()
        sampler.jacobian_array[...] = completed
        for j in range(len(x)):
            sampler.measure_column(j)
        self._magnitude = np.abs(values) + np.abs(completed) @ np.abs(x)

    def column(
        self, j: int, first_step: float | None, precision: float, of_constraints: bool
    ) -> list[CheckedEntry]:
        """Check the entries given in column j, trying steps until all are confirmed."""
        given = self._given[:, j]
        rows = np.isfinite(given)
        if self._lower[j] == self._upper[j] or not rows.any():
            return []
        # Residuals share a scale, and the largest shows how much a small one may have cancelled.
        magnitude = (
            self._magnitude if of_constraints else np.full(len(given), self._magnitude.max())
        )
        noise = ROUNDINGS * precision * magnitude
        tried, confirmed = self._try_steps(j, first_step, noise)
        if not tried:
            return []
        middles = np.array([slopes.middle for slopes in tried.values()])
        closest = np.abs(middles - given).argmin(axis=0)
        grain = np.zeros(len(given))
        if not confirmed.all():
            always_moved = np.all([slopes.changes for slopes in tried.values()], axis=(0, 1))
            grain = np.where(always_moved, 0.0, _least_change(tried))
            if (unmoved := np.isinf(grain) & ~confirmed & (given != 0)).any():
                grain[unmoved] = self._row_grain[unmoved]
        steps, near = list(tried), _comes_near(tried, given)
        entries = []
        for i in np.flatnonzero(rows).tolist():
            settled = None if confirmed[i] else _settled(tried, i, given[i], noise[i], grain[i])
            estimate, step = settled or (middles[closest[i], i], steps[closest[i]])
            error = abs(estimate - given[i]) if settled else 0.0
            size = max(abs(given[i]), abs(estimate))
            hopeless = bool(error > HOPELESS * size and not near[i])
            entries.append(
                CheckedEntry(
                    of_constraints,
                    i,
                    j,
                    float(self._x[j]),
                    float(step),
                    float(given[i]),
                    float(estimate),
                    ok=not error > RIGHT * size,
                    hopeless=hopeless,
                )
            )
        return entries

    def _try_steps(
        self, j: int, first_step: float | None, noise: Floats
    ) -> tuple[dict[float, _Slopes], Mask]:
        """What each step tried has shown, and the rows that one of them confirms."""
        given, size = self._given[:, j], self._sizes[j]
        steps = [*([first_step] if first_step else []), *(share * size for share in SHARES)]
        longest, confirmed = max(steps), ~np.isfinite(given)
        tried: dict[float, _Slopes] = {}
        for step in steps:
            if (slopes := self._slopes(j, step)) is None:
                continue
            tried[step] = slopes
            error = np.abs(slopes.middle - given)
            agrees = error <= RIGHT * np.abs(given) + AGREEMENT * slopes.spread
            # A short step that moves nothing may be lost in the model's last figure.
            counts = slopes.changes.any(axis=0) | (step == longest)
            confirmed |= counts & (agrees | (error * longest <= noise))
            if confirmed.all():
                return tried, confirmed
        if not (confirmed | _comes_near(tried, given)).all():
            self._try_also(tried, j, LONG_SHARES)
        return tried, confirmed

    def _try_also(self, tried: dict[float, _Slopes], j: int, shares: tuple[float, ...]) -> None:
        for share in shares:
            step = share * self._sizes[j]
            # A long step may leave the model's domain, where the solve need never go.
            with suppress(ArithmeticError, ValueError):
                if (slopes := self._slopes(j, step)) is not None:
                    tried[step] = slopes

    @cached_property
    def _row_grain(self) -> Floats:
        """The noise of each value by all variables: it tells a zero slope from a hidden one."""
        grain = np.full(len(self._values), np.inf)
        for j in range(len(self._x)):
            tried: dict[float, _Slopes] = {}
            self._try_also(tried, j, SHARES + LONG_SHARES)
            if tried:
                grain = np.minimum(grain, _least_change(tried))
        moved = np.isfinite(grain)
        feared = max(grain[moved].max(initial=0.0), FEWEST_FIGURES * self._magnitude.max())
        return np.where(moved, grain, feared)

    def _slopes(self, j: int, step: float) -> _Slopes | None:
        """None if the values are not finite."""
        above, below = self._upper[j] - self._x[j], self._x[j] - self._lower[j]
        offsets = (step, -step)
        if min(above, below) < step:
            inward = min(step, above / 2) if above >= below else -min(step, below / 2)
            offsets = (inward, 2 * inward)
        moves, secants = [], []
        for offset in offsets:
            x = self._x.copy()
            x[j] = min(max(x[j] + offset, self._lower[j]), self._upper[j])
            moves.append(x[j] - self._x[j])
            if moves[-1] == 0.0 or not np.isfinite(self._sampler.sample(x)):
                return None
            secants.append((self._sampler.values_array - self._values) / moves[-1])
        if moves[0] == moves[1]:
            return None
        middle = (secants[0] * moves[1] - secants[1] * moves[0]) / (moves[1] - moves[0])
        changes = np.abs(np.array(secants) * np.array(moves)[:, None])
        return _Slopes(middle, np.abs(secants[0] - secants[1]), changes)


def _comes_near(tried: dict[float, _Slopes], given: Floats) -> Mask:
    """The rows in which some step finds a figure of the given entry."""
    near = np.zeros(len(given), dtype=np.bool_)
    for middle, _, _ in tried.values():
        near |= np.abs(middle - given) < HOPELESS * np.maximum(np.abs(given), np.abs(middle))
    return near


def _least_change(tried: dict[float, _Slopes]) -> Floats:
    """A limit on the size of each value's last figure; inf if no step moved it."""
    changes = np.concatenate([slopes.changes for slopes in tried.values()])
    least: Floats = np.where(changes > 0, changes, np.inf).min(axis=0)
    return least


def _settled(
    tried: dict[float, _Slopes], row: int, given: float, noise: float, grain: float
) -> tuple[float, float] | None:
    """What the two shortest telling steps agree on, with the longer one, or None."""
    telling = [
        (middle[row], spread[row], step)
        for step, (middle, spread, _) in sorted(tried.items())
        if abs(middle[row] - given) * step > TELLING * max(noise, grain)
    ]
    if not telling[1:]:
        return None
    (first, spread, step), (second, _, longer) = telling[:2]
    # Steps too long for a fast oscillation give small estimates, but never the same one twice.
    allowed = AGREEMENT * abs(first) + max(noise / TELLING, TELLING * grain) / step
    allowed = min(allowed, DISPUTE_SHARE * abs(first - given))
    return (second, longer) if abs(first - second) + spread <= allowed else None


def describe_failure(entry: CheckedEntry, name: str) -> str:
    return (
        f"{name} is probably wrong: it gives {entry.given:.6g} in row {entry.row}, column "
        f"{entry.column} (from 0), where differences give {entry.estimate:.6g}"
    )
