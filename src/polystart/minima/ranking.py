"""Group the feasible ends of the solves into distinct minima, best first.

Two ends are one minimum when they agree in cost and in every variable. That relation is not
transitive, so groups are formed greedily, in an order that neither batching nor order of arrival
can change: by cost, and among twins (minima of equal cost) first those that the given starts
reached, then the plainest. Converged ends lead groups first, so that a vague end cannot join two
sharp minima. Only the groups asked for are formed, each by a pass over the ends of similar cost.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from polystart.minima.agreement import (
    EQUAL_FIT,
    SAME_MINIMUM,
    cost_reach,
    costs_agree,
    values_agree,
)
from polystart.minima.plainness import Plainness
from polystart.problem.arrays import Floats, Ints, Mask
from polystart.problem.outcomes import CODES, STATUSES, Rows
from polystart.problem.status import Status

SETTLED = (Status.CONVERGED, Status.STALLED)
"""Such an end may be a minimum, if only at a kink."""
UNFINISHED = (Status.PLATEAU, Status.ITERATION_LIMIT, Status.DIVERGED)
"""Such an end is a point on the way, worth listing only if it is the cheapest of all."""
# The last entry is that of a pending start, whose code is -1.
_MAY_BE_FEASIBLE = np.array([*(status in SETTLED + UNFINISHED for status in STATUSES), False])
_CHUNK = 256


@dataclass(frozen=True)
class RankingRules:
    """Which minima to list."""

    n_best: int
    all_stalled: bool = False
    """List stalled minima even if a converged one is as cheap."""
    most_feasible: bool = False
    """Represent a minimum by its most feasible end: the cheapest gains by any violation allowed."""
    n_given: int = 0
    """This many rows, the first, began at the user's own starts."""

    def among(self, indices: Sequence[int]) -> "RankingRules":
        """The rules for a table of only these rows, in ascending order."""
        if not self.n_given:
            return self
        return replace(self, n_given=int(np.searchsorted(indices, self.n_given)))


@dataclass(frozen=True, eq=False)
class Group:
    """One distinct minimum."""

    index: int
    """The row of the end that represents it."""
    hits: int
    flat: Mask
    """The variables that move along a valley of equal cost."""
    has_twin: bool = False
    """Another minimum, listed or not, has the same cost."""


def rank(rows: Rows, ranking: RankingRules, favoured: Sequence[int] = ()) -> list[Group]:
    """The best distinct minima among `rows`, which are in start order.

    The rows `favoured`, in that order, come first among twins and represent their minima.
    """
    if len(candidates := is_candidate(rows).nonzero()[0]) <= 1:
        return [Group(i, 1, np.isinf(rows["accuracy"][i])) for i in candidates.tolist()]
    with np.errstate(over="ignore", invalid="ignore"):
        if not (favoured or ranking.most_feasible) and (only := _only_minimum(rows, candidates)):
            return [only]
        ends = _Ends(rows, candidates, ranking, favoured)
        found = list(islice(ends.groups(ends.converged), ranking.n_best))
        if not ends.converged.all():
            found += _unconverged(ends, [anchor for anchor, _ in found], ranking)
            found.sort(key=lambda one: one[0])
    return [group for _, group in found[: ranking.n_best]]


def is_candidate(rows: Rows) -> Mask:
    """Which ends are feasible points with a cost. The solver gives no other a cost accuracy."""
    mask: Mask = _MAY_BE_FEASIBLE[rows["status"]] & np.isfinite(rows["cost"])
    mask &= ~np.isnan(rows["cost_accuracy"])
    return mask


def has_status(rows: Rows, statuses: Sequence[Status]) -> Mask:
    mask: Mask = np.logical_or.reduce([rows["status"] == CODES[status] for status in statuses])
    return mask


def mark_infeasible(rows: Rows, tolerance: float) -> None:
    """Take the cost accuracy from each unfinished end that violates a constraint."""
    rows["cost_accuracy"][has_status(rows, UNFINISHED) & ~(rows["violation"] <= tolerance)] = np.nan


def least_infeasible(rows: Rows, tolerance: float) -> int | None:
    """The row to show when there is no minimum: the cheapest of the least infeasible."""
    known = np.flatnonzero(~np.isnan(rows["violation"]) | np.isfinite(rows["cost"]))
    if not len(known):
        return None
    violation = np.maximum(rows["violation"][known], tolerance)
    return int(known[np.lexsort((rows["cost"][known], violation))[0]])


def _only_minimum(rows: Rows, candidates: Ints) -> Group | None:
    """A short cut for the usual case: every end converged to one sharp minimum."""
    ends = rows if len(candidates) == len(rows) else rows[candidates]
    cost, slack, x, accuracy = ends["cost"], ends["cost_accuracy"], ends["x"], ends["accuracy"]
    best = cost.argmin()
    if (
        (ends["status"] == CODES[Status.CONVERGED]).all()
        and costs_agree(cost, slack, cost[best], slack[best], EQUAL_FIT).all()
        and np.isfinite(accuracy).all()
        and values_agree(x, accuracy, x[best], accuracy[best]).all()
    ):
        return Group(int(candidates[best]), len(ends), np.zeros(x.shape[1], np.bool_))
    return None


def _unconverged(
    ends: "_Ends", anchors: list[int], ranking: RankingRules
) -> list[tuple[int, Group]]:
    """The groups without a converged end that may join those at `anchors` in the list."""
    cheaper = ~ends.converged
    if anchors:
        cheaper[anchors[0] :] = False
        cheaper[ends.tied_with(anchors[0])] = False
    stalled = ends.stalled.copy() if ranking.all_stalled else ends.stalled & cheaper
    if len(anchors) == ranking.n_best:
        stalled[anchors[-1] :] = False
    found = list(islice(ends.groups(cheaper), 1))
    found += islice(ends.groups(stalled), ranking.n_best - len(found))
    # Each goes behind the converged minima that are as cheap.
    return [(max([a, *ends.tied_with(a, anchors).tolist()]), group) for a, group in found]


class _Ends:
    """The candidate ends, addressed by their place in order of cost."""

    def __init__(
        self, rows: Rows, candidates: Ints, ranking: RankingRules, favoured: Sequence[int]
    ) -> None:
        self._ranking, self._favoured = ranking, favoured
        self._index = candidates[np.argsort(rows["cost"][candidates], kind="stable")]
        self._x, self._accuracy, self._violation = rows["x"], rows["accuracy"], rows["violation"]
        self._cost: Floats = rows["cost"][self._index]
        self._slack: Floats = rows["cost_accuracy"][self._index]
        self._free = np.ones(len(candidates), dtype=np.bool_)
        status = rows["status"][self._index]
        self.converged: Mask = status == CODES[Status.CONVERGED]
        self.stalled: Mask = status == CODES[Status.STALLED]

    def groups(self, eligible: Mask) -> Iterator[tuple[int, Group]]:
        """The groups that eligible ends lead, each with its anchor: the cheapest end of its tie."""
        for anchor in self._still_free(eligible):
            tie = self.tied_with(anchor)
            tie = tie[self._free[tie]]
            peers, has_twin = tie[eligible[tie]], False
            for leader in self._leaders(tie, peers):
                if not self.converged[leader] and (known := self._converged_at(leader)) is not None:
                    self._gather(known)  # A converged minimum further down the list.
                    self._free[leader] = False
                    continue
                index, hits, flat = self._gather(leader)
                has_twin = has_twin or bool(self._free[peers].any())
                yield anchor, Group(index, hits, flat, has_twin)

    def tied_with(self, place: int, among: Sequence[int] | None = None) -> Ints:
        """The ends that fit as well as this one."""
        places = self._around(place) if among is None else np.array(among, np.intp)
        return places[self._costs_agree(places, place, EQUAL_FIT)]

    def _still_free(self, eligible: Mask) -> Iterator[int]:
        places = eligible.nonzero()[0]
        for begin in range(0, len(places), _CHUNK):
            chunk = places[begin : begin + _CHUNK]
            for place in chunk[self._free[chunk]].tolist():
                if self._free[place]:
                    yield place

    def _leaders(self, tie: Ints, peers: Ints) -> Iterator[int]:
        """Free ends among `peers`, in the order of twins, until none is left."""
        for place in self._preferred(tie):
            if not self._free[place]:
                continue
            leader: int | None = place
            if self.converged[peers[0]] and not self.converged[place]:
                leader = self._converged_at(place)
            if leader is not None and self._free[leader] and leader in peers:
                yield leader
        if not len(peers := peers[self._free[peers]]):
            return
        index = self._index[peers]
        x, accuracy = self._x[index], self._accuracy[index]
        if np.isfinite(accuracy[0]).all() and values_agree(x, accuracy, x[0], accuracy[0]).all():
            yield int(peers[0])  # As a rule there is no twin, and nothing to compare.
        if self._free[peers].any():
            plainness = Plainness(x, accuracy)
            while len(left := self._free[peers].nonzero()[0]):
                plainest = plainness.plainest(left)
                yield int(peers[plainest[index[plainest].argmin()]])

    def _preferred(self, tie: Ints) -> list[int]:
        index = self._index[tie]
        places: list[int] = [p for row in self._favoured for p in tie[index == row].tolist()]
        given = index < self._ranking.n_given
        places += tie[given][index[given].argsort()].tolist()
        return places

    def _gather(self, leader: int) -> tuple[int, int, Mask]:
        """Take the leader and every free end that agrees with it: the row, hits and valley."""
        self._free[leader] = False
        places, agree, vague = self._compare(leader, self._free)
        flat = np.isinf(self._accuracy[self._index[leader]])
        if vague.any():
            # Where a valley meets a bound the leader can look sharp; its equals know better.
            voters = self.converged[places] & (agree | vague | flat).all(axis=1)
            voters &= self._costs_agree(places, leader, EQUAL_FIT)
            flat |= 2 * vague[voters].sum(axis=0) > voters.sum()
        members = places[(agree | flat).all(axis=1)]
        self._free[members] = False
        if len(members) and not flat.any() and self._index[leader] not in self._favoured:
            leader = self._representative(leader, members)
        return int(self._index[leader]), 1 + len(members), flat

    def _representative(self, leader: int, members: Ints) -> int:
        """The best end of a sharp minimum. A valley keeps its leader, whose point was preferred."""
        alike = members[self.converged[members] == self.converged[leader]]
        if not self._ranking.most_feasible:
            return int(alike.min(initial=leader))
        alike = np.sort(np.append(alike, leader))
        return int(alike[self._violation[self._index[alike]].argmin()])

    def _converged_at(self, place: int) -> int | None:
        """A converged end whose minimum this end is at; along a valley, the nearest."""
        places, agree, vague = self._compare(place, self.converged)
        at = (agree | vague).all(axis=1)
        if not at.any():
            return None
        points, x = self._x[self._index[places[at]]], self._x[self._index[place]]
        apart = np.abs(points - x) / (np.abs(points) + np.abs(x))
        return int(places[at][np.nansum(apart, axis=1, where=vague[at]).argmin()])

    def _compare(self, place: int, among: Mask) -> tuple[Ints, Mask, Mask]:
        """Ends of this cost; for each and each variable, whether it agrees and whether is flat."""
        is_root = self._cost[place] <= self._slack[place]
        places = np.arange(len(among)) if is_root else self._around(place)
        places = places[among[places]]
        index, own = self._index[places], self._index[place]
        accuracies = self._accuracy[index]
        agree = values_agree(self._x[index], accuracies, self._x[own], self._accuracy[own])
        vague = np.isinf(accuracies)
        close = self._costs_agree(places, place, SAME_MINIMUM)
        if is_root:  # Roots at one point are one, however far each solve went.
            cost, slack = self._cost[places], self._slack[places]
            near = np.abs(self._x[index] - self._x[own]) <= accuracies + self._accuracy[own]
            same = (cost <= slack) & near.all(axis=1) & np.isfinite(self._accuracy[own]).all()
            same &= self.converged[places] | agree.all(axis=1)
            sharp = same & ~vague.any(axis=1)
            # A multiple root may look flat, but only to an end that is as cheap as the sharp ones.
            same &= sharp | (cost <= cost.max(where=sharp, initial=0.0))
            close |= same
            agree[same] = True
        return places[close], agree[close], vague[close]

    def _around(self, place: int) -> Ints:
        cost = float(self._cost[place])
        reach = cost_reach(cost, float(self._slack[place]))
        return np.arange(
            self._cost.searchsorted(cost - reach), self._cost.searchsorted(cost + reach, "right")
        )

    def _costs_agree(self, places: Ints, place: int, share: float) -> Mask:
        cost, slack = self._cost, self._slack
        return costs_agree(cost[places], slack[places], cost[place], slack[place], share)
