"""The installed SciPy's own tests, with our functions in place of its. Each exception has its reason."""

from types import SimpleNamespace

import pytest

import polystart

minpack = pytest.importorskip("scipy.optimize.tests.test_minpack")
squares = pytest.importorskip("scipy.optimize.tests.test_least_squares")

pytestmark = pytest.mark.filterwarnings("ignore")

CURVE_FIT = {}
LEAST_SQUARES = {}


@pytest.fixture(autouse=True)
def _ours(request, monkeypatch):
    reasons = CURVE_FIT if request.cls is TestCurveFit else LEAST_SQUARES
    if reason := reasons.get(request.node.originalname):
        pytest.xfail(reason)
    monkeypatch.setattr(minpack, "curve_fit", polystart.curve_fit)
    monkeypatch.setattr(minpack, "optimize", SimpleNamespace(curve_fit=polystart.curve_fit))
    monkeypatch.setattr(squares, "least_squares", polystart.least_squares)


class TestCurveFit(minpack.TestCurveFit):
    pass


class TestLeastSquares(squares.TestTRF):
    """Its classes for the other two methods repeat these tests."""

    test_default_method = staticmethod(squares.test_basic)
    test_callback = staticmethod(squares.test_callback)
    test_single_precision = staticmethod(squares.test_fp32_gh12991)
    test_start_beside_a_bound = staticmethod(squares.test_gh_18793_and_19351)
    test_start_at_a_bound = staticmethod(squares.test_gh_19103)
