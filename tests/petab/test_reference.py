"""The PEtab test suite and the published problems, where they are at hand."""

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from benchmarks.petab_problems import passes, petab_directory, published, reproduces, suite_cases
from polystart.models.formula import compile_formulas
from polystart.petab.estimation import Estimation
from polystart.petab.formulas import parse


@pytest.fixture
def directory():
    try:
        return petab_directory()
    except FileNotFoundError as error:
        pytest.skip(str(error))


def test_the_suite_passes(directory):
    cases = suite_cases(directory)
    assert len(cases) == 51
    assert [case for case in cases if not passes(case)] == []


def test_the_suites_slopes_match_differences(directory):
    for case in suite_cases(directory):
        problem = Estimation(case, rtol=1e-11)
        # Off the nominal values, at which some events fall on a measurement.
        simulation, x = problem.simulation, 1.03 * problem.nominal + 0.01
        slopes = [
            (simulation.values(x + h) - simulation.values(x - h)) / 2e-4
            for h in 1e-4 * np.eye(len(x))
        ]
        assert_allclose(
            simulation.slopes(x, 2),
            np.moveaxis(slopes, 0, 2),
            atol=1e-4,
            equal_nan=False,
            err_msg=str(case),
        )


def test_the_suites_formulas(directory):
    for case in yaml.safe_load((directory / "suite/v2.0.0/math_tests.yaml").read_text())["cases"]:
        if not (formula := parse(str(case["expression"]))).names:
            value = compile_formulas([formula], [], {}).values(np.empty(0))[0]
            assert value == pytest.approx(float(case["expected"])), formula.text


def test_the_published_problems_are_reproduced(directory):
    differing = [one.name for one in published(directory) if reproduces(one) is False]
    assert differing == ["Perelson"]  # AMICI does not give its table at the nominal values either.
