"""Exact derivatives, by the chain rule from a formula's result back to its inputs.

Each function has its own rule, and the formula is never expanded or rewritten. So the work is
linear in the formula's length.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import TypeAlias

from polystart.models.formula.functions import STEPWISE
from polystart.models.formula.graph import PARAMETER, ROW, Graph
from polystart.models.formula.parser import Formula, parse

# The factors of ∂f/∂u for f(u) or f(u, v). The tests check them against SymPy, which takes longer
# to import than most fits take to run.
_RULES = {
    "exp": ("exp(u)",),
    "expm1": ("exp(u)",),
    "log": ("1/u",),
    "log1p": ("1/(1 + u)",),
    "log2": ("1/log(2)", "1/u"),
    "log10": ("1/log(10)", "1/u"),
    "sqrt": ("0.5", "1/sqrt(u)"),
    "sin": ("cos(u)",),
    "cos": ("-1", "sin(u)"),
    "tan": ("1 + tan(u)^2",),
    "asin": ("1/sqrt(1 - u^2)",),
    "acos": ("-1", "1/sqrt(1 - u^2)"),
    "atan": ("1/(1 + u^2)",),
    "sinh": ("cosh(u)",),
    "cosh": ("sinh(u)",),
    "tanh": ("1 - tanh(u)^2",),
    "asinh": ("1/sqrt(1 + u^2)",),
    "acosh": ("1/sqrt(u - 1)", "1/sqrt(u + 1)"),
    "atanh": ("1/(1 - u^2)",),
    "erf": ("2/sqrt(pi)", "exp(-(u^2))"),
    "erfc": ("-2/sqrt(pi)", "exp(-(u^2))"),
    "atan2": ("v", "1/(u^2 + v^2)"),
}
_SECOND_ARGUMENT_RULES = {"atan2": ("-1", "u", "1/(u^2 + v^2)")}


_Slope: TypeAlias = tuple[int, int, int]
"""A product of a scalar, data and the rest, kept apart so as not to be multiplied row by row."""


def gradient(graph: Graph, output: int, inputs: Sequence[int]) -> list[int]:
    """The nodes of ∂output/∂input, for inputs that are marked PARAMETER."""
    slopes = {output: (graph.one, graph.one, graph.one)}
    for node in reversed(graph.needed([output])):
        if node not in slopes or graph.operations[node] in STEPWISE:
            continue
        for index, operand in enumerate(graph.operands[node]):
            if graph.depends[operand] & PARAMETER and (index or graph.operations[node] != "if"):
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
        return graph.apply(operation, scalar, factor), data, rest
    if graph.depends[factor] == ROW:
        return scalar, graph.apply(operation, data, factor), rest
    return scalar, data, graph.apply(operation, rest, factor)


def _sum(graph: Graph, a: _Slope, b: _Slope) -> _Slope:
    if a[1:] == b[1:]:
        return graph.apply("+", a[0], b[0]), a[1], a[2]
    return graph.one, graph.one, graph.apply("+", _product(graph, a), _product(graph, b))


def _product(graph: Graph, slope: _Slope) -> int:
    scalar, data, rest = slope
    return graph.apply("*", graph.apply("*", scalar, data), rest)


def _partial(graph: Graph, node: int, index: int) -> Iterator[tuple[str, int]]:
    """∂node/∂operand, as the factors to multiply and divide by."""
    operation, operands = graph.operations[node], graph.operands[node]
    a, b = operands[0], operands[-1]
    match operation, index:
        case ("+", _) | ("-", 0):
            pass
        case "-" | "neg", _:
            yield "*", graph.number(-1.0)
        case "*", _:
            yield "*", operands[1 - index]
        case "/", _:
            yield from [("*", graph.number(-1.0)), ("/", b), ("*", node)] if index else [("/", b)]
        case "pow", 0:
            yield from [("*", b), ("*", graph.apply("pow", a, graph.apply("-", b, graph.one)))]
        case "pow", 1:
            yield from [("*", node), ("*", graph.apply("log_base", a))]
        case "abs", _:
            yield "*", graph.apply("sign", a)
        case "min" | "max" | "if", _:
            yield "*", _is_chosen(graph, node, index)
        case _:
            for factor in _rule(operation, index):
                yield "*", graph.add_formula(factor, {"u": a, "v": b})


def _is_chosen(graph: Graph, node: int, index: int) -> int:
    """1 where a min, max or if takes this operand, and otherwise 0."""
    operation, operands = graph.operations[node], graph.operands[node]
    first = operands[0]
    if operation != "if":
        first = graph.apply("<=" if operation == "min" else ">=", *operands)
    is_last = index == len(operands) - 1
    return graph.apply("if", first, graph.number(not is_last), graph.number(is_last))


@cache
def _rule(name: str, index: int) -> tuple[Formula, ...]:
    return tuple(map(parse, (_SECOND_ARGUMENT_RULES if index else _RULES)[name]))
