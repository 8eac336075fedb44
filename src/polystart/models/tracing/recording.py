"""The graph that a model's arithmetic is written to, with the data that it meets on the way."""

import numpy as np

from polystart.models.formula.graph import ROW, Graph
from polystart.models.tracing.refusal import UntraceableError
from polystart.problem.arrays import Floats

_MOST_NODES = 2000
_NODES_PER_PARAMETER, _MOST_NUMBERS = 32, 2**24
"""The Jacobian keeps a value for each node and row. Beyond both of these, that is too many."""


class Recording:
    def __init__(self, n: int, rows: int) -> None:
        self.graph, self.rows = Graph(), rows
        self.columns: dict[int, Floats] = {}
        self._by_content: dict[bytes, int] = {}
        self._most_nodes = min(_MOST_NODES, max(_NODES_PER_PARAMETER * n, _MOST_NUMBERS // rows))

    def column(self, values: Floats) -> int:
        """The node of these numbers, as they are now. Equal columns are one node."""
        content = values.tobytes()
        if content not in self._by_content:
            self.require_room(1)
            self._by_content[content] = node = self.graph.input(ROW)
            self.columns[node] = np.frombuffer(content)
        return self._by_content[content]

    def require_room(self, nodes: int) -> None:
        if len(self.graph) + nodes > self._most_nodes:
            raise UntraceableError("too many operations")
