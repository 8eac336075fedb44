"""The published problems, through the public interface, judged by the benchmarks' own checks."""

from dataclasses import replace

import numpy as np
import pytest

import polystart
from benchmarks.checks import passes_first_order
from benchmarks.estimation import load_estimation
from benchmarks.local import inaccurate_fits
from benchmarks.measure import false_claims
from benchmarks.problems import (
    Linear,
    Reference,
    load_constrained,
    load_nist,
    problems_directory,
)
from benchmarks.solvers import run_polystart

STARTS = 32


def loaded(load):
    if not problems_directory().is_dir():
        pytest.skip(f"no reference problems in {problems_directory()}; set POLYSTART_PROBLEMS")
    return load()


@pytest.fixture(scope="module")
def nist():
    return loaded(load_nist)


@pytest.fixture(scope="module")
def nist_ends(nist):
    return {problem: run_polystart(problem, problem.random_starts(STARTS)) for problem in nist}


@pytest.fixture(scope="module")
def constrained_ends():
    problems = loaded(load_constrained)
    return {problem: run_polystart(problem, problem.random_starts(STARTS)) for problem in problems}


def test_nist_to_six_digits_from_both_published_starts(nist):
    assert len(nist) == 27
    assert inaccurate_fits(run_polystart, nist, exact=True) == []


def test_nist_to_six_digits_with_differences(nist):
    misses = inaccurate_fits(run_polystart, nist, exact=False)
    assert 54 - len(misses) >= 50, misses


def test_every_constrained_problem_is_solved(constrained_ends):
    assert len(constrained_ends) == 37
    unsolved = [
        problem.name
        for problem, ends in constrained_ends.items()
        if not any(problem.solves(end.x) for end in ends)
    ]
    assert unsolved == []


@pytest.mark.parametrize("fixture", ["nist_ends", "constrained_ends"])
def test_converged_starts_pass_the_independent_check(fixture, request):
    runs = request.getfixturevalue(fixture)
    assert any(end.converged for ends in runs.values() for end in ends)
    failures = {problem.name: false_claims(problem, ends) for problem, ends in runs.items()}
    assert {name: starts for name, starts in failures.items() if starts} == {}


def test_a_cusp_is_found_but_not_called_converged(constrained_ends):
    [cusp] = [problem for problem in constrained_ends if not problem.has_multipliers]
    assert {end.converged for end in constrained_ends[cusp] if cusp.solves(end.x)} == {False}


@pytest.mark.parametrize("x_unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("r_unit", [1e-10, 1.0, 1e10])
def test_the_independent_check_tells_minima_from_other_points(x_unit, r_unit):
    # The point nearest to (2, 2) with x₁ + x₂ ≤ 2 is (1, 1).
    row = np.ones((1, 2)) / x_unit
    problem = Reference(
        name="projection",
        fun=lambda x: (x / x_unit - 2) * r_unit,
        jac=lambda _: np.eye(2) * r_unit / x_unit,
        lower=np.full(2, -np.inf),
        upper=np.full(2, np.inf),
        linear=Linear(row, np.array([-np.inf]), np.array([2.0])),
        nonlinear=None,
        starts=np.zeros((1, 2)),
        start_box=(np.zeros(2), np.full(2, 4 * x_unit)),
        certified=None,
        sum_sq=2 * r_unit**2,
        sum_sq_slack=0.0,
    )
    flipped = replace(problem, linear=Linear(row, np.array([2.0]), np.array([np.inf])))

    def passes(problem, *x):
        return passes_first_order(problem, np.array(x) * x_unit)

    assert passes(problem, 1, 1)
    assert not passes(problem, 1.001, 0.999), "along the constraint"
    assert not passes(problem, 0.999, 0.999), "short of the constraint"
    assert not passes(problem, 2, 2), "infeasible"
    assert not passes(flipped, 1, 1), "a multiplier of the wrong sign"
    assert passes(flipped, 2 + 1e-12, 2), "a zero residual, to rounding"


def test_the_defaults_need_no_starts_and_no_ranges(nist):
    def found(problem):
        options = polystart.Options(
            function_precision=getattr(problem, "function_precision", 2.0**-52)
        )
        return polystart.least_squares(
            problem.fun,
            bounds=(problem.lower, problem.upper),
            jac=problem.jac,
            constraints=problem.scipy_constraints(),
            target_cost=problem.target_cost,
            options=options,
            workers=0,
        ).x

    problems = nist + load_estimation()
    assert [problem.name for problem in problems if not problem.solves(found(problem))] == []
