"""Formulas on few rows, where NumPy's cost for each call outweighs its speed."""

from collections.abc import Sequence

from polystart.models.formula.graph import PARAMETER, ROW, Graph
from polystart.models.formula.tape.lowering import as_code, initial_registers, opcode_of
from polystart.models.formula.tape.machine import RowMachine
from polystart.models.formula.tape.opcodes import WIDTH
from polystart.problem.arrays import Floats


class _Stage:
    """What a `machine.Stage` is made of."""

    def __init__(self, results: Sequence[int]) -> None:
        self.single: list[int] = []
        self.repeated: list[int] = []
        self.by_row: list[int] = []
        self.results = results


def taped(
    graph: Graph,
    first_slope: int,
    nodes: tuple[Sequence[int], Sequence[int], Sequence[Sequence[int]]],
    columns: dict[int, Floats],
    rows: int,
) -> RowMachine:
    """The inputs are consecutive nodes, and each output has `rows` rows."""
    inputs, outputs, slopes = nodes
    by_column = [node for column in zip(*slopes, strict=True) for node in column]
    on_data, on_values, on_slopes = _Stage(()), _Stage(outputs), _Stage(by_column)
    behind_values = set(graph.needed(outputs))
    needed = sorted([*behind_values, *graph.needed(by_column, behind_values)])
    by_row = (graph.operands[node] for node in needed if graph.depends[node] & ROW)
    read_by_row = set(outputs).union(by_column, *by_row)
    for node in needed:
        depends, operands = graph.depends[node], graph.operands[node]
        stage = on_data if depends == ROW else on_values if node in behind_values else on_slopes
        if operands:
            code = stage.by_row if depends & ROW else stage.single
            code += (opcode_of(graph, node, first_slope), node, *(operands * 3)[:3])
        if depends == PARAMETER and node in read_by_row:
            stage.repeated.append(node)
    stages = [
        [
            as_code(stage.single, WIDTH),
            as_code(stage.repeated),
            as_code(stage.by_row, WIDTH),
            as_code(stage.results),
        ]
        for stage in (on_data, on_values, on_slopes)
    ]
    first = min(inputs, default=0)
    parameters = range(first, first + len(inputs))
    return RowMachine(initial_registers(graph), columns, rows, parameters, stages)
