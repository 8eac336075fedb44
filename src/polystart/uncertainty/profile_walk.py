"""One side of one profile: walk a parameter away from the minimum, refitting the others.

With F the least cost at a distance d, the walk follows the height √((F - best) / rise), which is
linear in d for a linear model and is 1 at the threshold. Steps aim at equal gains in height. A
point that cannot be used becomes a wall, which is approached by bisection and then tried again
from close by, because it may only have been too far from its warm start.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from polystart.local.options import Options, largest_violation
from polystart.problem.arrays import Floats
from polystart.problem.intervals import Ending
from polystart.problem.problem import Problem
from polystart.problem.status import Status
from polystart.uncertainty.context import FINISHED
from polystart.uncertainty.refitter import Refitter

_GAIN = 0.15
_LARGEST_GAIN = 0.5
_GROWTH = 3.0
_FAR = 1e6
"""An end is open past this many times the larger of the parameter's size and its reach."""
_TOLERANCE, _LIKELIHOOD_TOLERANCE = 1e-9, 1e-3
"""A likelihood's solves stop once a gain means nothing, so its profile is no smoother than this."""
_MOST_LOG_REACH = 3.0
_MOST_STEPS = 300
_UNSETTLED = (Status.ITERATION_LIMIT, Status.DIVERGED)
_INFEASIBLE = (Status.INFEASIBLE, Status.LINEAR_INFEASIBLE)


class ProfilePoint(NamedTuple):
    distance: float
    height: float
    cost: float
    x: Floats


@dataclass(frozen=True)
class Side:
    """What a walk found."""

    end: float
    ending: Ending
    points: list[ProfilePoint] = field(default_factory=list)
    reason: str = ""
    """Why it failed."""


@dataclass(frozen=True, eq=False)
class ProfilePlan:
    """The walks to take. Item 2j goes down along variable j, and item 2j + 1 up."""

    problem: Problem
    options: Options
    x: Floats
    cost: float
    rise: float
    reach: Floats
    """For each variable, a guess at the distance to the threshold."""

    def __call__(self, item: int, refitter: Refitter) -> Side:
        return _Walk(self, item // 2, 1 if item % 2 else -1, refitter).run()


class _UnusableError(Exception):
    def __init__(self, ending: Ending, reason: str) -> None:
        super().__init__(reason)
        self.ending = ending


class _Walk:
    def __init__(self, plan: ProfilePlan, j: int, sign: int, refitter: Refitter) -> None:
        self._plan, self._j, self._sign, self._refitter = plan, j, sign, refitter
        self._origin, self._reach = float(plan.x[j]), float(plan.reach[j])
        self._bound = float((plan.problem.upper if sign > 0 else plan.problem.lower)[j])
        self._logs = list(plan.problem.logarithmic)
        self._room = abs(self._bound - self._origin)
        if j in self._logs:  # Distances are then in the logarithm.
            self._room = abs(math.log(self._bound / self._origin)) if self._bound else math.inf
            self._reach = min(self._reach / self._origin, _MOST_LOG_REACH)
        self._inside = [ProfilePoint(0.0, 0.0, plan.cost, plan.x)]

    def run(self) -> Side:
        step, wall = _GAIN * self._reach, math.inf
        for _ in range(_MOST_STEPS):
            last = self._inside[-1]
            if last.distance >= self._room:
                return self._side(self._bound, "bound")
            if last.distance > self._far() and math.isinf(self._room):
                return self._side(self._bound, "open" if math.isinf(self._bound) else "bound")
            at_wall = wall - last.distance <= self._tolerance(last.distance)
            distance = min(last.distance + step, (last.distance + wall) / 2, self._room)
            try:
                point = self._solve(wall if at_wall else distance)
                if point.height >= 1 and at_wall:
                    return self._side(point.x[self._j], "threshold", point)
                if 1 <= point.height <= last.height + _LARGEST_GAIN:
                    return self._cross(point)
            except _UnusableError as error:
                if at_wall:
                    end = last.x[self._j] if error.ending == "constraint" else math.nan
                    return replace(self._side(end, error.ending), reason=str(error))
                wall = distance
                continue
            if point.height >= 1:
                wall = distance
                continue
            self._inside.append(point)
            wall = math.inf if at_wall else wall
            gain = max(abs(point.height - last.height), _GAIN / _GROWTH)
            step = (point.distance - last.distance) * _GAIN / gain
        return replace(self._side(math.nan, "failed"), reason=f"it took {_MOST_STEPS} steps")

    def _far(self) -> float:
        if self._j in self._logs:
            return 2 * math.log(_FAR)
        return _FAR * max(abs(self._origin), self._reach)

    def _tolerance(self, distance: float) -> float:
        share = _TOLERANCE if self._plan.problem.likelihood is None else _LIKELIHOOD_TOLERANCE
        size = 1.0 if self._j in self._logs else abs(self._origin)
        return share * (distance or self._reach) + 4 * math.ulp(size + distance)

    def _side(self, end: float, ending: Ending, *beyond: ProfilePoint) -> Side:
        return Side(float(end), ending, [*self._inside[1:], *beyond])

    def _cross(self, outside: ProfilePoint) -> Side:
        from scipy.optimize import brentq

        last = self._inside[-1]
        known = {last.distance: last, outside.distance: outside}

        def excess(distance: float) -> float:
            if distance not in known:
                known[distance] = self._solve(distance)
            return known[distance].height - 1

        tolerance = self._tolerance(outside.distance)
        root = brentq(excess, last.distance, outside.distance, xtol=tolerance, disp=False)
        beyond = [
            known[distance] for distance in sorted({root, outside.distance} - {last.distance})
        ]
        return self._side(known[root].x[self._j], "threshold", *beyond)

    def _solve(self, distance: float) -> ProfilePoint:
        """From the path's extension; unless that ends inside, also from its last point."""
        last = self._inside[-1]
        starts = [last.x]
        if len(self._inside) > 1:
            before = self._inside[-2]
            ahead = (distance - last.distance) / (last.distance - before.distance)
            extended, logs = last.x + ahead * (last.x - before.x), self._logs
            extended[logs] = last.x[logs] * (last.x[logs] / before.x[logs]) ** ahead
            starts.insert(0, extended)
        points, errors = [], []
        for start in starts:
            try:
                points.append(self._solve_from(start, distance))
            except _UnusableError as error:
                errors.append(error)
            if points and points[-1].height < 1:
                break
        if not points:
            raise errors[-1]
        return min(points, key=lambda point: point.cost)

    def _solve_from(self, start: Floats, distance: float) -> ProfilePoint:
        plan, j = self._plan, self._j
        lower, upper, x0 = plan.problem.lower.copy(), plan.problem.upper.copy(), start.copy()
        move = self._sign * distance
        value = self._origin * math.exp(move) if j in self._logs else self._origin + move
        value = self._bound if distance >= self._room else value
        lower[j] = upper[j] = x0[j] = np.clip(value, lower[j], upper[j])
        options = plan.options
        end = self._refitter.solve(replace(plan.problem, lower=lower, upper=upper), options, x0)
        excess = end.cost - plan.cost
        height = 0.0 if excess <= 0 else math.sqrt(excess / plan.rise)
        feasible = end.violation <= largest_violation(options)
        # An unfinished solve overstates the profile, so it can only show that a point is inside.
        if end.status in FINISHED or (end.status in _UNSETTLED and feasible and height < 1):
            return ProfilePoint(distance, height, end.cost, end.x)
        ending: Ending = "constraint" if end.status in _INFEASIBLE else "failed"
        raise _UnusableError(ending, f"the solve at {value:.6g} ended as {end.status}: {end.cause}")
