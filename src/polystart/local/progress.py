"""Whether the iteration is still getting anywhere. It decides when to stop, never the status."""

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
WINDOW = 10
"""Iterations over which a run to infinity is judged."""
FAR = 100.0
"""A variable may be running away once it is this many times its first size."""
SLOW_GROWTH, FAST_GROWTH = 1.02, 1.2
"""Of such a variable over a window."""
SLOW_GROWTH_GAIN, FAST_GROWTH_GAIN = 1e-5, 1e-3
"""The share of the cost that a window must gain to justify that growth."""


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
        self.first = Point(model.n, 0, 0)  # x holds the first sizes
        self.milestone = Point(model.n, 0, 0)  # x and the cost, a window of iterations ago
        self.window_gain = 0.0

    def begin(self) -> None:
        vector.copy(self.first.x, self.model.evaluator.typical, self.model.n)

    def reset(self, point: Point) -> None:
        self.forgive()
        self.slow = False
        self.last_gain = self.window_gain = 0.0
        self.last_change = self.least_violation = INF
        vector.copy(self.milestone.x, point.x, self.model.n)
        self.milestone.cost = point.cost

    def forgive(self) -> None:
        self.idle = self.stuck = 0

    def note_feasibility(self) -> None:
        if self.stuck > 0 and self.model.is_feasible():
            self.stuck, self.least_violation = 0, INF

    def has_stopped(self) -> bool:
        return self.idle >= MOST_IDLE or self.stuck >= MOST_STUCK

    def note_step(self, origin: Point, ratio: float, radius: float, change: float) -> None:
        """Before the move to the line search's point. `change` is what the step predicted in r."""
        search = self.search
        held_back = self.subproblem.limited and ratio > TRUSTED
        if self.subproblem.relaxed:
            idle = self.is_relaxed_step_idle(origin, held_back, radius)
        else:
            idle = self.is_step_idle(held_back, change)
        self.idle = self.idle + 1 if idle else 0
        self.last_change = change
        self.slow = not self.subproblem.limited and search.best_merit > SLOW * search.merit

    def is_step_idle(self, held_back: bool, change: float) -> bool:
        search = self.search
        gain, noise = search.merit - search.best_merit, ROUNDINGS * search.noise
        settling = not self.subproblem.limited and change < SETTLING * self.last_change
        # Small gains that double are a tiny start getting under way.
        speeding_up = held_back and gain > max(noise, 2.0 * self.last_gain)
        self.last_gain = gain
        return gain <= max(noise, LEAST_GAIN * search.merit) and not (settling or speeding_up)

    def is_relaxed_step_idle(self, origin: Point, held_back: bool, radius: float) -> bool:
        model = self.model
        speeding_up = held_back and self.subproblem.restoring
        if model.violation() < NEW_LOW * self.least_violation:
            self.least_violation, self.stuck = model.violation(), 0
        elif not (speeding_up and self.subproblem.length >= 0.5 * radius):
            self.stuck += 1
        wanted = (1.0 - LEAST_RESTORATION) * model.infeasibility(origin.c)
        return model.infeasibility(self.search.best.c) > wanted and not speeding_up

    def has_run_away(self, point: Point, iteration: int) -> bool:
        """Whether a variable far beyond its start is still growing, for ever smaller gains."""
        if iteration % WINDOW != 0:
            return False
        gain, growth = self.milestone.cost - point.cost, 1.0
        for j in range(self.model.n):
            size = abs(point.x[j])
            if size > FAR * self.first.x[j] and size >= self.model.evaluator.typical[j]:
                growth = max(growth, size / max(abs(self.milestone.x[j]), self.first.x[j]))
            self.milestone.x[j] = point.x[j]
        spent = abs(gain) < self.window_gain and growth > SLOW_GROWTH
        self.milestone.cost = point.cost
        self.window_gain = gain
        worthwhile = FAST_GROWTH_GAIN if growth > FAST_GROWTH else SLOW_GROWTH_GAIN
        return spent and abs(gain) < worthwhile * point.cost
