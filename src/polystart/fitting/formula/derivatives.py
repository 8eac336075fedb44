"""Exact derivatives, by the chain rule from a formula's result back to its inputs.

SymPy differentiates each smooth function alone and never sees a whole formula. So it cannot
rewrite one or grow it, and the work is linear in the formula's length.
"""

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

from polystart.fitting.formula.graph import PARAMETER, ROW, Graph


class _Slope(NamedTuple):
    """A product, kept in factors so that scalars and data are not multiplied row by row."""

    scalar: int
    data: int
    rest: int


def gradient(graph: Graph, output: int, inputs: Sequence[int]) -> list[int]:
    """The nodes of ∂output/∂input, for inputs that are marked PARAMETER."""
    slopes = {output: _Slope(graph.one, graph.one, graph.one)}
    for node in reversed(graph.needed([output])):
        if node not in slopes or not graph.operands[node]:
            continue
        for index, operand in enumerate(graph.operands[node]):
            if graph.depends[operand] & PARAMETER:
                slope = slopes[node]
                for operation, factor in _partial(graph, node, index):
                    slope = _scaled(graph, slope, operation, factor)
                slopes[operand] = (
                    _sum(graph, slopes[operand], slope) if operand in slopes else slope
                )
    return [_product(graph, slopes[node]) if node in slopes else graph.zero for node in inputs]


def _scaled(graph: Graph, slope: _Slope, operation: str, factor: int) -> _Slope:
    scalar, data, rest = slope
    if not graph.depends[factor] & ROW:
        return _Slope(graph.apply(operation, scalar, factor), data, rest)
    if graph.depends[factor] == ROW:
        return _Slope(scalar, graph.apply(operation, data, factor), rest)
    return _Slope(scalar, data, graph.apply(operation, rest, factor))


def _sum(graph: Graph, a: _Slope, b: _Slope) -> _Slope:
    if a[1:] == b[1:]:
        return a._replace(scalar=graph.apply("+", a.scalar, b.scalar))
    return _Slope(graph.one, graph.one, graph.apply("+", _product(graph, a), _product(graph, b)))


def _product(graph: Graph, slope: _Slope) -> int:
    return graph.apply("*", graph.apply("*", slope.scalar, slope.data), slope.rest)


def _partial(graph: Graph, node: int, index: int) -> Iterator[tuple[str, int]]:
    """∂node/∂operand, as the factors to multiply and divide by."""
    operation, operands = graph.operations[node], graph.operands[node]
    a, b, minus = operands[0], operands[-1], ("*", graph.number(-1.0))
    match operation, index:
        case ("+", _) | ("-", 0):
            pass
        case "-" | "neg", _:
            yield minus
        case "*", _:
            yield "*", operands[1 - index]
        case "/", _:
            yield from [minus, ("/", b), ("*", node)] if index else [("/", b)]
        case "pow", 0:
            yield from [("*", b), ("*", graph.apply("pow", a, graph.apply("-", b, graph.one)))]
        case "pow", 1:
            yield from [("*", node), ("*", graph.apply("log_base", a))]
        case "abs", _:
            yield "*", graph.apply("sign", a)
        case "min" | "max", _:
            first = graph.apply("at_most", *(operands if operation == "min" else (b, a)))
            yield "*", graph.apply("-", graph.one, first) if index else first
        case _:
            for factor in _rule(operation, len(operands), index):
                yield "*", _from_sympy(graph, factor, operands)


@cache
def _rule(name: str, count: int, index: int) -> tuple[Any, ...]:
    import sympy

    symbols = sympy.symbols(f"u:{count}")
    spelled = {
        "expm1": lambda u: sympy.exp(u) - 1,
        "log1p": lambda u: sympy.log(1 + u),
        "log2": lambda u: sympy.log(u, 2),
        "log10": lambda u: sympy.log(u, 10),
    }
    value = (spelled.get(name) or getattr(sympy, name))(*symbols)
    # fdiff skips the simplification that makes the first call of diff slow.
    if value.is_Function and value.args == symbols:
        return tuple(sympy.Mul.make_args(value.fdiff(index + 1)))
    return tuple(sympy.Mul.make_args(value.diff(symbols[index])))


def _from_sympy(graph: Graph, value: Any, operands: Sequence[int]) -> int:
    if value.is_Symbol:
        return operands[int(value.name[1:])]
    if value.is_number:
        return graph.number(float(value))
    parts = [_from_sympy(graph, part, operands) for part in value.args]
    if value.is_Add or value.is_Mul:
        return reduce(lambda a, b: graph.apply("+" if value.is_Add else "*", a, b), parts)
    if value.is_Pow and 2 * graph.numbers.get(parts[1], 0) == -1:
        return graph.apply("/", graph.one, graph.apply("sqrt", parts[0]))
    return graph.apply(type(value).__name__.lower(), *parts)
