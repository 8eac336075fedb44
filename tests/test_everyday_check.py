"""The everyday problems are what they claim, and the check on their ends can tell."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.everyday.cases import Case, make_cases
from benchmarks.everyday.check import cost_at, is_feasible, lower_point
from benchmarks.everyday.constrained import make_constrained
from benchmarks.everyday.families import FAMILIES
from benchmarks.everyday.fits import Fit, make_fit
from benchmarks.everyday.peers import own_solution, slsqp_reaches_feasibility

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def assert_slopes(function, jacobian, x, step):
    change = (function(x + step) - function(x - step)) / 2
    assert np.linalg.norm(jacobian(x) @ step - change) <= 1e-4 * np.linalg.norm(change)


def test_every_family_meets_every_guess_with_both_kinds_of_derivatives():
    cases = [Case("fit", index) for index in range(8 * len(FAMILIES))]
    assert len({(case.problem.family, case.guess, case.exact) for case in cases}) == len(cases)


def test_a_problem_depends_only_on_its_seed_and_index():
    few, many = make_cases(300, seed=3), make_cases(900, seed=3)
    np.testing.assert_array_equal(few[4].problem.y, many[4].problem.y)
    assert few[4].problem.y[0] != make_fit(4, 4).y[0]


@pytest.mark.parametrize("index", range(len(FAMILIES)))
def test_a_good_guess_leads_to_the_truth_and_is_itself_no_minimum(index):
    fit = make_fit(0, index)
    assert_slopes(fit.residuals, fit.jacobian, fit.truth, 1e-2 * (fit.guess - fit.truth))
    own = own_solution(fit)
    assert (np.abs(own.x - fit.truth) < 5 * own.stderr).all()
    assert own.cost <= lower_point(fit, fit.guess).cost * (1 + 1e-6) < cost_at(fit, fit.guess)


@pytest.mark.parametrize("index", range(20))
def test_a_constrained_problem_is_feasible_at_a_point_that_is_no_minimum(index):
    problem = make_constrained(0, index)
    x, step = problem.feasible, 1e-3 * (problem.guess - problem.feasible)
    assert_slopes(problem.residuals, problem.jacobian, x, step)
    assert_slopes(problem.rows, problem.normals, x, step)
    assert is_feasible(problem, x, tightly=True)
    assert slsqp_reaches_feasibility(problem, problem.guess)
    rows = sum(len(each.lb) for each in problem.constraints(exact=True))
    assert len(x) + rows == len(problem.lower)
    lower = lower_point(problem, x)
    assert lower.cost < cost_at(problem, x)
    assert is_feasible(problem, lower.x, tightly=True)


def test_a_minimum_on_a_bound_passes_and_a_point_beyond_it_does_not():
    problems = (make_constrained(0, index) for index in range(200))
    problem = next(
        each
        for each in problems
        if not each.constraints(exact=True) and np.isfinite(each.bounds).all()
    )
    unit = problem.unit
    found = minimize(
        lambda z: cost_at(problem, z * unit) / problem.y_unit**2,
        problem.feasible / unit,
        method="SLSQP",
        bounds=np.transpose(problem.bounds / unit),
        tol=1e-13,
    )
    assert np.isclose(found.x, problem.bounds / unit).any()
    assert lower_point(problem, found.x * unit) is None
    assert not is_feasible(problem, problem.bounds[1] + 0.01 * unit)


@pytest.mark.parametrize(("level", "is_minimum"), [(-1.0, True), (1.0, False)])
def test_a_vanishing_column_is_judged_by_the_cost_beside_it(level, is_minimum):
    x, p = np.linspace(1, 2, 5), np.array([1e-12])
    fit = Fit("square", lambda x, a: a**2 * x, x, level * x, np.ones(1), p)
    assert (lower_point(fit, p) is None) == is_minimum
