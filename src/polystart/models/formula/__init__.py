"""Formulas: text → postfix steps → a graph with derivatives → a tape, or NumPy code."""

from polystart.models.formula.compiled import Compiled, compile_formulas, linear_form
from polystart.models.formula.parser import Formula, parse
from polystart.models.formula.relations import Relation, parse_constraint, parse_equation

__all__ = [
    "Compiled",
    "Formula",
    "Relation",
    "compile_formulas",
    "linear_form",
    "parse",
    "parse_constraint",
    "parse_equation",
]
