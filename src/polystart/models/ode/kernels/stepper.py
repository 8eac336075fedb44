"""What the runner asks of an integrator, and the system as a plain function for SciPy's."""

import numpy as np

from polystart.models.formula.tape import memory
from polystart.models.formula.tape.memory import Pointer
from polystart.models.ode.kernels.state import State
from polystart.problem.arrays import Floats


class Stepper:
    """Times count from the last restart, so that a step can be short however late it comes."""

    def __init__(self, state: State) -> None:
        self.state, self.n = state, state.n
        self.origin = self.elapsed = 0.0
        self.now = memory.reserve(
            state.arrays, 2 * state.n
        )  # the states, and their slopes along the mixture
        self.weights = memory.reserve(state.arrays, 2 * state.n)  # the inverses of their tolerances
        self.peaks = memory.reserve(state.arrays, 2 * state.n)
        self.work = memory.reserve(state.arrays, state.n * state.most_width)

    def restart(self, stop: float) -> bool:
        """Begin afresh from `state`. No step may pass `stop`."""
        raise NotImplementedError

    def step(self, stop: float) -> bool:
        """Take one step, and set `elapsed` and `now`. False if that fails."""
        raise NotImplementedError

    def load(self, elapsed: float, with_slopes: bool) -> None:
        """Put `state` at a time within the last step."""
        raise NotImplementedError

    def note_state(self) -> None:
        """Set `now` from `state`."""
        state, n = self.state, self.n
        for i in range(n):
            self.now[i] = state.variables[i]
            self.now[n + i] = state.slopes[(i + 1) * state.width - 1] if state.width else 0.0
        self.weigh()

    def weigh(self) -> None:
        state, n = self.state, self.n
        for i in range(n):
            size = abs(self.now[i])
            tolerance = state.atol[i] + state.rtol * size
            self.peaks[i] = max(self.peaks[i], size)
            self.weights[i] = 1.0 / tolerance
            if state.width:
                self.peaks[n + i] = max(self.peaks[n + i], abs(self.now[n + i]))
                self.weights[n + i] = 1.0 / (
                    state.slack * (tolerance + state.rtol * self.peaks[n + i])
                )

    def packed(self) -> tuple[Floats, Floats]:
        """The states and then each column of their slopes, with the absolute tolerance of each."""
        state, n = self.state, self.n
        x, atol = np.empty(n * (1 + state.width)), np.empty((1 + state.width, n))
        self.pack(memory.doubles(x), state.variables, state.slopes)
        for i in range(n):
            atol[0, i], atol[1:, i] = state.atol[i], state.slack * state.atol[i]
        return x, atol.ravel()

    def pack(self, x: Pointer, values: Pointer, slopes: Pointer) -> None:
        n, width = self.n, self.state.width
        for i in range(n):
            x[i] = values[i]
            for j in range(width):
                x[(j + 1) * n + i] = slopes[i * width + j]

    def unpack(self, elapsed: float, packed: Floats) -> None:
        state, n = self.state, self.n
        packed = np.ascontiguousarray(packed)
        x = memory.doubles(packed)
        state.set_time(self.origin + elapsed)
        for i in range(n):
            state.variables[i] = x[i]
            for j in range(state.width):
                state.slopes[i * state.width + j] = x[(j + 1) * n + i]

    def packed_rates(self, elapsed: float, packed: Floats) -> Floats:
        """Raises StopIteration once the calls are spent."""
        state, out = self.state, np.empty(len(packed))
        if state.calls >= state.most_calls:
            raise StopIteration
        self.unpack(elapsed, packed)
        x = memory.doubles(out)
        state.rates(x)
        if state.width:
            state.differentiate(state.field)
            memory.fill(self.work, 0.0, self.n * state.width)
            state.add_slopes(state.field, 0, 1.0, self.work)
            self.pack(x, x, self.work)
        return out

    def jacobian(self, elapsed: float, packed: Floats) -> Floats:
        """Of the states' rates by the states."""
        state, block, out = self.state, self.state.stiffness, np.zeros((self.n, self.n))
        self.unpack(elapsed, packed)
        state.differentiate(block)
        matrix, entries = memory.doubles(out), block.entries
        for k in range(block.n_entries):
            matrix[entries[3 * k] * self.n + entries[3 * k + 1]] = state.registers[
                entries[3 * k + 2]
            ]
        return out
