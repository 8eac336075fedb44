"""Equations and constraints: formulas on either side of a comparison."""

import math
from typing import NamedTuple

from polystart.models.formula.graph import Graph
from polystart.models.formula.parser import Formula, Parser
from polystart.models.formula.tokens import mistake
from polystart.problem.input_errors import InputError


class Relation(NamedTuple):
    """lower ≤ formula ≤ upper."""

    formula: Formula
    lower: float
    upper: float


def parse_equation(text: str) -> tuple[Formula | None, Formula]:
    """The sides of `left = right`; the left is None if there is no `=`."""
    parser = Parser(text)
    first = parser.formula()
    sides = (first, parser.formula()) if parser.take("=") else (None, first)
    parser.finish()
    return sides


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
