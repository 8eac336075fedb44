"""Whether a trajectory has come to rest, in any unit of time.

Its *drift* is how far it would move at its present speed in as long again as it has run, in
tolerances. A process that is yet to unfold has a drift that grows, and one that is over has one
that falls. Following the trajectory, unlike solving f = 0, keeps every conserved quantity and finds
the steady state that the system really reaches.
"""

from polystart.models.formula.tape import memory
from polystart.models.ode.kernels.stepper import Stepper

SPELL = 100.0
"""The drift must stay within the tolerance, and end no higher, while time grows this much."""
ROUNDING = 2e-15
"""A speed within this share of the terms of its rate is their rounding error."""
CRAWL = 1e-3
"""Steps shorter than this share of the time are held back by rounding, which all states share."""


class Steadiness:
    def __init__(self, stepper: Stepper) -> None:
        self.stepper = stepper
        self.last, self.terms = (
            memory.reserve(stepper.state.arrays, 2 * stepper.n),
            memory.reserve(stepper.state.arrays, 2 * stepper.n),
        )
        self.last_time = self.calm_since = self.calm_drift = 0.0
        self.is_lost_in_rounding = False

    def restart(self) -> None:
        memory.copy(self.last, self.stepper.now, 2 * self.stepper.n)
        self.last_time = self.calm_since = 0.0

    def is_reached(self) -> bool:
        """Call after each step."""
        elapsed, drift = self.stepper.elapsed, self.drift()
        memory.copy(self.last, self.stepper.now, 2 * self.stepper.n)
        self.last_time = elapsed
        if self.is_lost_in_rounding:
            return True
        if not drift <= 1.0:
            self.calm_since = 0.0
        elif elapsed >= SPELL * self.calm_since:
            if self.calm_since > 0.0 and drift <= self.calm_drift:
                return True
            self.calm_since, self.calm_drift = elapsed, drift
        return False

    def drift(self) -> float:
        stepper, state, n = self.stepper, self.stepper.state, self.stepper.n
        block, now = state.stiffness, stepper.now
        stepper.load(stepper.elapsed, False)
        state.differentiate(block)
        memory.fill(self.terms, 0.0, 2 * n)
        for k in range(block.n_entries):
            i, j = block.entries[3 * k], block.entries[3 * k + 1]
            slope = state.registers[block.entries[3 * k + 2]]
            self.terms[i] += abs(slope * now[j])
            self.terms[n + i] += abs(slope * now[n + j])
        step, count = stepper.elapsed - self.last_time, 2 * n if state.width else n
        most = shared = 0.0
        for place in range(count if step < CRAWL * stepper.elapsed else 0):
            shared = max(shared, self.terms[place] * stepper.weights[place])
        for place in range(count):
            speed = abs(now[place] - self.last[place]) / step * stepper.weights[place]
            most = max(
                most, speed - ROUNDING * max(shared, self.terms[place] * stepper.weights[place])
            )
        self.is_lost_in_rounding = shared > 0.0 and most == 0.0
        return most * stepper.elapsed
