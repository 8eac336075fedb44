"""SBML's mathematics as nodes of a graph."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from polystart.models.formula.graph import Graph
from polystart.models.formula.parser import Formula
from polystart.petab.formulas import DERIVED
from polystart.problem.input_errors import InputError

MAX_NODES = 2_000_000
TIME = "\0 time"
"""What `resolve` is asked for where a formula has SBML's symbol for time."""


def _types(prefix: str, names: Mapping[str, Any]) -> dict[int, Any]:
    return {getattr(libsbml, f"AST_{prefix}{name.upper()}"): one for name, one in names.items()}


_CONSTANTS = _types("CONSTANT_", {"e": math.e, "pi": math.pi, "true": 1.0, "false": 0.0})
_CONSTANTS |= _types("NAME_", {"avogadro": 6.02214179e23})
_FOLDS = _types("", {"plus": ("+", 0.0), "times": ("*", 1.0)})
_FOLDS |= _types("LOGICAL_", {"and": ("and", 1.0), "or": ("or", 0.0), "xor": ("!=", 0.0)})
_FOLDS |= _types("FUNCTION_", {"min": ("min", math.inf), "max": ("max", -math.inf)})
_RELATIONS = _types(
    "RELATIONAL_", {"eq": "=", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
)
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_UNARY = {name: name for name in ("abs", "exp", "floor", *_TRIGONOMETRIC)}
_UNARY |= {f"arc{name}": f"a{name}" for name in _TRIGONOMETRIC} | {"ln": "log", "ceiling": "ceil"}
_A, _B = ("name", "a"), ("name", "b")
_TRUNCATED = (
    _A,
    _B,
    ("/", 2),
    ("define", "q"),
    ("name", "q"),
    ("sign", 1),
    ("name", "q"),
    ("abs", 1),
    ("floor", 1),
    ("*", 2),
)
_BY_ONE = _types("FUNCTION_", {name: (_A, (ours, 1)) for name, ours in _UNARY.items()})
_BY_ONE |= _types("FUNCTION_", {n: (_A, *steps) for n, steps in DERIVED.items() if n.islower()})
_BY_ONE |= _types("", {"minus": (_A, ("neg", 1)), "logical_not": (_A, ("not", 1))})
_BY_ONE |= _types("FUNCTION_", {"log": (_A, ("log10", 1)), "root": (_A, ("sqrt", 1))})
_BY_TWO = _types(
    "",
    {
        "minus": (_A, _B, ("-", 2)),
        "divide": (_A, _B, ("/", 2)),
        "power": (_A, _B, ("pow", 2)),
        "function_power": (_A, _B, ("pow", 2)),
        "function_log": (_B, ("log", 1), _A, ("log", 1), ("/", 2)),
        "function_root": (_B, ("number", 1.0), _A, ("/", 2), ("pow", 2)),
        "function_quotient": _TRUNCATED,
        "function_rem": (_A, _B, *_TRUNCATED, ("*", 2), ("-", 2)),
        "logical_implies": (_A, ("not", 1), _B, ("or", 2)),
    },
)
_REFUSED = _types("FUNCTION_", {"delay": "a delay", "rate_of": "rateOf", "factorial": "factorial"})


class Translator:
    """`functions` are the model's function definitions, by name."""

    def __init__(self, graph: Graph, functions: Mapping[str, Any]) -> None:
        self.graph, self._functions = graph, functions
        self._calls: dict[tuple[str | int, ...], int] = {}

    def translate(self, tree: Any, resolve: Callable[[str], int]) -> int:
        """Without recursion, since a long sum is a deep tree."""
        pending, done = [(tree, False)], list[int]()
        while pending:
            node, has_parts = pending.pop()
            count = node.getNumChildren()
            if count and not has_parts:
                pending += [(node, True), *((node.getChild(k), False) for k in range(count)[::-1])]
            else:
                first = len(done) - count
                done[first:] = [self._apply(node, done[first:], resolve)]
        if len(self.graph) + len(self._calls) > MAX_NODES:
            raise InputError(f"the model has more than the limit of {MAX_NODES:,} operations")
        return done[0]

    def _apply(self, node: Any, parts: list[int], resolve: Callable[[str], int]) -> int:
        kind = node.getType()
        if node.isNumber() or kind in _CONSTANTS:
            return self.graph.number(_CONSTANTS[kind] if kind in _CONSTANTS else node.getValue())
        if kind in (libsbml.AST_NAME, libsbml.AST_NAME_TIME):
            return resolve(node.getName() if kind == libsbml.AST_NAME else TIME)
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), parts)
        if (result := self._operate(kind, parts)) is None:
            name = (
                _REFUSED.get(kind)
                or f"{node.getName() or node.getCharacter()} of {len(parts)} arguments"
            )
            raise InputError(f"{name} is not supported")
        return result

    def _operate(self, kind: int, parts: list[int]) -> int | None:
        graph = self.graph
        if kind in _RELATIONS:
            parts = [graph.apply(_RELATIONS[kind], *pair) for pair in pairwise(parts)]
            kind = libsbml.AST_TIMES
        if kind in _FOLDS:
            operation, neutral = _FOLDS[kind]
            return reduce(
                lambda a, b: graph.apply(operation, a, b), parts or [graph.number(neutral)]
            )
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            result = parts[-1] if len(parts) % 2 else graph.number(math.nan)
            for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
                result = graph.apply("if", condition, value, result)
            return result
        if (steps := {1: _BY_ONE, 2: _BY_TWO}.get(len(parts), {}).get(kind)) is None:
            return None
        return graph.add_formula(Formula("", steps), dict(zip("ab", parts, strict=False)))

    def _call(self, name: str, arguments: list[int]) -> int:
        if (name, *arguments) not in self._calls:
            function = self._functions.get(name)
            if function is None or function.getBody() is None:
                raise InputError(f"the function {name!r} is not defined")
            names = [function.getArgument(k).getName() for k in range(function.getNumArguments())]
            if len(names) != len(arguments):
                raise InputError(f"{name} takes {len(names)} arguments, not {len(arguments)}")

            def resolve(symbol: str) -> int:
                if symbol not in names:
                    raise InputError(f"{symbol.strip(chr(0))!r} is no argument of {name}")
                return arguments[names.index(symbol)]

            self._calls[name, *arguments] = self.translate(function.getBody(), resolve)
        return self._calls[name, *arguments]
