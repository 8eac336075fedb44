"""Whether a search has done enough, judged from its outcomes in start order and nothing else.

Residuals that vanish or look like noise say stop. A pattern in them, a recent gain, or new minima
that keep turning up say go on. A bred start that returns to its parent is no evidence for it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polystart.minima.agreement import EQUAL_FIT, costs_agree
from polystart.minima.ranking import SETTLED, RankingRules, has_status, is_candidate, rank
from polystart.problem.arrays import Floats, Mask
from polystart.problem.outcomes import CODES, PATTERNED, WHITE, Rows
from polystart.problem.setup import Setup
from polystart.problem.status import Status
from polystart.problem.wording import plural
from polystart.starts.source import Starts

LIMIT, LIKELIHOOD_LIMIT = 4096, 1536
_AMPLE_A_VARIABLE, _MOST_AMPLE, _AMPLE_A_MINIMUM = 64, 768, 8
"""So many starts are run before a search settles for thin evidence, or for a missed target."""
_SAME_LIKELIHOOD = 0.1
"""A difference in log-likelihood that no one would act on."""
_CHEAP_CALLS = 1500
"""Without residuals to go by, a search that has made fewer calls may as well go on."""


class _Standing(NamedTuple):
    n_done: int
    found: int
    """How many starts it took to reach the best cost."""
    hits: int
    """By starts that were not bred."""
    best: np.void


class Evidence:
    def __init__(
        self, setup: Setup, starts: Starts, n_best: int, has_target: bool, most: int | None = None
    ) -> None:
        self._starts, self._n = starts, setup.problem.n
        self._ranking = RankingRules(n_best, n_given=len(setup.given))
        self._n_given, self._is_likelihood = len(setup.given), setup.problem.likelihood is not None
        ample = min(_AMPLE_A_VARIABLE * self._n, _MOST_AMPLE)
        self._ample = max(ample, _AMPLE_A_MINIMUM * n_best)
        self._least = self._ample if has_target else self._ample // 2 if n_best > 1 else 0
        self._least_if_white = min(4 * max(self._n - 5, 0), 16)
        limit = max(LIKELIHOOD_LIMIT if self._is_likelihood else LIMIT, self._ample)
        self.limit = max(min(self._n_given + limit, most or self._n_given + limit), self._n_given)

    def next_look(self, length: int) -> int:
        """The next length at which to weigh: each of the first eight, then four to an octave."""
        drawn = max(length - self._n_given, 0 if self._n_given else 1)
        step = 1 << max(drawn.bit_length() - 3, 0)
        return min(self._n_given + (drawn // step + 1) * step, self.limit)

    def weigh(self, rows: Rows) -> str:
        """What to tell the user if these starts are enough; otherwise nothing."""
        n_done, is_last = len(rows), len(rows) >= self.limit
        if n_done < self._least and not is_last:
            return ""
        if (standing := self._standing(rows)) is None:
            return "No start ended feasible." if is_last or n_done >= self._ample else ""
        if self._ranking.n_best > 1:
            verdict = self._by_list(rows)
        else:
            verdict = self._by_residuals(standing) or self._by_hits(rows, standing)
        return verdict or self._by_patience(rows, standing, is_last)

    def first_at_best(self, rows: Rows) -> int:
        standing = self._standing(rows)
        return -1 if standing is None else standing.found - 1

    def _standing(self, rows: Rows) -> _Standing | None:
        costs = np.where(is_candidate(rows), rows["cost"], np.inf)
        if not np.isfinite(costs.min()):
            return None
        hits = self._fit_as_well(rows, costs, rows[costs.argmin()])
        converged = np.where(hits & (rows["status"] == CODES[Status.CONVERGED]), costs, np.inf)
        best = rows[converged.argmin() if np.isfinite(converged.min()) else costs.argmin()]
        independent = self._starts.is_independent(places := hits.nonzero()[0])
        return _Standing(len(rows), int(places[0]) + 1, int(independent.sum()), best)

    def _fit_as_well(self, rows: Rows, costs: Floats, best: np.void) -> Mask:
        if self._is_likelihood:
            return np.asarray(costs <= best["cost"] + _SAME_LIKELIHOOD)
        slacks = rows["cost_accuracy"]
        with np.errstate(all="ignore"):
            if best["cost"] <= best["cost_accuracy"] and _has_converged(best):
                return np.asarray(np.isfinite(costs) & (costs <= slacks))
            agree = costs_agree(costs, slacks, best["cost"], best["cost_accuracy"], EQUAL_FIT)
        return np.asarray(np.isfinite(costs) & agree)

    def _by_residuals(self, standing: _Standing) -> str:
        n_done, found, hits, best = standing
        drawn = n_done - self._n_given
        if not _has_converged(best) or self._is_likelihood:
            return ""
        if best["cost"] <= best["cost_accuracy"]:
            return "Its residuals vanish, so nothing can fit better." if drawn >= 8 else ""
        if not best["signs"] & WHITE:
            return ""
        if drawn < self._least_if_white:
            return ""
        if hits >= 2 and n_done >= 2 * found:
            return f"Its residuals look like noise, and {hits} independent starts fit as well."
        if drawn >= 8 and n_done >= 4 * found:
            return f"Its residuals look like noise, and {_since(standing)}."
        return ""

    def _by_hits(self, rows: Rows, standing: _Standing) -> str:
        n_done, found, hits, best = standing
        least = 16 * self._n if self._is_likelihood else 6 + self._n**2 // 2
        if n_done < max(min(least, self._ample // 4), 3 * found):
            return ""
        if rows["nfev"].sum() + rows["njev"].sum() < _CHEAP_CALLS and n_done < self._ample:
            return ""
        needed = 4 + 12 * self._novelty(rows)
        if best["signs"] & PATTERNED:
            needed *= 1.5
        if hits < needed or not _has_converged(best):
            return ""
        return f"{hits} independent starts fit as well, and {_since(standing)}."

    def _by_list(self, rows: Rows) -> str:
        """The minima to list have stood for two thirds of the search."""
        now, then = (
            rows[[group.index for group in rank(part, replace(self._ranking))]]
            for part in (rows, rows[: len(rows) // 3])
        )
        if len(now) != len(then) or (len(now) < self._ranking.n_best and len(rows) < self._ample):
            return ""
        for one, other in zip(now, then, strict=True):
            if not self._fit_as_well(one[None], one["cost"][None], other)[0]:
                return ""
        return f"The last {len(rows) - len(rows) // 3} starts added no minimum to the list."

    def _by_patience(self, rows: Rows, standing: _Standing, is_last: bool) -> str:
        n_done, found, hits, best = standing
        is_sure = hits >= 3
        patience = self._ample * (1 if is_sure or self._is_likelihood else 4)
        if self._ranking.n_best > 1:
            patience = 2 * self._ample
        if not is_last and n_done < max(patience, 2 * found):
            return ""
        if is_sure and n_done >= 2 * found and self._ranking.n_best == 1:
            return f"{hits} independent starts fit as well, and {_since(standing)}."
        return (
            f"The evidence is still thin: {plural(hits, 'independent start')} fit as well, and "
            f"{_since(standing)}. Give a guess or narrower ranges, or a larger n_starts."
        )

    def _novelty(self, rows: Rows) -> float:
        """The chance that the next end is a new minimum: the share seen once (Good and Turing)."""
        fresh = self._starts.is_independent(np.arange(len(rows)))
        costs = np.sort(rows["cost"][fresh & has_status(rows, SETTLED)])
        if not len(costs):
            return 1.0
        same = _SAME_LIKELIHOOD if self._is_likelihood else EQUAL_FIT * costs[1:]
        apart = np.concatenate([[True], np.diff(costs) > same, [True]])
        return float((apart[:-1] & apart[1:]).mean())


def _has_converged(end: np.void) -> bool:
    return bool(end["status"] == CODES[Status.CONVERGED])


def _since(standing: _Standing) -> str:
    return f"the last {plural(standing.n_done - standing.found, 'start')} found nothing better"
