"""Run instructions on registers that each hold one number, or one for each row of some data."""

from typing import Any

import numpy as np

from polystart.models.formula.tape import elementary, memory, opcodes
from polystart.models.formula.tape.lowering import Code
from polystart.models.formula.tape.memory import Pointer
from polystart.problem.arrays import Floats


def run(code: Pointer, count: int, registers: Pointer) -> None:
    for k in range(count):
        place = k * opcodes.WIDTH
        opcode, a, b = code[place], registers[code[place + 2]], registers[code[place + 3]]
        if opcode == opcodes.TIMES:
            value = times(a, b)
        elif opcode == opcodes.MULTIPLY:
            value = a * b
        elif opcode == opcodes.ADD:
            value = a + b
        elif opcode == opcodes.SUBTRACT:
            value = a - b
        elif opcode == opcodes.ADD_TIMES:
            value = times(a, b) + registers[code[place + 4]]
        else:
            value = compute(opcode, a, b, registers[code[place + 4]])
        registers[code[place + 1]] = value


def times(a: float, b: float) -> float:
    product = a * b
    return 0.0 if elementary.isnan(product) and (a == 0.0 or b == 0.0) else product


def compute(opcode: int, a: float, b: float, c: float) -> float:
    if opcode == opcodes.ADD:
        return a + b
    elif opcode == opcodes.SUBTRACT:
        return a - b
    elif opcode == opcodes.MULTIPLY:
        return a * b
    elif opcode == opcodes.DIVIDE:
        return a / b
    elif opcode == opcodes.NEG:
        return -a
    elif opcode == opcodes.TIMES:
        return times(a, b)
    elif opcode == opcodes.OVER:
        return 0.0 if a == 0.0 else a / b
    elif opcode == opcodes.ADD_TIMES:
        return times(a, b) + c
    elif opcode == opcodes.WHERE:
        return b if a != 0.0 else c
    elif opcode == opcodes.BELOW:
        return 1.0 if a < b else 0.0
    elif opcode == opcodes.AT_MOST:
        return 1.0 if a <= b else 0.0
    elif opcode == opcodes.MIN:
        return a if a <= b or elementary.isnan(a) else b
    elif opcode == opcodes.MAX:
        return a if a >= b or elementary.isnan(a) else b
    elif opcode == opcodes.POW:
        return elementary.power(a, b)
    elif opcode == opcodes.ATAN2:
        return elementary.atan2(a, b)
    elif opcode == opcodes.ABS:
        return abs(a)
    elif opcode == opcodes.SIGN:
        return 1.0 if a > 0.0 else -1.0 if a < 0.0 else a
    elif opcode == opcodes.LOG_BASE:
        return 0.0 if a == 0.0 else elementary.log(a)
    elif opcode == opcodes.EXP:
        return elementary.exp(a)
    elif opcode == opcodes.EXPM1:
        return elementary.expm1(a)
    elif opcode == opcodes.LOG:
        return elementary.log(a)
    elif opcode == opcodes.LOG1P:
        return elementary.log1p(a)
    elif opcode == opcodes.LOG2:
        return elementary.log2(a)
    elif opcode == opcodes.LOG10:
        return elementary.log10(a)
    elif opcode == opcodes.SQRT:
        return elementary.sqrt(a)
    elif opcode == opcodes.SIN:
        return elementary.sin(a)
    elif opcode == opcodes.COS:
        return elementary.cos(a)
    elif opcode == opcodes.TAN:
        return elementary.tan(a)
    elif opcode == opcodes.ASIN:
        return elementary.asin(a)
    elif opcode == opcodes.ACOS:
        return elementary.acos(a)
    elif opcode == opcodes.ATAN:
        return elementary.atan(a)
    elif opcode == opcodes.SINH:
        return elementary.sinh(a)
    elif opcode == opcodes.COSH:
        return elementary.cosh(a)
    elif opcode == opcodes.TANH:
        return elementary.tanh(a)
    elif opcode == opcodes.ASINH:
        return elementary.asinh(a)
    elif opcode == opcodes.ACOSH:
        return elementary.acosh(a)
    elif opcode == opcodes.ATANH:
        return elementary.atanh(a)
    elif opcode == opcodes.ERF:
        return elementary.erf(a)
    elif opcode == opcodes.ERFC:
        return elementary.erfc(a)
    return elementary.floor(a)


def run_rows(code: Pointer, count: int, registers: Pointer, rows: int) -> None:
    for k in range(count):
        place = k * opcodes.WIDTH
        opcode, out = code[place], memory.at(registers, code[place + 1] * rows)
        a = memory.at(registers, code[place + 2] * rows)
        b = memory.at(registers, code[place + 3] * rows)
        c = memory.at(registers, code[place + 4] * rows)
        if opcode == opcodes.TIMES:
            for i in range(rows):
                out[i] = times(a[i], b[i])
        elif opcode == opcodes.MULTIPLY:
            for i in range(rows):
                out[i] = a[i] * b[i]
        elif opcode == opcodes.ADD:
            for i in range(rows):
                out[i] = a[i] + b[i]
        elif opcode == opcodes.SUBTRACT:
            for i in range(rows):
                out[i] = a[i] - b[i]
        elif opcode == opcodes.DIVIDE:
            for i in range(rows):
                out[i] = a[i] / b[i]
        elif opcode == opcodes.NEG:
            for i in range(rows):
                out[i] = -a[i]
        elif opcode == opcodes.EXP:
            for i in range(rows):
                out[i] = elementary.exp(a[i])
        else:
            for i in range(rows):
                out[i] = compute(opcode, a[i], b[i], c[i])


class Stage:
    """Work on single numbers, those of them to repeat for each row, work on rows, and results."""

    def __init__(self, single: Code, repeated: Code, by_row: Code, results: Code) -> None:
        self.arrays = single, repeated, by_row, results
        self.single, self.n_single = memory.ints(single), len(single)
        self.repeated, self.n_repeated = memory.ints(repeated), len(repeated)
        self.by_row, self.n_by_row = memory.ints(by_row), len(by_row)
        self.results, self.n_results = memory.ints(results), len(results)


class RowMachine:
    """Formulas over the rows of some data, and their Jacobian; see `compiled.Compiled`.

    The stages are the work on the data alone, on the values and on the slopes.
    """

    def __init__(
        self,
        numbers: Floats,
        columns: dict[int, Floats],
        rows: int,
        parameters: range,
        stages: list[list[Code]],
    ) -> None:
        self.recipe = numbers, columns, rows, parameters, stages
        table = numbers.repeat(rows).reshape(-1, rows)
        for node, column in columns.items():
            table[node] = column
        self.arrays = table, numbers.copy()
        self.table, self.numbers = memory.doubles(table), memory.doubles(self.arrays[1])
        self.point, self.n = memory.at(self.numbers, parameters.start), len(parameters)
        self.rows, self.has_values = rows, False
        self.value_stage, self.slope_stage = Stage(*stages[1]), Stage(*stages[2])
        self.work(Stage(*stages[0]))

    def __reduce__(self) -> tuple[Any, ...]:
        return RowMachine, self.recipe

    def values(self, p: Floats) -> Floats:
        self.move_to(p)
        return self.gather(self.value_stage, np.empty(self.value_stage.n_results * self.rows))

    def jacobian(self, p: Floats) -> Floats:
        self.move_to(p)
        self.work(self.slope_stage)
        out = np.empty((self.n, self.value_stage.n_results * self.rows))
        return self.gather(self.slope_stage, out).T

    def move_to(self, p: Floats) -> None:
        if len(p) != self.n:
            raise ValueError(f"the formula has {self.n} parameters, not {len(p)}")
        p = np.ascontiguousarray(p, np.float64)
        point = memory.doubles(p)
        for j in range(self.n):
            # A zero may have changed its sign.
            self.has_values = self.has_values and self.point[j] == point[j] != 0.0
            self.point[j] = point[j]
        if not self.has_values:
            self.work(self.value_stage)
            self.has_values = True

    def work(self, stage: Stage) -> None:
        run(stage.single, stage.n_single, self.numbers)
        for k in range(stage.n_repeated):
            node = stage.repeated[k]
            memory.fill(memory.at(self.table, node * self.rows), self.numbers[node], self.rows)
        run_rows(stage.by_row, stage.n_by_row, self.table, self.rows)

    def gather(self, stage: Stage, out: Floats) -> Floats:
        target, rows = memory.doubles(out), self.rows
        for k in range(stage.n_results):
            memory.copy(
                memory.at(target, k * rows), memory.at(self.table, stage.results[k] * rows), rows
            )
        return out
