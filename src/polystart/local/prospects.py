"""Whether a solve can still beat a cost that the search has already reached."""

INF = float("inf")
WINDOW = 4
"""Iterations over which the pace is measured."""
HORIZON = 10.0
"""A solve is hopeless if so many more windows at its pace would leave it above the bar."""
MARGIN = 1.05
"""A solve that comes within this factor of the bar may be at the same minimum, or a rival."""


class Prospects:
    def __init__(self) -> None:
        self.bar = INF
        self.reset(INF)

    def reset(self, cost: float) -> None:
        self.earlier_cost, self.earlier_gain, self.steps = cost, 0.0, 0
        self.is_hopeless = False

    def is_beaten(self, cost: float) -> bool:
        return cost > MARGIN * self.bar

    def note_step(self, cost: float) -> None:
        self.steps += 1
        if self.steps % WINDOW == 0:
            gain = self.earlier_cost - cost
            is_slowing = gain <= self.earlier_gain
            self.is_hopeless = is_slowing and self.is_beaten(cost - HORIZON * gain)
            self.earlier_cost, self.earlier_gain = cost, gain
