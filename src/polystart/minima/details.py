"""Which ends keep their residuals and Jacobians: there is no room for those of every start."""

import math

import numpy as np

from polystart.minima.agreement import cost_reach, values_agree
from polystart.minima.ranking import RankingRules, least_infeasible, rank
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import Detail, Rows

_SPARE_BYTES = 2**16
"""Unneeded details up to this size cost less to carry along than to sort out."""
_OVERHEAD_BYTES = 800
_FEW_HITS = 8
"""After this many at one place a twin is unlikely, and one that does come is solved again."""


class DetailCeiling:
    """When one minimum is wanted: the cost from which an end is not worth making a detail for."""

    def __init__(self) -> None:
        self.cost = math.inf
        self._lowest, self._reach = math.inf, 0.0
        self._expects_twins = True
        self._hits: list[tuple[Floats, Floats]] = []

    def observe(self, cost: float, slack: float, x: Floats, accuracy: Floats) -> None:
        """Take in a converged end below the ceiling."""
        if cost < self._lowest - self._reach:
            self._hits = []
        if cost < self._lowest:
            self._lowest, self._reach = cost, cost_reach(cost, slack)
        if len(self._hits) < _FEW_HITS:
            self._hits.append((x, accuracy))
            self._expects_twins = len(self._hits) < _FEW_HITS or not self._at_one_place()
        self.cost = self._lowest + (self._reach if self._expects_twins else 0.0)

    def _at_one_place(self) -> bool:
        points, accuracies = np.array(self._hits).transpose(1, 0, 2)
        agree = values_agree(points, accuracies, points[0], accuracies[0])
        return bool(agree.all() and np.isfinite(accuracies).all())


def prune_details(
    rows: Rows, details: dict[int, Detail], ranking: RankingRules, feasibility_tol: float
) -> dict[int, Detail]:
    """Keep the details, keyed by row, that the result is likely to show."""
    spare = len(details) - ranking.n_best
    if spare <= 0 or spare * size_of(next(iter(details.values()))) <= _SPARE_BYTES:
        return details
    held = sorted(details)
    ends = rows[held]
    best = [group.index for group in rank(ends, ranking.among(held))]
    keep = best or [least_infeasible(ends, feasibility_tol) or 0]
    return {held[place]: details[held[place]] for place in keep}


def size_of(detail: Detail) -> int:
    return detail.jac.nbytes + detail.constraint_jac.nbytes + _OVERHEAD_BYTES
