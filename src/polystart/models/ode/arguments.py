"""Checks on what a user gives an ODE model."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from polystart.models.formula import Formula
from polystart.models.formula.parser import parse_condition
from polystart.problem.arrays import Floats
from polystart.problem.containers import unwrap
from polystart.problem.input_errors import InputError, within


def place_of(name: str, names: Sequence[str], what: str) -> int:
    if name not in names:
        raise InputError(f"{what} names {name!r}, which is not one of {', '.join(names)}")
    return names.index(name)


def as_array(values: Any, what: str) -> Floats:
    try:
        return np.array(unwrap(values), np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers: {error}") from None


def as_number(value: Any, what: str) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def as_formula(term: Any, what: str) -> Formula:
    with within(what):
        return parse_condition(term if isinstance(term, str) else repr(as_number(term, "it")))


def as_formulas(terms: Any, what: str) -> dict[str, Formula]:
    if not isinstance(terms, Mapping) or not terms:
        raise InputError(f"{what} must map one or more names to formulas")
    return {name: as_formula(term, f"{what} of {name!r}") for name, term in terms.items()}
