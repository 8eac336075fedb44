"""Write nodes of a graph as Python statements. Node i is the variable `vi`."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from polystart.models.formula.functions import ARITHMETIC
from polystart.models.formula.graph import ROW, Graph

# Python's own parser limits how deeply an expression may nest.
_MAX_NESTING = 30


@dataclass(frozen=True)
class SourceWriter:
    """Fast code uses `math` on floats, and may raise. Careful code takes NumPy values only."""

    graph: Graph
    first_slope: int
    """Nodes from here on belong to derivatives."""
    careful: bool

    def statements(self, outputs: Sequence[int], given: Iterable[int] = ()) -> list[str]:
        """Assign each output's variable, from the inputs and the `given` nodes."""
        graph, named = self.graph, set(outputs)
        nodes = [node for node in graph.needed(outputs, given) if graph.operands[node]]
        uses = Counter(operand for node in nodes for operand in graph.operands[node])
        lines: list[str] = []
        # A value used once stays unnamed, so NumPy can free or reuse its memory.
        inline: dict[int, tuple[str, int]] = {}
        for node in nodes:
            parts = [inline.pop(part, (self.name(part), 0)) for part in graph.operands[node]]
            text = self._expression(node, [text for text, _ in parts])
            nesting = 1 + max(depth for _, depth in parts)
            if uses[node] == 1 and node not in named and nesting < _MAX_NESTING:
                inline[node] = f"({text})", nesting
            else:
                lines.append(f"v{node} = {text}")
        return lines

    def name(self, node: int) -> str:
        return f"({self.graph.numbers[node]!r})" if node in self.graph.numbers else f"v{node}"

    def names(self, nodes: Iterable[int]) -> str:
        """A tuple, to build or to unpack into."""
        return f"({''.join(f'{self.name(node)}, ' for node in nodes)})"

    def _expression(self, node: int, parts: list[str]) -> str:
        operation = self.graph.operations[node]
        if operation == "neg":
            return f"-{parts[0]}"
        if self.careful and node >= self.first_slope and operation in {"*", "/"}:
            return f"{'times' if operation == '*' else 'over'}({', '.join(parts)})"
        if operation in ARITHMETIC:
            return f" {operation} ".join(parts)
        on_arrays = self.careful or self.graph.depends[node] & ROW
        return f"{'np' if on_arrays else 'math'}_{operation}({', '.join(parts)})"


def block(header: str, *body: str) -> list[str]:
    return [header, *(f"    {line}" for line in body)]


def frontier(graph: Graph, outputs: Sequence[int], early: set[int]) -> list[int]:
    """The `early` nodes, numbers aside, that the rest of the work on `outputs` reads."""
    read = {part for node in graph.needed(outputs, early) for part in graph.operands[node]}
    return sorted(((read | set(outputs)) & early) - graph.numbers.keys())
