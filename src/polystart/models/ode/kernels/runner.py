"""Follow each experiment through its periods and jumps, and record its measurements."""

import numpy as np

from polystart.models.formula.tape import memory
from polystart.models.ode.equations import Measurements
from polystart.models.ode.kernels.jumps import Jumps
from polystart.models.ode.kernels.recorder import Recorder
from polystart.models.ode.kernels.state import Block, State
from polystart.models.ode.kernels.steadiness import Steadiness
from polystart.models.ode.kernels.stepper import Stepper
from polystart.models.ode.program import LegCode, Program
from polystart.problem.arrays import Floats

INF = float("inf")
BEFORE, AT, AFTER = -1, 0, 1
FLOOR = 1e-2
"""Without a given `atol`, a state is held to `rtol` until it falls below this share of its size."""
TOO_SMALL, MOST_GUESSES, SMALLEST = 1e-3, 4, 1e-280
"""A size is guessed again when the state never reaches this share of it."""
LOOKS, BISECTIONS = 4, 64
"""A watched switch is looked at this often in a step, in case it crosses and comes back."""


class Leg:
    """See `program.LegCode`. It keeps the tolerances that its values settled on."""

    def __init__(self, state: State, code: LegCode) -> None:
        self.is_rest, self.follows_rest, self.stops_clock = code[:3]
        self.code, self.width = code, len(code.columns) + 1
        self.starts = memory.doubles(code.starts)
        self.changes = [Block(one, self.width) for one in code.changes]
        self.places = np.zeros(state.n_parameters, np.intc)
        self.places[code.columns.ravel()] = np.arange(len(code.columns))
        self.columns, self.column_of = memory.ints(code.columns), memory.ints(self.places)
        self.rows, self.n_rows = memory.ints(code.rows), len(code.rows)
        self.atol = memory.reserve(state.arrays, state.n)


class Runner:
    """`atol` is None to follow the size of each state."""

    def __init__(
        self, program: Program, table: Measurements, stepper: Stepper, atol: Floats | None
    ) -> None:
        self.state = state = stepper.state
        self.stepper, self.steadiness = stepper, Steadiness(stepper)
        self.jumps, self.recorder = Jumps(state, program), Recorder(state, program, table)
        self.legs = [Leg(state, code) for code in program.legs_for(table)]
        self.guesses_sizes = atol is None
        self.given_atol = memory.hold(
            state.arrays, np.zeros(state.n) if atol is None else np.array(atol, float)
        )
        self.rest = memory.reserve(state.arrays, state.size * (2 + state.most_width))
        self.is_at_rest = False
        self.looseness = 1.0

    def set_tolerances(self, rtol: float, slack: float, looseness: float) -> None:
        """Slopes may err `slack` times as much as values, and all by `looseness` times more."""
        self.state.rtol, self.state.slack, self.looseness = rtol * looseness, slack, looseness

    def simulate(self, p: Floats, mixture: Floats | None, out: Floats) -> bool:
        """Fill `out` with values, or with a mixture slopes, which must follow the values at p."""
        state, point = self.state, memory.doubles(p)
        memory.copy(memory.at(state.variables, state.size), point, state.n_parameters)
        if mixture is not None:
            memory.copy(state.mixture, memory.doubles(mixture), state.n_parameters)
        self.recorder.aim(point, out)
        for leg in self.legs:
            state.use_columns(leg.column_of, 0 if mixture is None else leg.width)
            state.calls = 0
            if not (self.follow(leg) if mixture is not None else self.follow_resolved(leg)):
                return False
            if leg.is_rest:
                self.exchange_rest(True)
                self.jumps.keep_rest()
        return True

    def follow_resolved(self, leg: Leg) -> bool:
        """Follow it again until no state has been far smaller than its tolerance assumed."""
        state, peaks = self.state, self.stepper.peaks
        if not self.guesses_sizes:
            memory.set_scaled(leg.atol, self.looseness, self.given_atol, state.n)
            return self.follow(leg)
        share, largest = FLOOR * state.rtol, 0.0
        self.begin(leg)
        for i in range(state.n):
            largest = max(largest, abs(state.variables[i]))
        for i in range(state.n):
            leg.atol[i] = share * max(abs(state.variables[i]) or largest or 1.0, SMALLEST)
        for guess in range(MOST_GUESSES):
            if not self.follow(leg):
                return False
            is_resolved = True
            for i in range(state.n if guess < MOST_GUESSES - 1 else 0):
                if 0.0 < share * peaks[i] < TOO_SMALL * leg.atol[i]:
                    leg.atol[i], is_resolved = share * max(peaks[i], SMALLEST), False
            if is_resolved:
                break
        return True

    def begin(self, leg: Leg) -> None:
        state = self.state
        if leg.follows_rest:
            self.exchange_rest(False)
        self.jumps.begin(leg.follows_rest)
        state.is_clock_stopped = False
        state.set_time(leg.starts[0])
        state.is_clock_stopped = leg.stops_clock
        self.change(leg.changes[0])

    def change(self, changes: Block) -> None:
        self.state.compute_changes(changes)
        self.state.make_changes(changes)

    def exchange_rest(self, is_reached: bool) -> None:
        """Keep the state that a rest has reached, or go back to it."""
        state, size = self.state, self.state.size
        for part in range(3):
            kept = memory.at(self.rest, part * size)
            live = state.variables if part == 0 else state.has_slopes if part == 1 else state.slopes
            length = size if part < 2 else size * state.width
            memory.copy(kept if is_reached else live, live if is_reached else kept, length)

    def follow(self, leg: Leg) -> bool:
        state = self.state
        memory.copy(state.atol, leg.atol, state.n)
        memory.fill(self.stepper.peaks, 0.0, 2 * state.n)
        self.recorder.begin(leg.rows, leg.n_rows, leg.columns)
        self.is_at_rest = False
        self.begin(leg)
        for period in range(len(leg.changes)):
            if period:
                self.change(leg.changes[period])
            if not self.follow_period(leg, leg.starts[period + 1]):
                return False
            if self.is_finished(leg):
                break
        return True

    def is_finished(self, leg: Leg) -> bool:
        return self.is_at_rest if leg.is_rest else self.recorder.done == self.recorder.count

    def follow_period(self, leg: Leg, end: float) -> bool:
        """What happens at `end` belongs to the next period."""
        state, jumps, recorder = self.state, self.jumps, self.recorder
        is_first, passed = True, -INF
        while state.time < end:
            side = BEFORE if leg.stops_clock else AFTER if state.time == passed else AT
            if not jumps.settle(side, is_first):
                return False
            recorder.record_until(INF if self.is_at_rest else state.time)
            if self.is_finished(leg):
                break
            if side == AT and not jumps.settle(AFTER, False):
                return False
            is_first, passed = False, state.time
            stop = min(
                end, recorder.last_finite_time(), INF if leg.stops_clock else jumps.next_time
            )
            if not self.advance(stop):
                return False
        return True

    def advance(self, stop: float) -> bool:
        """Step to `stop`, to a watched switch's change, or with no stop to a steady state."""
        stepper, recorder = self.stepper, self.recorder
        origin = self.state.time
        length = stop - origin
        if not stepper.restart(length):
            return False
        self.steadiness.restart()
        while True:
            memory.heed_interrupt()
            before = stepper.elapsed
            if not stepper.step(length):
                return False
            crossing = self.find_crossing(before) if self.jumps.watched.size else INF
            reached = min(crossing, stepper.elapsed)
            time = stop if reached >= length else min(origin + reached, stop)
            while recorder.next_time() < time:
                stepper.load(recorder.next_time() - origin, True)
                self.state.set_time(recorder.next_time())
                recorder.record_until(recorder.next_time())
            self.is_at_rest = stop == INF and crossing == INF and self.steadiness.is_reached()
            if crossing < INF or reached >= length or self.is_at_rest:
                stepper.load(reached, True)
                self.state.set_time(time)
                return True

    def find_crossing(self, low: float) -> float:
        """The first time in the last step that is just past a change of a watched switch."""
        stepper, begin = self.stepper, low
        for look in range(LOOKS - 1, -1, -1):
            high = stepper.elapsed - (stepper.elapsed - begin) * look / LOOKS
            if self.has_crossed_at(high):
                for _ in range(BISECTIONS):
                    middle = 0.5 * (low + high)
                    if not low < middle < high:
                        break
                    if self.has_crossed_at(middle):
                        high = middle
                    else:
                        low = middle
                self.has_crossed_at(high)
                return high
            low = high
        return INF

    def has_crossed_at(self, elapsed: float) -> bool:
        self.stepper.load(elapsed, False)
        return self.jumps.has_crossed()
