"""Formulas on few rows, where NumPy's cost for each call outweighs its speed."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from polystart.models.formula.graph import ROW, Graph
from polystart.models.formula.source import frontier
from polystart.models.formula.tape import machine
from polystart.models.formula.tape.lowering import Code, as_code, initial_registers, lower
from polystart.problem.arrays import Floats


class Taped:
    """See `compiled.Compiled`. `inputs` are consecutive nodes, and each formula has `rows` rows."""

    def __init__(
        self,
        graph: Graph,
        first_slope: int,
        nodes: tuple[Sequence[int], Sequence[int], Sequence[Sequence[int]]],
        columns: Mapping[int, Floats],
        rows: int,
    ) -> None:
        inputs, outputs, slopes = nodes
        by_column = [node for column in zip(*slopes, strict=True) for node in column]
        data = {node for node, depends in enumerate(graph.depends) if depends == ROW}
        self._numbers, self._columns, self._rows = initial_registers(graph), dict(columns), rows
        self._first, self._n = min(inputs, default=0), len(inputs)
        prepared = frontier(graph, [*outputs, *by_column], data)
        self._stages = [
            _stage(graph, first_slope, prepared, set()),
            _stage(graph, first_slope, outputs, data),
            _stage(graph, first_slope, by_column, {*data, *graph.needed(outputs)}),
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_machine"}

    def values(self, p: Floats) -> Floats:
        return self._machine.values(np.ascontiguousarray(p, np.float64))

    def jacobian(self, p: Floats) -> Floats:
        return self._machine.jacobian(np.ascontiguousarray(p, np.float64))

    @cached_property
    def _machine(self) -> machine.RowMachine:
        table = np.repeat(self._numbers[:, None], self._rows, axis=1)
        for node, column in self._columns.items():
            table[node] = column
        once, values, slopes = (machine.Stage(*stage) for stage in self._stages)
        machine.RowMachine(table, 0, 0, once, once).values(np.empty(0))
        return machine.RowMachine(table, self._first, self._n, values, slopes)


def _stage(
    graph: Graph, first_slope: int, outputs: Sequence[int], given: set[int]
) -> tuple[Code, Code, Code, Code]:
    single = {node for node, depends in enumerate(graph.depends) if not depends & ROW}
    read = {part for node in graph.needed(outputs, given | single) for part in graph.operands[node]}
    repeated = sorted(((read | set(outputs)) & single) - graph.numbers.keys())
    return (
        lower(graph, repeated, first_slope, given),
        as_code(repeated),
        lower(graph, outputs, first_slope, given | single),
        as_code(outputs),
    )
