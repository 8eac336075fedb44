"""Turn what was said of the parameters, and the constraints on them, into a Setup."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from polystart.jobs.job import Parameter
from polystart.models.formula import Relation, compile_formulas, linear_form
from polystart.models.likelihood.priors import parse_prior
from polystart.problem.input_errors import InputError, suggestion, within
from polystart.problem.log_scale import log_range, with_log_scale
from polystart.problem.problem import Function, NonlinearRows, Problem
from polystart.problem.setup import Setup


def check_parameter(parameter: Parameter) -> None:
    lower, upper = parameter.lower, parameter.upper
    if not (lower <= upper and lower < math.inf and upper > -math.inf):
        raise InputError(f"the range from {lower:g} to {upper:g} is empty")
    for what, value in (("start", parameter.start), ("fixed value", parameter.fixed)):
        if value is not None and not math.isfinite(value):
            raise InputError(f"the {what} must be finite, not {value}")
        if value is not None and not lower <= value <= upper:
            raise InputError(f"the {what} {value:g} is outside the range {lower:g} to {upper:g}")
    if parameter.start_range is not None:
        low, high = parameter.start_range
        if not (lower <= low <= high <= upper and low < math.inf and high > -math.inf):
            raise InputError(f"start_range must be [low, high], within {lower:g} to {upper:g}")
    _check_scale_and_prior(parameter)


def _check_scale_and_prior(parameter: Parameter) -> None:
    if parameter.scale not in ("linear", "log"):
        raise InputError(f'scale must be "linear" or "log", not {parameter.scale!r:.40}')
    if parameter.prior is not None:
        parse_prior(parameter.prior)
        if parameter.fixed is not None:
            raise InputError("a fixed parameter cannot have a prior")
    if _is_log(parameter):
        low, high = parameter.start_range or (parameter.lower, parameter.upper)
        start = 1.0 if parameter.start is None else parameter.start
        if high <= 0 or -math.inf < low < 0 or start <= 0:
            raise InputError("a log scale needs a positive range and start")


def build(
    residuals: Function,
    parameters: Mapping[str, Parameter],
    constraints: Mapping[str, Relation],
    constants: Mapping[str, float],
) -> Setup:
    """`parameters` are the free ones, in order."""
    free = list(parameters.values())
    lower, upper = np.array([(one.lower, one.upper) for one in free], dtype=float).T.copy()
    low, high = np.array([_start_range(one) for one in free], dtype=float).T.copy()
    given = np.empty((0, len(free)))
    if any(one.start is not None for one in free):
        given = np.array([[_first_start(one) for one in free]], dtype=float)
    bounded = Problem(residuals, lower, upper, given[:0], np.empty(0), np.empty(0))
    problem = _constrained(bounded, constraints, list(parameters), constants)
    setup = Setup(problem, given, low, high, tuple(j for j, one in enumerate(free) if one.log))
    logarithmic = [j for j, one in enumerate(free) if one.scale == "log"]
    return with_log_scale(setup, logarithmic, list(parameters))


def _start_range(parameter: Parameter) -> tuple[float, float]:
    low, high = parameter.start_range or (parameter.lower, parameter.upper)
    return log_range(low, high, parameter.start) if _is_log(parameter) else (low, high)


def _is_log(parameter: Parameter) -> bool:
    return parameter.log or parameter.scale == "log"


def _first_start(parameter: Parameter) -> float:
    """The user's, else the middle of the range, else 1 or the nearest value allowed."""
    if parameter.start is not None:
        return parameter.start
    low, high = _start_range(parameter)
    if _is_log(parameter):
        return math.sqrt(low) * math.sqrt(high)
    return low / 2 + high / 2 if math.isfinite(high - low) else min(max(1.0, low), high)


def _constrained(
    problem: Problem,
    relations: Mapping[str, Relation],
    names: list[str],
    constants: Mapping[str, float],
) -> Problem:
    rows, sides, curved = [], [], []
    for text, relation in relations.items():
        with within(f"constraint {text!r:.80}"):
            for name in relation.formula.names:
                if name not in names and name not in constants:
                    hint = suggestion(name, names, "parameters")
                    raise InputError(f"{name!r} is not a parameter{hint}")
            form = linear_form(relation.formula, names, constants)
        if form is None:
            curved.append(relation)
        else:
            rows.append(form[0])
            sides.append((relation.lower - form[1], relation.upper - form[1]))
    lower, upper = np.array(sides, dtype=float).reshape(-1, 2).T.copy()
    linear = np.array(rows, dtype=float).reshape(-1, len(names))
    problem = replace(problem, linear=linear, linear_lower=lower, linear_upper=upper)
    if not curved:
        return problem
    compiled = compile_formulas([one.formula for one in curved], names, constants)
    function = Function(compiled.values, compiled.jacobian, "the constraints")
    lower, upper = np.array([(one.lower, one.upper) for one in curved], dtype=float).T.copy()
    return replace(problem, nonlinear=(NonlinearRows(function, lower, upper),))
