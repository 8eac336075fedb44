"""Standard errors against NIST's certified ones."""

import json

import numpy as np
import pytest

import polystart
from benchmarks.problems import load_nist, problems_directory


@pytest.mark.parametrize("exact", [True, False])
def test_nist_standard_errors_to_four_digits(exact):
    if not (path := problems_directory() / "nist.json").is_file():
        pytest.skip(f"{path} is missing; set POLYSTART_PROBLEMS")
    certified = {one["name"]: one["certified_std_devs"] for one in json.loads(path.read_text())}
    errors = {}
    for problem in load_nist():
        if problem.name == "Lanczos1":  # Its residuals are at the level of rounding.
            continue
        jac = problem.jac if exact else None
        result = polystart.least_squares(
            problem.fun, problem.starts[1], jac=jac, n_starts=1, workers=0
        )
        errors[problem.name] = np.abs(result.minima[0].stderr / certified[problem.name] - 1).max()
    assert len(errors) == 26
    assert {name: error for name, error in errors.items() if not error < 1e-4} == {}
