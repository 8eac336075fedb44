"""Group the ends of the solves into distinct minima, best first.

Two ends are one minimum when they agree in every variable, and in cost, to the sum of their
accuracies. That relation is not transitive, so groups are formed greedily in order of cost and
then start index, which neither batching nor order of arrival can change. Converged ends lead
groups first, so that a vague stalled end cannot join two sharp minima. Only the groups asked for
are formed, each by one pass over the ends of similar cost.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from polystart.problem.arrays import Floats, Ints, Mask
from polystart.problem.outcomes import CODES, Rows
from polystart.problem.status import Status


@dataclass(frozen=True)
class RankingRules:
    """Which minima to list."""

    n_best: int
    all_stalled: bool = False
    """List minima that no start converged to, even if a converged one is as cheap."""
    most_feasible: bool = False
    """Represent a minimum by its most feasible end: the cheapest gains by any violation allowed."""


@dataclass(frozen=True, eq=False)
class Group:
    """One distinct minimum."""

    index: int
    """The row of the end that represents it."""
    hits: int
    flat: Mask
    """The variables that move along a valley of equal cost."""


def rank(rows: Rows, ranking: RankingRules) -> list[Group]:
    """The best distinct minima among `rows`, which are in start order."""
    if len(candidates := is_candidate(rows).nonzero()[0]) <= 1:
        return [Group(i, 1, np.isinf(rows["accuracy"][i])) for i in candidates.tolist()]
    ends = _Ends(rows, ranking.most_feasible)
    groups = []
    for leader in ends.leaders(ends.converged):
        groups.append(ends.gather(leader))
        if len(groups) == ranking.n_best:
            break
    groups.sort(key=lambda group: (rows["cost"][group.index], group.index))
    if ends.converged.all():
        return groups

    ceiling = np.inf
    if groups and not ranking.all_stalled:
        ceiling = rows["cost"][groups[0].index] - rows["cost_accuracy"][groups[0].index]
    elif len(groups) == ranking.n_best:
        ceiling = rows["cost"][groups[-1].index]
    enough = len(groups) + ranking.n_best
    for leader in ends.leaders(~ends.converged & (ends.cost < ceiling)):
        twin = ends.converged_twin(leader)
        if twin is not None:
            ends.gather(twin)  # A converged minimum further down the list.
            continue
        groups.append(ends.gather(leader))
        if len(groups) == enough:
            break
    groups.sort(key=lambda group: (rows["cost"][group.index], group.index))
    return groups[: ranking.n_best]


def is_candidate(rows: Rows) -> Mask:
    """Which ends may be listed as minima."""
    status = rows["status"]
    ended_well = (status == CODES[Status.CONVERGED]) | (status == CODES[Status.STALLED])
    mask: Mask = ended_well & np.isfinite(rows["cost"])
    return mask


def least_infeasible(rows: Rows, tolerance: float) -> int | None:
    """The row to show when there is no minimum: the cheapest of the least infeasible."""
    known = np.flatnonzero(~np.isnan(rows["violation"]) | np.isfinite(rows["cost"]))
    if not len(known):
        return None
    violation = np.maximum(rows["violation"][known], tolerance)
    return int(known[np.lexsort((rows["cost"][known], violation))[0]])


class _Ends:
    """The candidate ends, addressed by their place in order of cost."""

    def __init__(self, rows: Rows, most_feasible: bool) -> None:
        self._violation = rows["violation"] if most_feasible else None
        status, cost = rows["status"], rows["cost"]
        converged = status == CODES[Status.CONVERGED]
        index = np.flatnonzero(is_candidate(rows))
        self._index = index[np.argsort(cost[index], kind="stable")]
        self._x, self._accuracy = rows["x"], rows["accuracy"]
        self._free = np.ones(len(index), dtype=np.bool_)
        self.converged: Mask = converged[self._index]
        self.cost: Floats = cost[self._index]
        slack = np.fmax(rows["cost_accuracy"][self._index], 0.0)
        self._low, self._high = self.cost - slack, self.cost + slack
        # Monotone envelopes, so that bisection finds every end whose cost range meets another's.
        self._highest_so_far = np.maximum.accumulate(self._high)
        self._lowest_to_come = np.minimum.accumulate(self._low[::-1])[::-1].copy()

    def leaders(self, eligible: Mask) -> Iterator[int]:
        """The eligible ends, cheapest first, that are in no group when their turn comes."""
        places = np.flatnonzero(eligible)
        for begin in range(0, len(places), 256):
            chunk = places[begin : begin + 256]
            for place in chunk[self._free[chunk]].tolist():
                if self._free[place]:
                    yield place

    def gather(self, leader: int) -> Group:
        """Take the leader and every free end that agrees with it."""
        accuracy = self._accuracy[self._index[leader]]
        self._free[leader] = False
        members = self._matches(leader, accuracy, self._free)
        self._free[members] = False
        hits, flat = 1 + len(members), np.isinf(accuracy)
        # Where a valley meets a bound the leader can look sharp; the other ends know better.
        seen_flat = np.isinf(self._accuracy[self._index[members[self.converged[members]]]])
        if seen_flat.any():
            flat |= 2 * seen_flat.sum(axis=0) > len(seen_flat)
            others = self._matches(leader, np.where(flat, np.inf, accuracy), self._free)
            self._free[others] = False
            hits += len(others)
        if self._violation is not None:
            places = np.append(leader, members[self.converged[members]])
            leader = int(places[self._violation[self._index[places]].argmin()])
        return Group(int(self._index[leader]), hits, flat)

    def converged_twin(self, place: int) -> int | None:
        """The cheapest converged end that agrees with this one."""
        twins = self._matches(place, self._accuracy[self._index[place]], self.converged)
        return int(twins[0]) if len(twins) else None

    def _matches(self, place: int, accuracy: Floats, among: Mask) -> Ints:
        low, high = self._low[place], self._high[place]
        begin = int(self._highest_so_far.searchsorted(low))
        near = slice(begin, int(self._lowest_to_come.searchsorted(high, side="right")))
        overlap = among[near] & (self._low[near] <= high) & (self._high[near] >= low)
        places = begin + overlap.nonzero()[0]
        index = self._index[places]
        with np.errstate(over="ignore"):
            distance = np.abs(self._x[index] - self._x[self._index[place]])
            matches: Ints = places[(distance <= self._accuracy[index] + accuracy).all(axis=1)]
        return matches
