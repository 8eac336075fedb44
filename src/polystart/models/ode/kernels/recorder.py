"""Take the readings of the measurements as their times pass."""

import numpy as np

from polystart.models.formula.tape import memory
from polystart.models.formula.tape.lowering import as_code
from polystart.models.formula.tape.memory import Pointer
from polystart.models.ode.equations import Measurements
from polystart.models.ode.kernels.state import Block, State
from polystart.models.ode.program import Program
from polystart.problem.arrays import Floats

INF = float("inf")


class Recorder:
    """Results have shape (2, measurements), for values and sigmas; slopes add the parameters."""

    def __init__(self, state: State, program: Program, table: Measurements) -> None:
        self.state, self.total = state, len(table.time)
        self.arrays = as_code(table.reading), as_code(table.sources)
        self.reading, self.sources = memory.ints(self.arrays[0]), memory.ints(self.arrays[1])
        self.times = memory.hold(state.arrays, np.array(table.time, float))
        self.pool = memory.hold(
            state.arrays, np.concatenate([np.zeros(state.n_parameters), table.constants])
        )
        self.readings = [Block(code, 0) for code in program.readings]
        self.work = memory.reserve(state.arrays, 2 * state.most_width)
        self.done = self.count = self.n_layers = 0

    def aim(self, p: Pointer, out: Floats) -> None:
        memory.copy(self.pool, p, self.state.n_parameters)
        self.out, self.n_layers = memory.doubles(out), len(out)

    def begin(self, rows: Pointer, count: int, columns: Pointer) -> None:
        self.rows, self.count, self.columns, self.done = rows, count, columns, 0

    def next_time(self) -> float:
        """Infinite also when none is left."""
        return self.times[self.rows[self.done]] if self.done < self.count else INF

    def last_finite_time(self) -> float:
        for k in range(self.count - 1, self.done - 1, -1):
            if self.times[self.rows[k]] < INF:
                return self.times[self.rows[k]]
        return INF

    def record_until(self, time: float) -> None:
        """Read the state as it is, for every measurement up to this time."""
        state = self.state
        while self.done < self.count and self.next_time() <= time:
            row = self.rows[self.done]
            block = self.readings[self.reading[row]]
            slots = memory.at(state.variables, state.size + state.n_parameters)
            for k in range(state.n_slots):
                slots[k] = self.pool[self.sources[row * state.n_slots + k]]
            if state.width:
                self.record_slopes(row, block)
            else:
                state.evaluate(block)
                for layer in range(self.n_layers):
                    self.out[layer * self.total + row] = state.output(block, layer)
            self.done += 1

    def record_slopes(self, row: int, block: Block) -> None:
        state, width, n = self.state, self.state.width, self.state.n_parameters
        state.differentiate(block)
        memory.fill(self.work, 0.0, 2 * width)
        for layer in range(self.n_layers):
            memory.fill(memory.at(self.out, (layer * self.total + row) * n), 0.0, n)
        for k in range(block.n_entries):
            layer, j = block.entries[3 * k], block.entries[3 * k + 1] - state.size
            if n <= j < n + state.n_slots:
                j = self.sources[row * state.n_slots + j - n]
            if j < 0:
                state.add_entry(block, k, 1.0, memory.at(self.work, layer * width))
            elif j < n and layer < self.n_layers:
                self.out[(layer * self.total + row) * n + j] += state.registers[
                    block.entries[3 * k + 2]
                ]
        for layer in range(self.n_layers):
            out = memory.at(self.out, (layer * self.total + row) * n)
            for k in range(width - 1):
                out[self.columns[k]] += self.work[layer * width + k]
