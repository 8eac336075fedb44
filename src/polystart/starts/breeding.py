"""Starts made by perturbing and recombining the best distinct ends."""

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import CODES, Rows
from polystart.problem.status import Status
from polystart.starts.scales import Scales

_SIZE = 12
_DISTINCT = 1e-3
"""Ends whose costs differ by less than this share count as one, so copies do not fill the elite."""
_DISTINCT_LIKELIHOOD = 0.3
"""The same as a difference, since the cost of a likelihood holds an arbitrary constant."""
_LOOSE, _LOOSE_LIKELIHOOD = 6e-3, 1.0
"""A variable whose accuracy is worse than this share of its value is not fixed by the data."""
_SHARES = {"redraw": 0.55, "shake": 0.2, "restart": 0.15, "cross": 0.1}


class Elite:
    """The cheapest feasible ends of distinct cost, best first; all but those that diverged."""

    def __init__(
        self, rows: Rows, earlier: "Elite | None", feasibility_tol: float, scales: Scales
    ) -> None:
        rows = rows[
            np.isfinite(rows["cost"])
            & (rows["violation"] <= 100 * feasibility_tol)
            & (rows["status"] != CODES[Status.DIVERGED])
        ]
        if earlier is not None:
            rows = np.concatenate([earlier.rows, rows])
        order = rows["cost"].argsort(kind="stable")
        costs = rows["cost"][order]
        kept: list[int] = []
        place = 0
        while place < len(order) and len(kept) < _SIZE:
            same = (
                costs[place] + _DISTINCT_LIKELIHOOD
                if scales.is_likelihood
                else costs[place] * (1 + _DISTINCT)
            )
            end = int(costs.searchsorted(same, side="right"))
            # The newest of the equals, so that a lineage keeps moving across level ground.
            kept.append(order[place:end].max())
            place = end
        self.rows: Rows = rows[kept]

    def bar(self, n_best: int) -> float:
        """The cost of the last of so many minima; infinite if there are fewer."""
        costs = self.rows["cost"][self.rows["status"] == CODES[Status.CONVERGED]]
        return float(costs[n_best - 1]) if len(costs) >= n_best else np.inf


def breed(elite: Elite, scales: Scales, generator: "np.random.Generator", count: int) -> Floats:
    """Make `count` starts within the box. Better ends are parents more often."""
    fresh = scales.draw(generator, count)
    if not len(elite.rows):
        return fresh
    with np.errstate(all="ignore"):
        brood = _Brood(elite.rows, scales, generator, fresh)
        ways = generator.choice(len(_SHARES), (count, 1), p=list(_SHARES.values()))
        children = np.choose(ways, [brood.redraw(), brood.shake(), brood.restart(), brood.cross()])
    children = np.where(
        scales.is_log, np.clip(np.abs(children), scales.lower, scales.upper), children
    )
    if scales.is_likelihood and elite.rows["status"][0] == CODES[Status.ITERATION_LIMIT]:
        children[0] = elite.rows["x"][0]  # It was given up as slow, but has turned out the best.
    # A zero would stay one under every multiplication, and says nothing of scale.
    return np.where(scales.contains(children) & (children != 0), children, fresh)


class _Brood:
    """One round's parents, and the ways of making a child from each."""

    def __init__(
        self, elite: Rows, scales: Scales, generator: "np.random.Generator", fresh: Floats
    ) -> None:
        self._elite, self._scales, self._generator, self._fresh = elite, scales, generator, fresh
        self._shape, self._each = fresh.shape, (len(fresh), 1)
        self._parents: Ints = (generator.geometric(0.4, len(fresh)) - 1) % len(elite)
        self._x: Floats = elite["x"][self._parents]
        self._normal = generator.standard_normal(self._shape)
        self._strength = 10.0 ** generator.uniform(-1.3, 0.2, self._each)
        self._chosen = self._choose_variables()
        share = _LOOSE_LIKELIHOOD if scales.is_likelihood else _LOOSE
        loose = ~(elite["accuracy"] <= share * np.abs(elite["x"]))
        self._adrift = loose[self._parents] & self._chance(0.6, self._each)
        self._borrowed = self._borrow(elite["x"][:4][~loose[:4]])

    def redraw(self) -> Floats:
        """Keep the parent but for a few variables, and for those that it left adrift."""
        generator = self._generator
        signs = np.where(self._chance(0.25, self._shape), -1.0, 1.0)
        rescaled = signs * self._x * 10.0 ** (0.7 * self._normal)
        together = self._chance(0.5, self._each)
        source = np.where(together, generator.random(self._each), generator.random(self._shape))
        new = np.select([source < 0.5, source < 0.8], [self._fresh, self._borrowed], rescaled)
        return np.where(self._chosen | self._adrift, new, self._x)

    def shake(self) -> Floats:
        """Move every variable, by a share of its value or of its box."""
        scales, step = self._scales, self._strength * self._normal
        by_box = scales.narrow | (scales.bounded & self._chance(0.3, self._shape))
        by_box, step = by_box & ~scales.is_log, np.where(scales.is_log, 2 * step, step)
        width = scales.upper - scales.lower
        shaken = np.where(by_box, self._x + 0.3 * step * width, self._x * np.exp(step))
        return np.where(self._adrift, self._borrowed, shaken)

    def restart(self) -> Floats:
        """Begin near where the parent began, which was evidently about the right scale."""
        child: Floats = self._elite["x0"][self._parents] * np.exp(2 * self._strength * self._normal)
        return child

    def cross(self) -> Floats:
        """Take a few variables from another of the elite."""
        mates = self._elite["x"][self._generator.integers(len(self._elite), size=len(self._x))]
        child = np.where(self._chosen, mates, self._x * np.exp(0.05 * self._normal))
        return np.where(self._adrift, self._fresh, child)

    def _chance(self, probability: float | Floats, shape: tuple[int, ...]) -> NDArray[np.bool_]:
        return self._generator.random(shape) < probability

    def _choose_variables(self) -> NDArray[np.bool_]:
        """Scattered ones, or up to three neighbours: a model's terms are usually listed in turn."""
        generator, (count, n) = self._generator, self._shape
        length = generator.integers(1, 4, self._each)
        offset = np.arange(n) - generator.integers(n, size=self._each) + generator.integers(length)
        scattered = self._chance(generator.uniform(1.0, 1.0 + n / 2, self._each) / n, self._shape)
        chosen = np.where(
            self._chance(0.6, self._each), (offset >= 0) & (offset < length), scattered
        )
        chosen[np.arange(count), generator.integers(n, size=count)] |= ~chosen.any(axis=1)
        return chosen

    def _borrow(self, known: Floats) -> Floats:
        """Values like those that the data do fix, which show the sizes this problem deals in."""
        if not len(known):
            return self._fresh
        signs = np.where(self._chance(0.15, self._shape), -1.0, 1.0)
        sizes: Floats = np.abs(self._generator.choice(known, self._shape))
        return signs * sizes * np.exp(0.5 * self._normal)
