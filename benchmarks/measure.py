"""Run solvers from the same starts, and count, time and judge what they do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, geometric_mean
from time import perf_counter
from typing import NamedTuple

from benchmarks.callbacks import Array, Function
from benchmarks.checks import passes_first_order
from benchmarks.problems import Reference
from benchmarks.solvers import End, Solver


class Score(NamedTuple):
    """One solver on one problem, or on a set of them."""

    share: float
    """Of the starts, those that solve."""
    problems_solved: int
    false_claims: int
    calls: float
    """Residual plus Jacobian calls a start."""
    seconds: float
    """Wall time a start."""
    overhead: float
    """Wall time ÷ time in the callbacks, the constraints' included."""


def compare(
    solvers: Mapping[str, Solver], reference: Reference, starts: Array, seconds: float
) -> dict[str, Score]:
    """Score each solver, in alternating rounds until it has been timed for `seconds`.

    Times are means, so a solver gains nothing from fitting in more rounds.
    """
    rounds = {name: [_score(solver, reference, starts)] for name, solver in solvers.items()}

    def is_short(name: str) -> bool:
        return len(starts) * sum(run.seconds for run in rounds[name]) < seconds

    while short := list(filter(is_short, solvers)):
        for name in short:
            rounds[name].append(_score(solvers[name], reference, starts))
    scores = {}
    for name, runs in rounds.items():
        wall = fmean(run.seconds for run in runs)
        in_callbacks = fmean(run.seconds / run.overhead for run in runs)
        scores[name] = runs[0]._replace(seconds=wall, overhead=wall / in_callbacks)
    return scores


def summarise(scores: Sequence[Score]) -> Score:
    return Score(
        share=fmean(score.share for score in scores),
        problems_solved=sum(score.problems_solved for score in scores),
        false_claims=sum(score.false_claims for score in scores),
        calls=geometric_mean(score.calls for score in scores),
        seconds=geometric_mean(score.seconds for score in scores),
        overhead=geometric_mean(score.overhead for score in scores),
    )


def false_claims(reference: Reference, ends: Sequence[End]) -> list[int]:
    """Return the starts reported as converged that fail the independent check."""

    def holds(x: Array) -> bool:
        if reference.has_multipliers:
            return passes_first_order(reference, x)
        return reference.is_feasible(x)

    return [index for index, end in enumerate(ends) if end.converged and not holds(end.x)]


def _score(solver: Solver, reference: Reference, starts: Array) -> Score:
    # Meters cost as much as a cheap callback, so the wall time comes from a run without them.
    model, constraints = _Meter(), _Meter()
    ends = solver(_metered(reference, model, constraints), starts.copy(), True)
    began = perf_counter()
    solver(reference, starts.copy(), True)
    wall = perf_counter() - began
    share = fmean(reference.solves(end.x) for end in ends)
    return Score(
        share=share,
        problems_solved=int(share > 0),
        false_claims=len(false_claims(reference, ends)),
        calls=model.calls / len(starts),
        seconds=wall / len(starts),
        overhead=wall / (model.seconds + constraints.seconds),
    )


@dataclass
class _Meter:
    calls: int = 0
    seconds: float = 0.0

    def wrap(self, function: Function) -> Function:
        def metered(x: Array) -> Array:
            self.calls += 1
            began = perf_counter()
            value = function(x)
            ended = perf_counter()
            self.seconds += ended - began
            return value

        return metered


def _metered(reference: Reference, model: _Meter, constraints: _Meter) -> Reference:
    nonlinear = reference.nonlinear
    if nonlinear:
        nonlinear = nonlinear._replace(
            fun=constraints.wrap(nonlinear.fun), jac=constraints.wrap(nonlinear.jac)
        )
    return replace(
        reference, fun=model.wrap(reference.fun), jac=model.wrap(reference.jac), nonlinear=nonlinear
    )
