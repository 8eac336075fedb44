"""Which inputs of a graph a node is proportional to."""

from polystart.models.formula.graph import Graph


def degrees(graph: Graph, output: int) -> dict[int, int | None]:
    """For each input that `output` uses: d if it is that input to the power d times the rest."""
    known: dict[int, dict[int, int | None]] = {}
    for node in graph.needed([output]):
        operation, parts = graph.operations[node], [known[one] for one in graph.operands[node]]
        known[node] = {node: 1} if operation == "input" else {}
        for name in {name for part in parts for name in part}:
            known[node][name] = _combine(operation, parts[0].get(name, 0), parts[-1].get(name, 0))
    return known[output]


def _combine(operation: str, a: int | None, b: int | None) -> int | None:
    if a is None or b is None:
        return None
    if operation in {"*", "/"}:
        return a + b if operation == "*" else a - b
    return a if operation in {"+", "-", "neg"} and a == b else None
