"""From nodes of a graph to instructions. Node i lives in register i."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polystart.models.formula.functions import ARITHMETIC, OPERATIONS
from polystart.models.formula.graph import Graph
from polystart.models.formula.tape import opcodes
from polystart.problem.arrays import Floats

Code: TypeAlias = NDArray[np.intc]

_NAMES = {"+": "ADD", "-": "SUBTRACT", "*": "MULTIPLY", "/": "DIVIDE", "if": "WHERE"}
_OPCODES: dict[str, int] = {
    operation: getattr(opcodes, _NAMES.get(operation, operation.upper()))
    for operation in (*ARITHMETIC, *OPERATIONS)
}
_IN_SLOPES = _OPCODES | {"*": opcodes.TIMES, "/": opcodes.OVER}


def opcode_of(graph: Graph, node: int, first_slope: int) -> int:
    return (_IN_SLOPES if node >= first_slope else _OPCODES)[graph.operations[node]]


def as_code(rows: Any, width: int = 1) -> Code:
    return np.array(rows, np.intc).reshape(-1, width)


def initial_registers(graph: Graph) -> Floats:
    return np.array([graph.numbers.get(node, 0.0) for node in range(len(graph))])


def lower(
    graph: Graph, outputs: Sequence[int], first_slope: int, given: Iterable[int] = ()
) -> Code:
    """Compute `outputs` from the inputs and `given`. Nodes from `first_slope` on are slopes."""
    nodes = [node for node in graph.needed(outputs, given) if graph.operands[node]]
    uses = Counter([*outputs, *(operand for node in nodes for operand in graph.operands[node])])
    code: dict[int, list[int]] = {}
    for node in nodes:
        operation, operands = graph.operations[node], graph.operands[node]
        opcode = opcode_of(graph, node, first_slope)
        for term, other in (operands, operands[::-1]) if operation == "+" else ():
            if uses[term] == 1 and term in code and code[term][0] == opcodes.TIMES:
                opcode, operands = opcodes.ADD_TIMES, (*code.pop(term)[2:4], other)
                break
        code[node] = [opcode, node, *operands, *[operands[0]] * (3 - len(operands))]
    return as_code(list(code.values()), opcodes.WIDTH)
