"""A system at one instant: its registers, and the slopes of its states and knobs.

Slopes are rows of `width` numbers, one for each parameter that can matter, so that every loop over
them is contiguous. The last is the slope along a mixture of all, on which their error is judged.
"""

import numpy as np

from polystart.models.formula.tape import elementary, machine, memory
from polystart.models.formula.tape.memory import Pointer
from polystart.models.ode.program import BlockCode, Program

NEGLIGIBLE = 100.0
"""A state that is below zero by less than this many absolute tolerances may really be zero."""


class Block:
    """See `program.BlockCode`. `results` and `slopes` hold changes until they are made."""

    def __init__(self, code: BlockCode, most_width: int) -> None:
        self.arrays = code, np.zeros(len(code.targets)), np.zeros(len(code.targets) * most_width)
        self.code, self.length = memory.ints(code.values), len(code.values)
        self.slope_code, self.slope_length = memory.ints(code.slopes), len(code.slopes)
        self.outputs, self.size = memory.ints(code.outputs), len(code.outputs)
        self.entries, self.n_entries = memory.ints(code.entries), len(code.entries)
        self.n_state_entries = code.n_state_entries
        self.targets = memory.ints(code.targets)
        self.results, self.slopes = memory.doubles(self.arrays[1]), memory.doubles(self.arrays[2])


class State:
    def __init__(self, program: Program, most_calls: int) -> None:
        self.arrays: list[object] = [program]
        self.n, n_knobs, self.n_parameters, self.n_slots = program.sizes
        self.size = self.n + n_knobs
        self.clock = self.size + self.n_parameters + self.n_slots
        self.most_width = 1 + max(len(leg.columns) for leg in program.legs)
        self.registers = memory.hold(self.arrays, program.registers.copy())
        self.variables = memory.at(self.registers, program.first)
        self.slopes = memory.reserve(self.arrays, self.size * self.most_width)
        self.has_slopes = memory.reserve(
            self.arrays, self.size
        )  # 0 for a knob that no parameter has reached
        self.mixture = memory.reserve(self.arrays, self.n_parameters)
        self.atol = memory.reserve(self.arrays, self.n)
        self.constants, self.n_constants = memory.ints(program.constants), len(program.constants)
        self.field, self.stiffness = Block(program.rates, 0), Block(program.stiffness, 0)
        self.width = 0  # while only values are wanted
        self.time = self.rtol = self.slack = 0.0
        self.is_clock_stopped = False
        self.calls, self.most_calls = 0, most_calls

    def set_time(self, time: float) -> None:
        self.time = time
        if not self.is_clock_stopped:
            self.variables[self.clock] = time

    def refresh(self) -> None:
        """After a change of the parameters, a knob or a switch."""
        machine.run(self.constants, self.n_constants, self.registers)

    def evaluate(self, block: Block) -> None:
        machine.run(block.code, block.length, self.registers)

    def output(self, block: Block, row: int) -> float:
        return self.registers[block.outputs[row]]

    def rates(self, out: Pointer) -> bool:
        """False if one is not finite."""
        self.calls += 1
        while True:
            self.evaluate(self.field)
            total = 0.0
            for i in range(self.n):
                out[i] = self.output(self.field, i)
                total += out[i]
            if elementary.isfinite(total):
                return True
            if not self.round_up_to_zero():
                return False

    def differentiate(self, block: Block) -> None:
        """An infinite slope, as of a root at a state that is still 0, holds for an instant only."""
        while True:
            machine.run(block.slope_code, block.slope_length, self.registers)
            is_defined = True
            for k in range(block.n_entries):
                slope = self.registers[block.entries[3 * k + 2]]
                if not elementary.isfinite(slope):
                    if elementary.isnan(slope):
                        is_defined = False
                    else:
                        self.registers[block.entries[3 * k + 2]] = 0.0
            if is_defined or not self.round_up_to_zero():
                return

    def round_up_to_zero(self) -> bool:
        """For a power or a root of a state that has decayed to nothing. False if none has."""
        has_changed = False
        for i in range(self.n):
            if -NEGLIGIBLE * self.atol[i] < self.variables[i] < 0.0:
                self.variables[i], has_changed = 0.0, True
        return has_changed

    def add_slopes(self, block: Block, first: int, scale: float, out: Pointer) -> None:
        """The chain rule, from entry `first` on, with a row of `out` for each output."""
        for k in range(first, block.n_entries):
            self.add_entry(block, k, scale, memory.at(out, block.entries[3 * k] * self.width))

    def add_entry(self, block: Block, k: int, scale: float, row: Pointer) -> None:
        variable, width = block.entries[3 * k + 1], self.width
        slope = scale * self.registers[block.entries[3 * k + 2]]
        if variable < self.size:
            if slope != 0.0 and (variable < self.n or self.has_slopes[variable] != 0.0):
                memory.add_scaled(row, slope, memory.at(self.slopes, variable * width), width)
        elif variable < self.clock:
            row[self.column_of[variable - self.size]] += slope
            row[width - 1] += slope * self.mixture[variable - self.size]

    def speed(self, block: Block, row: int, rates: Pointer) -> float:
        """How fast an output of a differentiated block changes, as the states move at `rates`."""
        total = 0.0
        for k in range(block.n_entries):
            if block.entries[3 * k] == row:
                variable, slope = block.entries[3 * k + 1], self.registers[block.entries[3 * k + 2]]
                if variable < self.n:
                    total += slope * rates[variable]
                elif variable == self.clock:
                    total += slope
        return total

    def compute_changes(self, block: Block) -> None:
        self.evaluate(block)
        for row in range(block.size):
            block.results[row] = self.output(block, row)
        if self.width:
            self.differentiate(block)
            memory.fill(block.slopes, 0.0, block.size * self.width)
            self.add_slopes(block, 0, 1.0, block.slopes)

    def make_changes(self, block: Block) -> None:
        width = self.width
        for row in range(block.size):
            target, slopes = block.targets[row], memory.at(block.slopes, row * width)
            self.variables[target], self.has_slopes[target] = block.results[row], 0.0
            memory.copy(memory.at(self.slopes, target * width), slopes, width)
            for j in range(width):
                if slopes[j] != 0.0:
                    self.has_slopes[target] = 1.0
        self.refresh()

    def use_columns(self, column_of: Pointer, width: int) -> None:
        self.column_of, self.width = column_of, width
