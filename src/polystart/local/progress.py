"""Whether the iteration is still getting anywhere. It decides when to stop, never the status."""

import math

from polystart.local import vector
from polystart.local.evaluator import Point
from polystart.local.line_search import LineSearch
from polystart.local.linearisation import Linearisation
from polystart.local.subproblem import Subproblem

INF = float("inf")
TRUSTED = 0.75
"""A step that achieves this share of its prediction was held back only by the radius."""
LEAST_GAIN = 1e-10
"""A smaller share of the merit is no progress."""
ROUNDINGS = 4.0
"""A gain within this many rounding errors of the merit is none either."""
SETTLING = 0.9
"""Full steps that shrink by this factor are converging, whatever the merit shows."""
SLOW = 0.25
"""A full step that leaves more than this share of the merit did not halve ‖r‖."""
LEAST_RESTORATION = 1e-4
"""A relaxed step that removes a smaller share of the violation is idle."""
NEW_LOW = 0.99
"""The violation must fall by this factor, in the user's units, since the scales keep changing."""
MOST_IDLE, MOST_STUCK = 6, 25
"""Iterations in a row without a gain, and without a new low in the violation."""
WINDOW = 4
"""Iterations over which growth is measured at first. A run to infinity is suspected after two."""
GROWTH = 1.1
"""The least growth of a variable in each of them."""
SPENT = 0.3
"""Early in a solve, a window that gains more than this share of the cost raises no suspicion."""
PATIENT_STEPS = 40
"""Later, even large gains may be those of a cost that vanishes only at infinity."""
PATIENCE = 10.0
"""After a false alarm, the next waits for this much more growth."""


class ProgressWatch:
    """Remembers what the last steps achieved."""

    def __init__(self, model: Linearisation, subproblem: Subproblem, search: LineSearch) -> None:
        self.model = model
        self.subproblem = subproblem
        self.search = search
        self.idle = 0  # iterations in a row that made no visible progress
        self.stuck = 0  # relaxed steps since the violation last fell
        self.slow = False
        self.least_violation = INF
        self.last_gain = 0.0
        self.last_change = INF
        # x and the cost, one and two windows ago
        self.recent, self.earlier = Point(model.n, 0, 0), Point(model.n, 0, 0)
        self.steps = self.checkpoint = 0
        pool = self.model.evaluator.pool
        self.cleared = pool.zeros(model.n)  # the sizes up to which growth is not suspected
        self.alarm_costs = pool.zeros(model.n)  # when each variable was last suspected
        self.gain_since_alarm = INF
        self.runaway = -1  # the variable that is suspected now

    def begin(self) -> None:
        vector.fill(self.cleared, 0.0)
        vector.fill(self.alarm_costs, INF)

    def reset(self, point: Point) -> None:
        self.forgive()
        self.slow = False
        self.last_gain, self.steps, self.checkpoint = 0.0, 0, WINDOW
        self.last_change = self.least_violation = INF
        vector.copy(self.recent.x, point.x, self.model.n)
        self.recent.cost = point.cost

    def forgive(self) -> None:
        self.idle = self.stuck = 0

    def note_feasibility(self) -> None:
        if self.stuck > 0 and self.model.is_feasible():
            self.stuck, self.least_violation = 0, INF

    def has_stopped(self) -> bool:
        return self.idle >= MOST_IDLE or self.stuck >= MOST_STUCK

    def note_step(self, origin: Point, ratio: float, change: float) -> None:
        """Before the move to the line search's point. `change` is what the step predicted in r."""
        search = self.search
        if self.subproblem.relaxed:
            idle = self.is_relaxed_step_idle(origin)
        else:
            idle = self.is_step_idle(self.subproblem.limited and ratio > TRUSTED, change)
        self.idle = self.idle + 1 if idle else 0
        self.last_change = change
        self.steps += 1
        self.slow = not self.subproblem.limited and search.best_merit > SLOW * search.merit

    def is_step_idle(self, held_back: bool, change: float) -> bool:
        search = self.search
        gain, noise = search.merit - search.best_merit, ROUNDINGS * search.noise
        settling = not self.subproblem.limited and change < SETTLING * self.last_change
        # Small gains that double are a tiny start getting under way.
        speeding_up = held_back and gain > max(noise, 2.0 * self.last_gain)
        self.last_gain = gain
        return gain <= max(noise, LEAST_GAIN * search.merit) and not (settling or speeding_up)

    def is_relaxed_step_idle(self, origin: Point) -> bool:
        model = self.model
        if model.violation() < NEW_LOW * self.least_violation:
            self.least_violation, self.stuck = model.violation(), 0
        else:
            self.stuck += 1
        wanted = (1.0 - LEAST_RESTORATION) * model.infeasibility(origin.c)
        return model.infeasibility(self.search.best.c) > wanted

    def suspects_runaway(self, point: Point) -> bool:
        """Whether a variable keeps growing for ever smaller gains."""
        if self.steps < self.checkpoint:
            return False
        self.checkpoint += max(WINDOW, self.steps // WINDOW)
        self.runaway = self.fastest_growing(point) if self.steps > WINDOW else -1
        if self.runaway >= 0:
            j = self.runaway
            self.gain_since_alarm = self.alarm_costs[j] - point.cost
            self.cleared[j], self.alarm_costs[j] = PATIENCE * abs(point.x[j]), point.cost
        self.recent, self.earlier = self.earlier, self.recent
        vector.copy(self.recent.x, point.x, self.model.n)
        self.recent.cost = point.cost
        return self.runaway >= 0

    def fastest_growing(self, point: Point) -> int:
        gain, earlier_gain = self.recent.cost - point.cost, self.earlier.cost - self.recent.cost
        busy = self.steps < PATIENT_STEPS and abs(gain) > SPENT * point.cost
        if self.subproblem.relaxed or busy:
            return -1
        fastest, most = -1, 1.0
        for j in range(self.model.n):
            now, recent, earlier = point.x[j], self.recent.x[j], self.earlier.x[j]
            if recent * earlier > 0.0 and abs(now) >= max(
                self.cleared[j], self.model.evaluator.typical[j]
            ):
                growth, earlier_growth = now / recent, recent / earlier
                if (
                    growth > most
                    and min(growth, earlier_growth) > GROWTH
                    and (gain * math.log(earlier_growth) < abs(earlier_gain) * math.log(growth))
                ):
                    fastest, most = j, growth
        return fastest
