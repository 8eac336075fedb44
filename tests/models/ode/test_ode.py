import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import polystart
from benchmarks.estimation import load_estimation
from polystart.fitting import OdeModel
from polystart.models.ode.scipy_stepper import METHODS
from polystart.problem.input_errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.array([2.0, 0.0, 0.5, 2.0, 1.0])
CHAIN = {f"y{i}": f"k{i}*y{(i - 1) % 12} - y{i}^2" for i in range(12)}
ROBERTSON = {"a": "-k1*a + k3*b*c", "b": "k1*a - k3*b*c - k2*b^2", "c": "k2*b^2"}


@pytest.mark.parametrize("method", [None, *METHODS])
def test_values_and_slopes_of_second_order_decay(method):
    model = OdeModel({"y": "-k*y^2"}, {"y": "c"}, ["g*y + t"], method=method)
    assert model.parameters == ("k", "c", "g")
    fun, jac = pickle.loads(pickle.dumps(model.residuals(TIMES, np.zeros(5))))
    y = 2 / (1 + TIMES)
    assert_allclose(fun([0.5, 2, 3]), 3 * y + TIMES, rtol=1e-6)
    assert_allclose(jac([0.5, 2, 3]).T, [-3 * TIMES * y**2, 0.75 * y**2, y], rtol=1e-4)


@pytest.mark.parametrize(
    ("rhs", "initial", "p", "span"),
    [
        (ROBERTSON, {"a": 1, "b": 0, "c": 0}, [0.04, 1e4, 3e7], 1e3),
        (CHAIN, dict.fromkeys(CHAIN, 1), np.linspace(0.5, 2, 12), 1),
        ({"x": "v", "v": "f - k*x - c*v"}, {"x": "x0", "v": 0}, [1, 9, 0.3, 2], 1),
        ({"a": "-k*a", "b": "k*a - q*b"}, {"a": 1, "b": 0}, [1, 1], 1),
        ({"a": "-k*a", "b": "k*a - q*b", "c": "q*b"}, {"a": 1, "b": 0, "c": 0}, [1e3, 1], 1),
        ({"a": "k", "b": "a^n/(1 + a^n)"}, {"a": 0, "b": 0}, [1, 0.5], 1),
        ({"y": "k*sin(t) - y"}, {"y": 1}, [2], 5),
    ],
    ids=["stiff", "large", "oscillator", "defective", "linear", "root at 0", "forced"],
)
def test_sensitivities_match_differences(rhs, initial, p, span):
    data, p = np.zeros((5, len(rhs))), np.array(p, float)
    fun, _ = OdeModel(rhs, initial, rtol=1e-12).residuals(span * TIMES, data)
    _, jac = OdeModel(rhs, initial).residuals(span * TIMES, data)
    slopes = [(fun(p + h) - fun(p - h)) / 2e-4 for h in np.diag(1e-4 * p)]
    assert_allclose((jac(p) * p).T, slopes, rtol=2e-4, atol=2e-5, equal_nan=False)


@pytest.mark.parametrize("scale", [1e-18, 1e-9, 1.0, 1e9])
def test_accuracy_does_not_depend_on_units(scale):
    model = OdeModel({"a": "-a", "b": "s*cos(9*t)", "c": "-3*c"}, {"a": 1, "b": 0, "c": "s"})
    expected = [np.exp(-TIMES), np.sin(9 * TIMES) / 9, np.exp(-3 * TIMES)]
    assert_allclose((model.predict(TIMES, [scale]) / [1, scale, scale]).T, expected, atol=2e-7)


@pytest.mark.parametrize(
    "rhs", ["k*y^2", "exp(k*y*200)", "sqrt(-k*y)", "1/(k - 5)", "k*sin(1e9*t)", "-k*y/abs(y)"]
)
def test_a_failure_is_a_quiet_nan(rhs, capfd):
    fun, jac = OdeModel({"y": rhs}, {"y": 1}, max_calls=5000).residuals(TIMES, np.zeros(5))
    assert np.isnan(fun([5])).all()
    assert np.isnan(jac([5])).all()
    assert capfd.readouterr() == ("", "")


def test_times_at_t0_and_a_late_t0():
    model = OdeModel({"y": "-k*y"}, {"y": 3}, t0=1e9)
    assert_array_equal(model.predict([1e9, 1e9], {"k": 1}), [[3], [3]])
    assert_allclose(model.predict([1e9 + 1], [1]), [[3 / np.e]], rtol=1e-5)


def test_fit_names_parameters_and_leaves_out_missing_data():
    model = OdeModel({"a": "-k*a", "b": "k*a"}, {"a": "a0", "b": 0})
    data = model.predict(TIMES, [0.7, 2e-9])
    data[2, 1] = np.nan
    bounds = {"k": (0, 5), "a0": (0, 1e-8)}
    result = model.fit(TIMES, data, sigma=[1e-9, 2e-9], bounds=bounds, n_starts=4, workers=0)
    assert tuple(result.names) == ("k", "a0")
    assert result.success
    assert len(result.fun) == 9
    assert_allclose(result.x, [0.7, 2e-9], rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial": {"z": 1}}, "names 'z'"),
        ({"initial": {"y": "y"}}, "cannot use the state"),
        ({"rhs": {"y": "2k"}}, "rhs of 'y'"),
        ({"parameters": ["q"]}, "'k' has no value"),
        ({"constants": {"y": 1}}, "defined twice"),
        ({"method": "Euler"}, "one of LSODA"),
        ({"rtol": 0}, "rtol"),
        ({"atol": [1, 1]}, "atol"),
        ({"t0": 1}, "before t0"),
        ({"observables": ["y", "2*y"]}, "data must have shape"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=message):
        OdeModel(**{"rhs": {"y": "-k*y"}, "initial": {"y": 1}} | change).residuals(TIMES, TIMES)


def test_reference_problems_converge():
    try:
        problems = [problem for problem in load_estimation() if problem.kind == "ode"]
    except FileNotFoundError as error:
        pytest.skip(str(error))
    assert len(problems) == 4
    for problem in problems:
        result = polystart.least_squares(
            problem.fun,
            problem.certified.round(10) * [[0.8], [1.2]],
            jac=problem.jac,
            bounds=(problem.lower, problem.upper),
            n_starts=2,
            workers=0,
            options=polystart.Options(function_precision=problem.function_precision),
        )
        assert result.counts["converged"] == 2
        assert problem.solves(result.x)
