"""Rules that stop a search at the shortest prefix of starts that meets them."""

from dataclasses import replace

import numpy as np

from polystart.minima.agreement import SAME_MINIMUM, costs_agree, values_agree
from polystart.minima.plainness import may_be_plainer
from polystart.minima.ranking import SETTLED, Group, RankingRules, has_status, is_candidate, rank
from polystart.problem.arrays import Mask
from polystart.problem.outcomes import CODES, Rows
from polystart.problem.status import Status

_WINDOW = 4096


class CostTarget:
    """Some start reached a minimum that costs no more than this.

    An unfinished end does not count: a later start may yet converge.
    """

    reason = "target_cost"

    def __init__(self, cost: float) -> None:
        self._cost = cost
        self._seen = 0

    def prefix(self, rows: Rows) -> int | None:
        """The length that meets the rule, if any. `rows` have all ended, and grow between calls."""
        first, new = self._seen, rows[self._seen :]
        self._seen = len(rows)
        cheap = (new["cost"] <= self._cost).nonzero()[0]
        met = cheap[has_status(new[cheap], SETTLED)] if len(cheap) else cheap
        return first + int(met[0]) + 1 if len(met) else None


class HitsTarget:
    """The best minimum so far has this many hits.

    Ranking after each start would be quadratic. It is needed only at an end that may change which
    minimum is best, or that may bring the hits on the present one up to the target.
    """

    reason = "target_hits"

    def __init__(self, hits: int, ranking: RankingRules) -> None:
        self._target = hits
        self._ranking = replace(ranking, n_best=1)
        self._seen = 0
        self._best: Group | None = None
        self._most_hits = 0
        self._lowest = self._lowest_converged = np.inf

    def prefix(self, rows: Rows) -> int | None:
        while self._seen < len(rows):
            new = rows[self._seen : self._seen + _WINDOW]
            agrees, upsets = self._compare(rows, new)
            decisive = upsets | (self._most_hits + np.cumsum(agrees) >= self._target)
            if not decisive.any():
                self._seen += len(new)
                self._most_hits += int(agrees.sum())
                continue
            self._seen += int(decisive.argmax()) + 1
            self._rank(rows[: self._seen])
            if self._most_hits >= self._target:
                return self._seen
        return None

    def _compare(self, rows: Rows, new: Rows) -> tuple[Mask, Mask]:
        """Which new ends agree with the best, and which may change more than its count."""
        candidate, cost = is_candidate(new), new["cost"]
        converged = new["status"] == CODES[Status.CONVERGED]
        upsets = candidate & (cost < np.where(converged, self._lowest_converged, self._lowest))
        if self._best is None:
            return candidate, upsets
        best, flat = rows[self._best.index], self._best.flat
        slacks, points = new["cost_accuracy"], (new["x"], new["accuracy"])
        with np.errstate(all="ignore"):
            close = costs_agree(cost, slacks, best["cost"], best["cost_accuracy"], SAME_MINIMUM)
            roots = (cost <= slacks) & (best["cost"] <= best["cost_accuracy"])
            near = values_agree(*points, best["x"], best["accuracy"])
            near[roots] = (
                np.abs(new["x"] - best["x"])[roots] <= (points[1] + best["accuracy"])[roots]
            )
        close = candidate & (close | roots)
        agrees = close & (near | flat).all(axis=1)
        widens = (np.isinf(new["accuracy"]) & ~flat).any(axis=1)
        settles = best["status"] != CODES[Status.CONVERGED]
        is_given = np.arange(self._seen, self._seen + len(new)) < self._ranking.n_given
        precedes = is_given | may_be_plainer(*points, best["x"], best["accuracy"])
        upsets |= close & ((converged & (widens | settles)) | (precedes & ~agrees))
        return agrees, upsets

    def _rank(self, rows: Rows) -> None:
        (self._best,) = rank(rows, self._ranking)
        self._most_hits = self._best.hits
        candidate, converged = is_candidate(rows), rows["status"] == CODES[Status.CONVERGED]
        self._lowest = rows["cost"].min(where=candidate, initial=np.inf)
        self._lowest_converged = rows["cost"].min(where=candidate & converged, initial=np.inf)
