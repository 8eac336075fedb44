"""Minimise a costly negative log-likelihood within bounds, and judge the end.

The SQP scales each variable by its column of J, which lets one that hardly matters yet run off to a
side, where it never will. Logarithms need no scaling: a trust region that is a plain ball in them
finds the best minimum of a kinetic model far more often (Transtrum, Machta and Sethna 2011).

A log-likelihood has no units, so a gain can be judged by its size alone. That spares the calls with
which `verdict` would probe the many flat directions of such a model.
"""

from typing import NamedTuple

import numpy as np

from polystart.local.ball_step import bounded_step
from polystart.local.end import End
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import AT_LOWER, AT_UPPER, EQUALITY, INACTIVE, Detail
from polystart.problem.problem import Problem
from polystart.problem.status import Status

_FIRST_RADIUS, _MOST_RADIUS, _LEAST_RADIUS = 1.0, 10.0, 1e-7
_POOR, _GOOD = 0.25, 0.75
"""Shares of its predicted gain, below and above which a step changes the radius."""
_RETREAT = 0.25
"""The share of a failed step that is tried next."""
_WINDOW = 10
_NOTHING = 1e-2
"""A step that promises this share of what a whole window must gain is not tried."""
_NO_GAIN, _NO_GAIN_OF_COST = 1e-3, 1e-7
"""At a minimum no single variable promises more."""
_SAME_COST, _SAME_PLACE, _FLAT = 1e-2, 0.3, 10.0
"""Ends of one minimum may differ by this cost, and by this share of a standard error. A variable
whose standard error is more units than the last is not determined."""
_RIDGE, _ROUNDING = 1e-13, 1e-13
_FRESH_RADIUS = 0.1
"""A more accurate problem need not keep to the steps that a rough one's noise allowed."""


class Patience(NamedTuple):
    """`_WINDOW` steps must gain more than gain + share × cost. Most starts that crawl are in a
    poor valley, so the demand has doubled after `steps` steps, and goes on growing."""

    gain: float
    share: float
    steps: int

    def has_run_out(self, costs: list[float]) -> bool:
        if len(costs) <= _WINDOW:
            return False
        first, middle, last = costs[-1 - _WINDOW], costs[-1 - _WINDOW // 2], costs[-1]
        is_speeding_up = middle - last > 2 * (first - middle)
        demand = (self.gain + self.share * last) * (1 + (len(costs) / self.steps) ** 2)
        return first - last < demand and not is_speeding_up


class LikelihoodDescent:
    """One solve, which may pass through ever more accurate problems. `units` count alike."""

    def __init__(self, u: Floats, units: Floats, limit: int) -> None:
        self.u, self._units, self._limit = u, units, limit
        self._nit = self._nfev = self._njev = 0
        self._is_cut_short = False
        self._radius, self._path = _FIRST_RADIUS, [u]
        self._secant, self._trusts_secant = np.zeros((len(u), len(u))), False
        self._r, self._J = np.empty(0), np.empty((0, len(u)))

    @property
    def counts(self) -> tuple[int, int, int]:
        """Steps, calls of the model, and calls of its Jacobian."""
        return self._nit, self._nfev, self._njev

    def descend(self, problem: Problem, patience: Patience) -> None:
        self._radius, self._is_cut_short = max(self._radius, _FRESH_RADIUS), False
        if not self._enter(problem):
            return
        self._J, costs = self._slopes(problem), [self._cost(self._r)]
        while self._nit < self._limit and not patience.has_run_out(costs):
            u, r, J = self.u, self._r, self._J
            if not self._advance(problem, _NOTHING * patience.gain):
                return
            self._J = self._slopes(problem)
            if not np.isfinite(self._J).all():  # The step is taken back.
                self._radius = _RETREAT * float(np.linalg.norm((self.u - u) / self._units))
                self.u, self._r, self._J = u, r, J
                continue
            self._learn((self.u - u) / self._units, r, J)
            costs.append(self._cost(self._r))
            self._path.append(self.u)
        recent = costs[-1 - _WINDOW :]
        self._is_cut_short = self._nit >= self._limit or recent[0] - recent[-1] > _SAME_COST

    def _enter(self, problem: Problem) -> bool:
        """A rough problem may have led over the edge of where the model works. Then go back."""
        back = 1
        while not np.isfinite(r := self._values(problem, self.u)).all() and len(self._path) > 1:
            del self._path[max(1, len(self._path) - back) :]
            self.u, back = self._path[-1], 2 * back
        self._r = r
        return bool(np.isfinite(r).all())

    def _advance(self, problem: Problem, least_gain: float) -> bool:
        g, H, cost = self._r @ self._J, self._J.T @ self._J, self._cost(self._r)
        room = self._room(problem)
        while self._radius > _LEAST_RADIUS and np.isfinite(H).all():
            model = H + self._secant if self._trusts_secant else H
            step = bounded_step(g, model, room, self._radius)
            predicted = -float(g @ step + 0.5 * step @ model @ step)
            length = float(step @ step) ** 0.5
            # Far out on a plateau the gains begin tiny, but they grow with each long step.
            if not predicted > (least_gain if length < _FIRST_RADIUS / 2 else _ROUNDING * cost):
                return False
            u = np.where(step <= room[0], problem.lower, self.u + step * self._units)
            r = self._values(problem, u := np.where(step >= room[1], problem.upper, u))
            gain = cost - self._cost(r)
            plain = -float(g @ step + 0.5 * step @ H @ step)
            curved = plain - 0.5 * float(step @ self._secant @ step)
            self._trusts_secant = abs(curved - gain) < abs(plain - gain)
            if not gain >= _POOR * predicted:
                self._radius = min(self._radius, length) * (0.5 if gain > 0 else _RETREAT)
            elif gain > _GOOD * predicted:
                self._radius = min(max(self._radius, 2 * length), _MOST_RADIUS)
            if gain > 0:
                self.u, self._r, self._nit = u, r, self._nit + 1
                return True
        return False

    def _learn(self, step: Floats, r: Floats, J: Floats) -> None:
        """Update the estimate of Σ rᵢ∇²rᵢ as Dennis, Gay and Welsch do."""
        g, S = self._r @ self._J, self._secant
        change, seen = g - r @ J, g - self._r @ J
        if (along := float(change @ step)) > 0:
            S *= min(1.0, abs(float(seen @ step)) / (abs(float(step @ S @ step)) + 1e-300))
            miss, change = seen - S @ step, change / along
            half = np.outer(miss - 0.5 * (miss @ step) * change, change)
            S += half + half.T
        if not np.isfinite(S).all():
            S.fill(0.0)

    def _slopes(self, problem: Problem) -> Floats:
        assert problem.residuals.jacobian is not None
        self._njev += 1
        J: Floats = problem.residuals.jacobian(self.u) * self._units
        return J

    def end(self, problem: Problem) -> End:
        """For the problem of the last `descend`."""
        u, J, cost, counts = self.u, self._J, self._cost(self._r), self.counts
        if not (np.isfinite(cost) and np.isfinite(H := J.T @ J).all()):
            return End(Status.NOT_FINITE, u, np.nan, np.nan, 0 * u, np.nan, *counts, None)
        g, (below, above) = self._r @ J, self._room(problem)
        alone = np.clip(-g / (H.diagonal() + 1e-300), np.maximum(below, -1), np.minimum(above, 1))
        gain = -(g * alone + 0.5 * H.diagonal() * alone**2).min()
        status = Status.CONVERGED if gain <= _NO_GAIN + _NO_GAIN_OF_COST * cost else Status.STALLED
        sides = [below == above, (below == 0) & (g > 0), (above == 0) & (g < 0)]
        active = np.select(sides, [EQUALITY, AT_LOWER, AT_UPPER], INACTIVE)
        multipliers = np.where(active != INACTIVE, g, 0.0)
        # A side holds its variable to within a cost of about 1, as a curvature of g² would.
        stiffness = np.where(active == EQUALITY, 1 / _RIDGE, multipliers**2)
        stiffness += _RIDGE * (1 + H.diagonal())
        errors = np.sqrt(np.abs(np.linalg.inv(H + np.diag(stiffness)).diagonal()))
        return End(
            Status.ITERATION_LIMIT if self._is_cut_short else status,
            u,
            cost,
            0.0,
            np.where(errors > _FLAT, np.inf, _SAME_PLACE * errors * self._units),
            _SAME_COST + _NO_GAIN_OF_COST * cost,
            *counts,
            Detail(self._r, J / self._units, u[:0], J[:0], multipliers / self._units, active),
        )

    def _room(self, problem: Problem) -> tuple[Floats, Floats]:
        return (problem.lower - self.u) / self._units, (problem.upper - self.u) / self._units

    def _values(self, problem: Problem, u: Floats) -> Floats:
        self._nfev += 1
        r: Floats = problem.residuals.values(u)
        return r

    @staticmethod
    def _cost(r: Floats) -> float:
        return 0.5 * float(r @ r)
