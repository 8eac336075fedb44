"""Starts made by perturbing and recombining the best distinct ends."""

import numpy as np

from polystart.problem.arrays import Floats
from polystart.search.adaptive.scales import Scales
from polystart.search.adaptive.tune import K
from polystart.search.outcomes import Rows

_SIZE = int(K('SIZE',12))
_DISTINCT = K('DIST',1e-3)
"""Ends whose costs differ by less than this share count as one, so copies do not fill the elite."""


class Elite:
    """The cheapest feasible ends of distinct cost, best first, whether or not they converged."""

    def __init__(self, rows: Rows, earlier: "Elite | None", feasibility_tol: float) -> None:
        rows = rows[np.isfinite(rows["cost"]) & (rows["violation"] <= 100 * feasibility_tol)]
        if earlier is not None:
            rows = np.concatenate([earlier.rows, rows])
        order = rows["cost"].argsort(kind="stable")
        costs, kept, place = rows["cost"][order], [], 0
        while place < len(order) and len(kept) < _SIZE:
            end = int(costs.searchsorted(costs[place] * (1 + _DISTINCT), side="right"))
            # The newest of the equals, so that a lineage keeps moving across level ground.
            kept.append(order[place:end].max())
            place = end
        self.rows: Rows = rows[kept]


def breed(elite: Elite, scales: Scales, generator: np.random.Generator, count: int) -> Floats:
    fresh = scales.draw(generator, count)
    rows = elite.rows
    if not len(rows):
        return fresh
    shape, each = fresh.shape, (count, 1)
    n = shape[1]
    parents = (generator.geometric(K('GEO',0.4), count) - 1) % len(rows)
    mates = generator.integers(len(rows), size=count)
    x, accuracy = rows["x"], rows["accuracy"]
    normal, uniform = generator.standard_normal(shape), generator.random((6, *shape))
    with np.errstate(all="ignore"):
        # How far a variable can go before it changes the residuals by their own norm.
        looseness = np.nan_to_num(accuracy / (3e-5 * np.abs(x)), nan=1e9, posinf=1e9)
        loose = looseness > K('LOOSE',30)
        parent = x[parents]

        width = np.where(scales.bounded, scales.box[1] - scales.box[0], 0.0)
        strength = 10.0 ** generator.uniform(K('S0',-1.3), K('S1',0.2), each)
        shaken = np.where(
            scales.narrow | (scales.bounded & (uniform[0] < 0.3)),
            parent + 0.3 * strength * width * normal,
            parent * np.exp(strength * normal),
        )

        # The variables that the data do fix show which sizes this problem deals in.
        known = x[~loose & (x != 0) & (np.arange(len(x))[:, None] < 4)]
        borrowed = fresh
        if len(known):
            borrowed = np.abs(generator.choice(known, shape)) * np.exp(0.5 * normal)
            borrowed *= np.where(uniform[5] < 0.15, -1.0, 1.0)
        rescaled = parent * 10.0 ** (K('RS',0.7) * normal) * np.where(uniform[1] < 0.25, -1.0, 1.0)
        source = np.where(generator.random(each) < 0.5, generator.random(each), uniform[2])
        redrawn = np.where(source < K('R0',0.35), fresh, np.where(source < K('R1',0.7), borrowed, rescaled))

        # The variables of one term of a model are usually listed together.
        first, length = generator.integers(n, size=each), generator.integers(1, 4, each)
        first = first - generator.integers(0, length)
        place = np.arange(n)
        block = (place >= first) & (place < first + length)
        scattered = uniform[3] < generator.uniform(1.0, 1.0 + 0.5 * n, each) / n
        chosen = np.where(generator.random(each) < K('BLK',0.6), block, scattered)
        chosen[np.arange(count), generator.integers(n, size=count)] |= ~chosen.any(axis=1)

        choice = generator.random(each)
        crossed = np.where(chosen, x[mates], parent * np.exp(0.05 * normal))
        restarted = rows["x0"][parents] * np.exp(2.0 * strength * normal)
        children = np.where(chosen, redrawn, parent)
        for limit, other in ((K('P2',0.45), shaken), (K('P1',0.25), restarted), (K('P0',0.1), crossed)):
            children = np.where(choice < limit, other, children)
        # A variable that the parent left adrift has to be tried elsewhere.
        adrift = loose[parents] & (generator.random(each) < K('ADR',0.8)) & ((choice >= K('P1',0.25)) | (choice < K('P0',0.1)))
        children = np.where(adrift, np.where(source < 0.5, fresh, borrowed), children)
        inside = (children >= scales.lower) & (children <= scales.upper) & (children != 0)
    return scales.confine(np.where(inside, children, fresh), uniform[4])
