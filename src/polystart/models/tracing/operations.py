"""NumPy's and SciPy's elementwise functions, by name, as nodes of a graph."""

import math
from collections.abc import Callable
from typing import TypeAlias

from polystart.models.formula.functions import ALIASES, FUNCTIONS
from polystart.models.formula.graph import Graph

Rule: TypeAlias = Callable[..., int]
"""From a graph and the nodes of the operands."""

_SINC_NEAR_ZERO = 1e-20


def _plain(operation: str) -> Rule:
    return lambda graph, *operands: graph.apply(operation, *operands)


def _scaled(factor: float) -> Rule:
    return lambda graph, u: graph.apply("*", u, graph.number(factor))


def _hypot(graph: Graph, u: int, v: int) -> int:
    return graph.apply("sqrt", graph.apply("+", graph.apply("*", u, u), graph.apply("*", v, v)))


def _expit(graph: Graph, u: int) -> int:
    decay = graph.apply("exp", graph.apply("neg", u))
    return graph.apply("/", graph.one, graph.apply("+", graph.one, decay))


def _ndtr(graph: Graph, u: int) -> int:
    tail = graph.apply("erfc", graph.apply("*", u, graph.number(-math.sqrt(0.5))))
    return graph.apply("*", graph.number(0.5), tail)


def _heaviside(graph: Graph, u: int, at_zero: int) -> int:
    sign = graph.apply("sign", u)
    return graph.apply("if", sign, graph.apply("max", sign, graph.zero), at_zero)


def _sinc(graph: Graph, u: int) -> int:
    nonzero = graph.apply("if", u, u, graph.number(_SINC_NEAR_ZERO))
    angle = graph.apply("*", graph.number(math.pi), nonzero)
    return graph.apply("/", graph.apply("sin", angle), angle)


# Differences see the slope of a fine staircase, and exact derivatives do not. So floor is left out.
_RENAMED = (
    {name: name for name in FUNCTIONS if name != "floor"}
    | ALIASES
    | {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "negative": "neg"}
    | {"power": "pow", "float_power": "pow", "absolute": "abs", "fabs": "abs"}
    | {"minimum": "min", "maximum": "max", "where": "if"}
)
_COMPARISONS = {
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "equal": "=",
    "not_equal": "!=",
    "logical_and": "and",
    "logical_or": "or",
    "logical_not": "not",
}
GIVE_TRUTHS = frozenset(_COMPARISONS)
ON_TRUTHS = {
    "multiply": "logical_and",
    "bitwise_and": "logical_and",
    "add": "logical_or",
    "bitwise_or": "logical_or",
    "invert": "logical_not",
} | {name: name for name in _COMPARISONS}
"""What a function means when all its operands are truth values."""
RULES: dict[str, Rule] = {
    name: _plain(operation) for name, operation in (_RENAMED | _COMPARISONS).items()
} | {
    "positive": lambda _, u: u,
    "square": lambda graph, u: graph.apply("*", u, u),
    "exp2": lambda graph, u: graph.apply("pow", graph.number(2.0), u),
    "deg2rad": _scaled(math.pi / 180),
    "radians": _scaled(math.pi / 180),
    "rad2deg": _scaled(180 / math.pi),
    "degrees": _scaled(180 / math.pi),
    "hypot": _hypot,
    "heaviside": _heaviside,
    "sinc": _sinc,
    "expit": _expit,
    "ndtr": _ndtr,
}
