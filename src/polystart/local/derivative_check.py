"""Compares a given Jacobian with differences, entry by entry.

At a wild start a difference is often worse than the derivative it checks. So an entry is right if
any of several steps confirms it, and hopeless only if the shortest steps that stand clear of
rounding agree with each other, from both sides, on something quite different.
"""

import numpy as np

from polystart.local.sampler import Sampler
from polystart.local.trace import CheckedEntry
from polystart.problem.arrays import Floats

SHARES = (1e-5, 1.0954e-3, 1.3229e-4, 0.8367e-6, 1.1402e-7, 0.7746e-8, 1.2247e-9, 0.9487e-10)
"""The steps, as shares of the variable's size, in the order tried.

None is a multiple of another, or a periodic model could look the same at both.
"""
RIGHT, HOPELESS = 1e-4, 0.25
"""The relative errors of an entry that is right, and of one with no correct figure."""
ROUNDINGS, TELLING = 100.0, 10.0
"""A value's noise in rounding errors, and how far a disagreement must stand clear of that."""
AGREEMENT = 1e-3
"""Two estimates that differ by a smaller share are the same."""
DISPUTE_SHARE = 0.05
"""They must also be this much closer to each other than to the given entry."""


class EntryCheck:
    """The check of one function at one point."""

    def __init__(
        self, sampler: Sampler, x: Floats, values: Floats, bounds: tuple[Floats, Floats]
    ) -> None:
        self._sampler = sampler
        self._x, self._values = x.copy(), values.copy()
        self._lower, self._upper = bounds
        completed = sampler.jacobian_array.copy()
        sampler.sample_jacobian(x)
        self._given = sampler.jacobian_array.copy()
        sampler.jacobian_array[...] = completed
        for j in range(len(x)):
            sampler.measure_column(j)
        self._magnitude = np.abs(values) + np.abs(completed) @ np.abs(x)

    def column(
        self, j: int, steps: list[float], precision: float, of_constraints: bool
    ) -> list[CheckedEntry]:
        """Check the entries given in column j, trying steps until all are confirmed."""
        given = self._given[:, j]
        rows = np.isfinite(given)
        if self._lower[j] == self._upper[j] or not rows.any():
            return []
        # Residuals share a scale, and the largest shows how much a small one may have cancelled.
        magnitude = self._magnitude if of_constraints else self._magnitude.max()
        noise = ROUNDINGS * precision * magnitude
        confirmed = ~rows
        estimate, interval = np.full(len(given), np.nan), np.zeros(len(given))
        tried: dict[float, tuple[Floats, Floats]] = {}
        for step in steps:
            if (slopes := self._slopes(j, step)) is None:
                continue
            tried[step] = slopes
            middle, spread = slopes
            agrees = np.abs(middle - given) <= RIGHT * np.abs(given) + AGREEMENT * spread
            fresh = ~confirmed & (agrees | np.isnan(estimate))
            estimate[fresh], interval[fresh] = middle[fresh], step
            confirmed |= agrees | (np.abs(middle - given) * max(steps) <= noise)
            if confirmed.all():
                break
        entries = []
        for i in np.flatnonzero(rows).tolist():
            row_noise = float(np.broadcast_to(noise, given.shape)[i])
            settled = None if confirmed[i] else _settled(tried, i, given[i], row_noise)
            error = 0.0 if settled is None else abs(settled - given[i])
            size = max(abs(given[i]), abs(settled or 0.0))
            entries.append(
                CheckedEntry(
                    of_constraints,
                    i,
                    j,
                    float(self._x[j]),
                    float(interval[i]),
                    float(given[i]),
                    float(estimate[i]) if settled is None else settled,
                    ok=bool(error <= RIGHT * size),
                    hopeless=bool(error > HOPELESS * size),
                )
            )
        return entries

    def _slopes(self, j: int, step: float) -> tuple[Floats, Floats] | None:
        """A second-order estimate, and how far its two secants differ. None if not finite."""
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
        return middle, np.abs(secants[0] - secants[1])


def _settled(
    tried: dict[float, tuple[Floats, Floats]], row: int, given: float, noise: float
) -> float | None:
    """What the two shortest telling steps agree on, or None if differences cannot tell."""
    telling = [
        (middle[row], spread[row], step)
        for step, (middle, spread) in sorted(tried.items())
        if abs(middle[row] - given) * step > TELLING * noise
    ]
    if not telling[1:]:
        return None
    (first, spread, step), (second, _, _) = telling[:2]
    # Steps too long for a fast oscillation give small estimates, but never the same one twice.
    allowed = min(AGREEMENT * abs(first) + 0.1 * noise / step, DISPUTE_SHARE * abs(first - given))
    return float(second) if abs(first - second) + spread <= allowed else None


def describe_failure(entry: CheckedEntry, name: str) -> str:
    return (
        f"{name} is probably wrong: it gives {entry.given:.6g} in row {entry.row}, column "
        f"{entry.column} (from 0), where differences give {entry.estimate:.6g}"
    )
