"""Whether a search has done enough, judged from its outcomes in start order and nothing else.

Residuals that vanish or look like noise say stop. A pattern in them, a recent gain, or new minima
that keep turning up say go on. A bred start that returns to its parent is no evidence for it.
"""

from typing import NamedTuple

import numpy as np

from polystart.minima.agreement import EQUAL_FIT, costs_agree
from polystart.minima.ranking import SETTLED, RankingRules, has_status, is_candidate, rank
from polystart.problem.arrays import Mask
from polystart.problem.outcomes import CODES, PATTERNED, WHITE, Rows
from polystart.problem.status import Status
from polystart.problem.wording import plural
from polystart.starts.scouting.survey import Survey
from polystart.starts.source import Starts

LIMIT, LIKELIHOOD_LIMIT = 4096, 1536
"""Drawn starts."""
_AMPLE_A_VARIABLE, _MOST_AMPLE, _AMPLE_A_MINIMUM = 64, 768, 8
"""So many starts are run before a search settles for little evidence, or for a missed target."""
_THIN, _SURE = 4, 3
"""It runs this many times as long for a minimum that has fewer than so many hits."""
_UNCONFIRMED = 8
"""Drawn starts for a root, or for residuals like noise that only one start has reached."""
_SIMPLE, _A_FURTHER_VARIABLE, _MOST_IF_WHITE = 5, 4, 16
"""A model with more variables may have a wrong minimum that noise hides, so it draws more."""
_RICH, _IF_RICH = 200, 4
"""With so many rows a variable, noise hides little, and so many drawn starts will do."""
_HITS, _HITS_IF_ALL_NEW, _IF_PATTERNED = 4, 16, 1.5
_POOR, _POOR_IF_PATTERNED = 0.5, 0.1
"""A fit that leaves this share of the data's variation may well have missed what is in them."""
_VANISHING = 1e-10
"""Of the data's sum of squares, and of the cost of any other minimum."""
_CHEAP_CALLS = 1500
"""Without residuals to go by, a search that has made fewer calls may as well go on."""
_LIKELIHOOD_A_VARIABLE = 16
_SAME_LIKELIHOOD = 0.1
"""A difference in log-likelihood that no one would act on."""
_ADVICE = "Give a guess or narrower ranges, or ask for more starts."
_CONVERGED = CODES[Status.CONVERGED]


class Limits(NamedTuple):
    starts: int | None = None
    calls: int | None = None
    """Of one solve."""


class _Standing(NamedTuple):
    n_done: int
    """Here the given starts count as one, since they may all lie in one basin."""
    found: int
    """How many starts it took to reach the best cost."""
    hits: int
    """By starts that were not bred."""
    best: np.void
    is_root: bool

    def __str__(self) -> str:
        reached = f"{plural(self.hits, 'independent start')} reached that cost"
        since = self.n_done - self.found
        return f"{reached}, and the last {since} found no lower" if since > 1 else reached


class Evidence:
    def __init__(
        self, survey: Survey, starts: Starts, n_best: int, has_target: bool, limits: Limits
    ) -> None:
        problem, self._n_given = survey.setup.problem, len(survey.setup.given)
        self._spare = max(self._n_given - 1, 0)
        self._survey, self._starts, n = survey, starts, problem.n
        self._ranking = RankingRules(n_best, n_given=self._n_given)
        self._is_likelihood = problem.likelihood is not None
        self.ample = max(min(_AMPLE_A_VARIABLE * n, _MOST_AMPLE), _AMPLE_A_MINIMUM * n_best)
        self._least = self.ample if has_target else self.ample // 2 if n_best > 1 else 0
        by_size = _LIKELIHOOD_A_VARIABLE * n if self._is_likelihood else 6 + n * n // 2
        self._least_by_hits = min(by_size, self.ample // 4)
        if problem.nonlinear and survey.series:  # The scouts may agree only in ignoring them.
            self._least_by_hits = self.ample // 4
        self._least_if_white = min(_A_FURTHER_VARIABLE * (n - _SIMPLE), _MOST_IF_WHITE)
        self._least_if_unconfirmed = max(_UNCONFIRMED, self._least_if_white)
        if sum(len(one.y) for one in survey.series) >= _RICH * n:
            self._least_if_white, self._least_if_unconfirmed = 0, _IF_RICH
        drawn = max(LIKELIHOOD_LIMIT if self._is_likelihood else LIMIT, self.ample)
        self.limit = min(self._n_given + drawn, limits.starts or self._n_given + drawn)
        self._most_calls = limits.calls

    def next_look(self, length: int) -> int:
        """The next length at which to weigh: after each of eight draws, then four to an octave."""
        if self._most_calls and not length:
            return 1
        drawn = max(length - self._n_given, 0 if self._n_given else 1)
        step = 1 << max(drawn.bit_length() - 3, 0)
        return min(self._n_given + (drawn // step + 1) * step, self.limit)

    def weigh(self, rows: Rows) -> str:
        """What to tell the user if these starts are enough; otherwise nothing."""
        n_done, is_last = len(rows) - self._spare, len(rows) >= self.limit
        if len(rows) == 1 and not is_last:
            is_cut_short = rows["status"][0] == CODES[Status.ITERATION_LIMIT]
            is_spent = is_cut_short and rows["nfev"][0] >= (self._most_calls or np.inf)
            return "It used all the calls that were allowed, so no other start was tried." * bool(
                is_spent
            )
        if n_done < self._least and not is_last:
            return ""
        if (standing := self._standing(rows)) is None:
            return "No start ended feasible." if is_last or n_done >= self.ample else ""
        if self._ranking.n_best > 1:
            return self._by_list(rows, is_last)
        if (
            standing.best["status"] == _CONVERGED
            and not self._is_poor(standing)
            and (verdict := self._by_residuals(standing) or self._by_hits(rows, standing))
        ):
            return verdict
        return self._by_patience(standing, is_last)

    def starts_to_best(self, rows: Rows) -> int:
        """How many starts it took to reach the best cost; 0 if none has a cost."""
        standing = self._standing(rows)
        return 0 if standing is None else standing.found + self._spare

    def _standing(self, rows: Rows) -> _Standing | None:
        if not len(places := is_candidate(rows).nonzero()[0]):
            return None
        ends = rows[places]
        cheapest = ends[ends["cost"].argmin()]
        is_hit, is_root = self._fit_as_well(ends, cheapest), self._is_root(ends, cheapest)
        places, ends = places[is_hit], ends[is_hit]
        best = ends[np.lexsort((ends["cost"], ends["status"] != _CONVERGED))[0]]
        drawn = places[places >= self._n_given]
        hits = int(self._starts.is_independent(drawn).sum()) + (len(drawn) < len(places))
        found = max(int(places[0]) - self._spare, 0) + 1
        return _Standing(len(rows) - self._spare, found, hits, best, is_root)

    def _fit_as_well(self, ends: Rows, best: np.void) -> Mask:
        costs, slacks = ends["cost"], ends["cost_accuracy"]
        if self._is_likelihood:
            return np.asarray(np.abs(costs - best["cost"]) <= _SAME_LIKELIHOOD)
        if self._is_root(ends, best):
            return np.asarray(costs <= slacks)
        with np.errstate(all="ignore"):
            return costs_agree(costs, slacks, best["cost"], best["cost_accuracy"], EQUAL_FIT)

    def _is_root(self, ends: Rows, best: np.void) -> bool:
        """A cost may also be below its accuracy because it is poorly known, as at an alias."""
        if self._is_likelihood or best["cost"] > best["cost_accuracy"]:
            return False
        costs = ends["cost"]
        usual = costs.min(where=costs > ends["cost_accuracy"], initial=self._survey.size or np.inf)
        return bool(best["cost"] <= _VANISHING * usual)

    def _is_poor(self, standing: _Standing) -> bool:
        if self._is_likelihood or standing.is_root or self._survey.setup.problem.loss:
            return False
        share = _POOR_IF_PATTERNED if standing.best["signs"] & PATTERNED else _POOR
        return bool(0 < share * self._survey.variation < 2 * standing.best["cost"])

    def _by_residuals(self, standing: _Standing) -> str:
        n_done, found, hits, best, is_root = standing
        drawn = n_done + self._spare - self._n_given
        if is_root:
            is_enough = drawn >= min(_UNCONFIRMED, self._least_if_unconfirmed)
            return "That was enough: its residuals vanish." if is_enough else ""
        if best["signs"] & WHITE and (
            (hits > 1 and drawn >= self._least_if_white and n_done >= 2 * found)
            or (drawn >= self._least_if_unconfirmed and n_done >= 4 * found)
        ):
            return f"That was enough: its residuals look like noise; {standing}."
        return ""

    def _by_hits(self, rows: Rows, standing: _Standing) -> str:
        n_done, found, hits, best, _ = standing
        if n_done < max(self._least_by_hits, 3 * found):
            return ""
        rows = rows[self._spare :]
        if rows["nfev"].sum() + rows["njev"].sum() < _CHEAP_CALLS and n_done < self.ample:
            return ""
        needed = _HITS + (_HITS_IF_ALL_NEW - _HITS) * self._novelty(rows)
        needed *= _IF_PATTERNED if best["signs"] & PATTERNED else 1
        return f"That was enough: {standing}." if hits >= needed else ""

    def _by_patience(self, standing: _Standing, is_last: bool) -> str:
        n_done, found, hits, *_ = standing
        # A kinetic model's best minimum is reached by breeding, so it seldom has such hits.
        patience = self.ample * (1 if hits >= _SURE or self._is_likelihood else _THIN)
        if not is_last and n_done < max(patience, 2 * found):
            return ""
        if hits >= _SURE and n_done >= 2 * found:
            return f"More starts are unlikely to do better: {standing}."
        return f"The evidence is still thin: {standing}. {_ADVICE}"

    def _by_list(self, rows: Rows, is_last: bool) -> str:
        """Enough if the minima to list have stood for two thirds of the search."""
        early = self._spare + (len(rows) - self._spare) // 3
        now, then = (
            rows[[group.index for group in rank(part, self._ranking)]]
            for part in (rows, rows[:early])
        )
        is_short = (
            len(now) < self._ranking.n_best and len(rows) - self._spare < self.ample and not is_last
        )
        if len(now) == len(then) and not is_short:
            pairs = zip(now[:, None], then, strict=True)
            if all(self._fit_as_well(one, other)[0] for one, other in pairs):
                since = plural(len(rows) - early, "start")
                return f"That was enough: the last {since} added no minimum to the list."
        if is_last or len(rows) - self._spare >= _THIN * self.ample:
            return f"The evidence is still thin: new minima kept joining the list. {_ADVICE}"
        return ""

    def _novelty(self, rows: Rows) -> float:
        """The chance that the next end is a new minimum: the share seen once (Good and Turing)."""
        is_fresh = self._starts.is_independent(np.arange(len(rows)) + self._spare)
        costs = np.sort(rows["cost"][is_fresh & has_status(rows, SETTLED)])
        same = _SAME_LIKELIHOOD if self._is_likelihood else EQUAL_FIT * costs[1:]
        apart = np.concatenate([[True], np.diff(costs) > same, [True]])
        return float((apart[:-1] & apart[1:]).mean())
