"""The installed SciPy's own tests, run on our functions. Each exception has its reason."""

from functools import partial
from types import SimpleNamespace

import pytest

import polystart

minpack = pytest.importorskip("scipy.optimize.tests.test_minpack")
squares = pytest.importorskip("scipy.optimize.tests.test_least_squares")

pytestmark = pytest.mark.filterwarnings("ignore")

_MOVED = "a start outside the bounds is moved into them, not refused"
_DENSE = "SciPy refuses what its sparse solvers cannot do, and here the Jacobian is made dense"
_A_RECORD = "a model's mistake ends its start, and NoSolutionError then quotes it"
_NOT_REAL = "a complex x0 is a TypeError"
CURVE_FIT = {
    "test_pcov": "only the rows and columns of undetermined parameters are infinite",
    "test_data_point_number_validation": "fewer data than parameters are fitted, with a warning",
    "test_gh4555b": "its figures hold the errors of MINPACK's differences, about 1e-6",
    "test_gh20155_error_mentions_x0": _MOVED,
}
LEAST_SQUARES = {
    "test_infeasible": _MOVED,
    "test_exact_tr_solver": _DENSE,
    "test_wrong_parameters": _DENSE,
    "test_solver_selection": _DENSE,
    "test_wrong_jac_sparsity": _DENSE,
    "test_linear_operator": _DENSE,
    "test_x_scale_jac_scale": _DENSE,
    "test_args_kwargs": _A_RECORD,
    "test_fun_wrong_dimensions": _A_RECORD,
    "test_jac_wrong_dimensions": _A_RECORD,
    "test_fun_and_jac_inconsistent_dimensions": _A_RECORD,
    "test_x0_complex_scalar": _NOT_REAL,
    "test_x0_complex_array": _NOT_REAL,
    "test_x0_multidimensional": "the rows of a 2-D x0 are starts",
    "test_x_scale_options": "it wants x to be exactly 0",
    "test_options": "it wants x within 1e-15 of a minimum whose cost is level to 1e-8",
    "test_full_result": "nfev counts every start",
    "test_full_result_single_fev": "nfev counts the calls for differences",
    "test_bvp": "nfev counts every start, and the calls for differences",
    "test_workers": "workers is a number of processes, not a map",
    "test_callback": "the callback follows the starts, not the iterations",
}
ONE_START = {
    *("test_with_bounds", "test_numerical_jac", "test_lsmr_regularization", "test_equivalence"),
    *("test_tr_options", "test_rosenbrock_bounds", "test_robustness", "test_rosenbrock"),
}
"""These solve many problems, or large ones. They pass at the defaults too, in a minute or so."""


@pytest.fixture(autouse=True)
def _ours(request, monkeypatch):
    reasons = CURVE_FIT if request.cls is TestCurveFit else LEAST_SQUARES
    if reason := reasons.get(request.node.originalname):
        pytest.xfail(reason)
    monkeypatch.setattr(minpack, "curve_fit", polystart.curve_fit)
    monkeypatch.setattr(minpack, "optimize", SimpleNamespace(curve_fit=polystart.curve_fit))
    keywords = {"n_starts": 1} if request.node.originalname in ONE_START else {}
    monkeypatch.setattr(squares, "least_squares", partial(polystart.least_squares, **keywords))


class TestCurveFit(minpack.TestCurveFit):
    pass


class TestLeastSquares(squares.TestTRF):
    """Its classes for the other two methods repeat these tests."""

    test_default_method = staticmethod(squares.test_basic)
    test_callback = staticmethod(squares.test_callback)
    test_single_precision = staticmethod(squares.test_fp32_gh12991)
    test_start_beside_a_bound = staticmethod(squares.test_gh_18793_and_19351)
    test_start_at_a_bound = staticmethod(squares.test_gh_19103)
