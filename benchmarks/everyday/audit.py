"""Hold every claim of one search against the independent checks."""

import warnings
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

import polystart
from benchmarks.everyday.cases import STARTS, Case
from benchmarks.everyday.check import Problem, cost_at, is_feasible, lower_point, noticeable
from benchmarks.everyday.constrained import Constrained
from benchmarks.everyday.fits import Fit
from benchmarks.everyday.peers import own_solution, slsqp_reaches_feasibility

_SAME_SOLUTION = 0.1
"""Two solutions are one if no parameter differs by more than this many standard errors."""
_STDERR_TOLERANCE = 0.05


class Kind(StrEnum):
    NOT_A_MINIMUM = "converged, but a lower cost is downhill"
    NOT_FEASIBLE = "converged, but infeasible"
    BOUNDED = "diverged with every variable bounded"
    FEASIBLE_ROWS = "linear_infeasible on feasible rows"
    END_DROPPED = "result dearer than a feasible end"
    TWIN = "good guess: another solution of equal cost"
    DEARER = "good guess: a dearer solution, or none"
    WRONG_ERRORS = "good guess: errors more than 5% off"
    SLSQP_FEASIBLE = "infeasible where SLSQP is not"
    CHEAPER = "good guess: a cheaper solution"
    NO_REFERENCE = "good guess: SciPy reaches no minimum"


FAULTS = tuple(
    kind for kind in Kind if kind not in {Kind.SLSQP_FEASIBLE, Kind.CHEAPER, Kind.NO_REFERENCE}
)
"""The others are counted, but prove nothing wrong."""


class Finding(NamedTuple):
    kind: Kind
    detail: str


class Audit(NamedTuple):
    statuses: Counter[str]
    findings: list[Finding]


def audit(case: Case, n_starts: int = STARTS) -> Audit:
    result, problem = case.search(n_starts), case.problem
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        findings = [
            Finding(kind, f"{_describe(result, row)} {evidence}".rstrip())
            for row, end in enumerate(result.starts)
            for kind, evidence in _false_status(problem, end)
        ]
        findings += _dropped_end(problem, result)
        if isinstance(problem, Fit) and case.guess == "good":
            findings += _other_solution(problem, result)
    return Audit(
        Counter(result.starts["status"].tolist()),
        [Finding(kind, f"{case} {detail}") for kind, detail in findings],
    )


def _describe(result: polystart.Result, row: int) -> str:
    end = result.starts[row]
    points = f"x0={end['x0'].tolist()} x={end['x'].tolist()}"
    return f"row={row} {end['status']} {points} cost={end['cost']:.9g}"


def _false_status(problem: Problem, end: np.void) -> Iterator[tuple[Kind, str]]:
    status = end["status"]
    if status == "converged":
        if not is_feasible(problem, end["x"]):
            yield Kind.NOT_FEASIBLE, f"violation={end['violation']:.3g}"
        elif lower := lower_point(problem, end["x"]):
            yield Kind.NOT_A_MINIMUM, f"lower={lower.cost:.9g} at={lower.x.tolist()}"
    elif isinstance(problem, Constrained):
        if status == "diverged" and np.isfinite(problem.bounds).all():
            yield Kind.BOUNDED, ""
        elif status == "linear_infeasible":
            yield Kind.FEASIBLE_ROWS, ""
        elif status == "infeasible" and slsqp_reaches_feasibility(problem, end["x0"]):
            yield Kind.SLSQP_FEASIBLE, ""


def _returned_cost(problem: Problem, result: polystart.Result) -> float:
    return float(cost_at(problem, result.x)) if result.minima else np.inf


def _dropped_end(problem: Problem, result: polystart.Result) -> Iterator[Finding]:
    returned, ends = _returned_cost(problem, result), result.starts
    margin = noticeable(problem, result.x) if result.minima else 0.0
    for row in np.argsort(ends["cost"]):
        x = ends["x"][row]
        if not ends["cost"][row] < returned - margin:
            return
        cheaper = cost_at(problem, x) + noticeable(problem, x) < returned
        if cheaper and is_feasible(problem, x, tightly=True):
            yield Finding(Kind.END_DROPPED, f"{_describe(result, row)} returned={returned:.9g}")
            return


def _other_solution(fit: Fit, result: polystart.Result) -> Iterator[Finding]:
    if (own := own_solution(fit)) is None:
        yield Finding(Kind.NO_REFERENCE, f"x0={fit.guess.tolist()}")
        return
    cost = _returned_cost(fit, result)
    detail = (
        f"x0={fit.guess.tolist()} x={result.x.tolist()} cost={cost:.9g} "
        f"own={own.x.tolist()} own_cost={own.cost:.9g}"
    )
    if not result.minima:
        yield Finding(Kind.DEARER, detail)
    elif (np.abs(result.x - own.x) <= _SAME_SOLUTION * own.stderr).all():
        ratios = result.minima[0].stderr / own.stderr
        if not (np.abs(ratios - 1) <= _STDERR_TOLERANCE).all():
            yield Finding(Kind.WRONG_ERRORS, f"{detail} stderr/own={ratios.round(3).tolist()}")
    elif abs(cost - own.cost) <= max(noticeable(fit, own.x), noticeable(fit, result.x)):
        yield Finding(Kind.TWIN, detail)
    else:
        yield Finding(Kind.CHEAPER if cost < own.cost else Kind.DEARER, detail)
