"""Equations and constraints: formulas on either side of a comparison."""

import math
import re
from typing import NamedTuple

from polystart.models.formula.dialects import is_foreign_function
from polystart.models.formula.functions import ALIASES, ARITIES
from polystart.models.formula.graph import Graph
from polystart.models.formula.parser import Formula, Parser
from polystart.models.formula.tokens import Token, as_written, mistake, tokenise
from polystart.problem.input_errors import InputError

_HEAD = re.compile(r"n\(n(?:[,;]n)*\)[=~]")
"""The tokens of `f(x, a) =`, with n for a name."""


class Signature(NamedTuple):
    """name(arguments) = body."""

    head: str
    """The left side as it was written."""
    name: str
    arguments: tuple[str, ...]
    body: Formula


class Relation(NamedTuple):
    """lower ≤ formula ≤ upper."""

    formula: Formula
    lower: float
    upper: float


def parse_equation(text: str) -> tuple[Formula | None, Formula]:
    """The sides of `left = right` or `left ~ right`; the left is None if there is only one.

    The left side of `y(t) = ...` is `y`.
    """
    if (signature := parse_signature(text)) is not None:
        return Formula(as_written(signature.name), (("name", signature.name),)), signature.body
    parser = Parser(text)
    if sign := parser.take("=", "~"):
        example = f"y {sign} {text[parser.token.start :]:.60}"
        raise InputError(f'the model needs a left side that names the data, as in "{example}"')
    first = parser.formula()
    sides = (first, parser.formula()) if parser.take("=", "~") else (None, first)
    parser.finish()
    return sides


def parse_signature(text: str) -> Signature | None:
    """None unless the text defines a function, as `f(x) = ...` does and `log(y) = ...` does not."""
    tokens = tokenise(text)
    if (head := _HEAD.match("".join(map(_shape, tokens)))) is None:
        return None
    first, end = tokens[0], head.end()
    arguments = tuple(token.text for token in tokens[2 : end - 2 : 2])
    if first.kind == "name" and _is_applied(first.text, arguments, tokens[end - 1 :]):
        return None
    parser = Parser(text, skip=end)
    body = parser.formula()
    parser.finish()
    return Signature(text[first.start : tokens[end - 2].end], first.text, arguments, body)


def _shape(token: Token) -> str:
    if token.kind in ("name", "quoted"):
        return "n"
    return token.text if token.kind == "operator" and len(token.text) == 1 else "?"


def _is_applied(name: str, arguments: tuple[str, ...], rest: list[Token]) -> bool:
    """SQRT(y) = a*t transforms y, but ABS(t) = a*t and I(t) ~ a*t name what is observed."""
    if name in ARITIES or name in ALIASES:
        return True
    may_be_function = is_foreign_function(name) or (name, rest[0].text) == ("I", "~")
    return may_be_function and not any(token.text in arguments for token in rest)


def parse_constraint(text: str) -> Relation:
    parser = Parser(text)
    sides, signs = [parser.formula()], []
    while sign := parser.take("<=", ">=", "="):
        signs.append(sign)
        sides.append(parser.formula())
    parser.finish()
    if not signs:
        raise mistake(text, len(text), "a constraint needs <=, >= or =")
    if not any(side.names or _has_pi(side) for side in sides):
        raise InputError(f"the constraint {text!r} names no parameter")
    if signs[0] == ">=":
        sides.reverse()
    if len(signs) == 1:
        return _comparison(sides[0], sides[1], equal=signs[0] == "=")
    if signs not in (["<=", "<="], [">=", ">="]) or sides[0].names or sides[2].names:
        raise InputError(
            f"a chain must read number <= formula <= number; write {text!r} as separate constraints"
        )
    lower, upper = _number(sides[0]), _number(sides[2])
    if lower > upper:
        raise InputError(f"nothing satisfies {text!r}: {lower:g} is above {upper:g}")
    return Relation(sides[1], lower, upper)


def _comparison(small: Formula, large: Formula, *, equal: bool) -> Relation:
    if not large.names and not _has_pi(large):
        limit = _number(large)
        return Relation(small, limit if equal else -math.inf, limit)
    if not small.names and not _has_pi(small):
        limit = _number(small)
        return Relation(large, limit, limit if equal else math.inf)
    gap = Formula(f"{small.text} - ({large.text})", (*small.steps, *large.steps, ("-", 2)))
    return Relation(gap, 0.0 if equal else -math.inf, 0.0)


def _has_pi(formula: Formula) -> bool:
    """The caller may yet give `pi` a meaning of its own."""
    return ("pi", None) in formula.steps


def _number(formula: Formula) -> float:
    graph = Graph()
    value = graph.numbers[graph.add_formula(formula, {})]
    if not math.isfinite(value):
        raise InputError(f"{formula.text!r} is not a finite number")
    return value
