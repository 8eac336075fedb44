"""What traces gives the model's own residuals and their derivatives."""

import math
import pickle
from functools import partial

import numpy as np
import pytest
import scipy.constants
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf, erfc, expit, ndtr

from benchmarks.everyday.families import FAMILIES
from benchmarks.generated import _decays, _peaks, _waves
from polystart.models.tracing.curve import agrees, trace_residuals
from polystart.models.tracing.refusal import UntraceableError
from polystart.problem.curve import curve_residuals
from polystart.problem.observations import as_observations

pytestmark = pytest.mark.filterwarnings("error")
X = np.linspace(0.2, 2.3, 12)
Y = np.cos(X)
P = np.array([0.7, 1.3, 0.45, 0.9, 1.1, 0.6, 1.7])
BACKGROUND, KNOTS, UNITS = np.sin(X), [0.5, 1.5], {"scale": 2.0}
BASIS = np.vander(X, 3)


def assert_traces(f, n, x=X, y=Y, sigma=None):
    data, p = as_observations(x, y, sigma), P[:n]
    traced, real = trace_residuals(f, data, n), curve_residuals(f, data, None).values
    assert_allclose(traced.values(p), real(p), rtol=1e-12, atol=1e-13, equal_nan=False)
    slopes = [(real(p + h) - real(p - h)) / 2e-6 for h in 1e-6 * np.eye(n)]
    assert_allclose(traced.jacobian(p).T, slopes, rtol=1e-6, atol=1e-7, equal_nan=False)
    return traced


def peak(x, centre, width=0.5, *, height=1.0):
    return height * np.exp(-(((x - centre) / width) ** 2)) / math.sqrt(2 * math.pi)


def accumulated(x, *p):
    y = np.zeros_like(x)
    for k in range(0, len(p), 2):
        y += peak(x, p[k], height=p[k + 1])
    same = y
    y *= 2
    return same


def listed(x, a, b):
    terms = []
    for k, knot in enumerate(KNOTS):
        terms.append(a**k * np.abs(x - knot * b))
    return np.sum(terms, axis=0)


def quiet(x, a, b):
    with np.errstate(divide="ignore"):
        y = a / (x + b)
    for power in (1, 2):
        y = y + b * x**power
    return y


def closing_over(offset, shape):
    return lambda x, a, b: a * shape + b * offset * x


MODELS = {
    "helpers": lambda x, a, b: peak(x, a) + peak(x, b, a, height=b),
    "in place": accumulated,
    "a local list": listed,
    "errstate": quiet,
    "closure": closing_over(3, X**2),
    "partial": partial(peak, height=2.0),
    "outer data": lambda x, a, b: a * BACKGROUND + b * UNITS["scale"] * scipy.constants.g,
    "where": lambda x, a, b: np.where((x > a) & ~(x >= 2 * b), a * x, b),
    "truths": lambda x, a, b: ((x > a) + (x > b)) * a + (1 - (x < b)) * b + (x != a) * a,
    "corners": lambda x, a, b: np.maximum(x, a) * np.minimum(b, x) + np.clip(x, a, b) + abs(-a),
    "steps": lambda x, a, b: b * np.heaviside(x - a, 0.5) + a * np.sign(x - b),
    "special": lambda x, a, b: erf(a * x) + erfc(b * x) + expit(a - x) + ndtr(x / b),
    "special on data": lambda x, a, b: a * scipy.special.j0(x) + b,
    "others": lambda x, a, b: np.hypot(a, x) + np.sinc(b * x) + np.exp2(a) + np.deg2rad(b),
    "aliases": lambda x, a, b: np.arctan2(a, x) + np.square(b) + np.power(x, +a) + np.degrees(b),
    "polyval": lambda x, *p: np.polyval(p, x) + np.polyval([1, 2, 3], x - p[0]),
    "reduced data": lambda x, a, b: a * (x - x.mean()) / np.ptp(x) + b * np.cumsum(x) + x[0],
    "a branch on data": lambda x, a, b: a * x + b if x[0] > 0 else a,
    "a basis": lambda x, a, b: BASIS @ np.array([a, b, a * b]) + np.dot([a, b, 1], BASIS.T),
    "outer": lambda x, *p: np.exp(-np.outer(x, p)).sum(axis=1),
    "a column": lambda x, *p: np.sum(np.asarray(p) * np.cos(x[:, None] * np.arange(2)), 1),
    "comprehension": lambda x, *p: sum([c * x**k for k, c in enumerate(p) if k < 5]),
    "constant": lambda x, a, b: a * b,
    "filled": lambda x, a, b: np.full_like(x, a) + np.ones_like(x * a) * b + np.full(len(x), b),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_way_of_writing_a_model_traces(name):
    assert_traces(MODELS[name], 2)


@pytest.mark.parametrize("model", [family.model for family in FAMILIES])
def test_an_everyday_model_traces(model):
    assert_traces(model, model.__code__.co_argcount - 1)


@pytest.mark.parametrize(("model", "n"), [(_decays, 4), (_peaks, 7), (_waves, 6)])
def test_a_model_on_arrays_of_parameters_traces(model, n):
    assert_traces(model, n)


@pytest.mark.parametrize("shape", [(2, -1), (2, 20, 30)], ids=["flat", "grid"])
def test_an_image_traces(shape):
    def spots(xy, *p):
        x, y = xy
        rows = np.reshape(p, (-1, 3))
        return sum(h * np.exp(-((x - u) ** 2) - (y - v) ** 2) for u, v, h in rows).ravel()

    xy = np.reshape(np.meshgrid(np.linspace(0, 2, 30), np.linspace(0, 1, 20)), shape)
    assert_traces(spots, 6, xy, np.zeros(600))


@pytest.mark.parametrize("size", [12, 600])
def test_weights_masks_and_chosen_rows_survive_pickling(size):
    x = np.linspace(0, 1, size)
    y = np.ma.array(x**2, mask=np.arange(size) % 12 == 1)
    traced = assert_traces(lambda x, a, b: a * np.exp(b * np.cumsum(x) / size), 2, x, y, 1 + x)
    rows, p = np.array([7, 0, 4]), P[:2]
    part = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(traced)).on_rows(rows)))
    assert_allclose(part.values(p), traced.values(p)[rows], rtol=1e-14)
    assert_allclose(part.jacobian(p), traced.jacobian(p)[rows], rtol=1e-14)


@pytest.mark.parametrize(
    ("model", "why"),
    [
        (lambda x, a: a * x if a > 0 else x, "a branch on a parameter"),
        (lambda x, a: max(a, 0) * x, "a branch on a parameter"),
        (lambda x, a: float(a) * x, "float"),
        (lambda x, a: math.exp(a) * x, "real number"),
        (lambda x, a: np.floor(a * x), "floor"),
        (lambda x, a: np.abs(a * x * 1j), "complex128"),
        (lambda x, a: a * x.astype("float32"), "float32"),
        (lambda x, a: (a * x).astype("float32"), "float32"),
        (lambda x, a: np.exp(x > a), "exp of truth values"),
        (lambda x, a: x / np.sum(a * x), "a sum over the observations"),
        (lambda x, a: x / np.mean(a * x), "NumPy needs a number"),
        (lambda x, a: (a * x)[::-1], "out of their order"),
        (lambda x, a: x - (a * x)[0], "some of the observations"),
        (lambda x, a: (a * x)[:, None] * x, "different axes"),
        (lambda x, a: np.array([a * t for t in x]) + x, "a parameter for each observation"),
        (lambda x, a: sum(a * k * x for k in range(5000)), "too many operations"),
        (lambda x, a: (a * x)[:, None], "wrong shape"),
        (lambda x, a: x, "no curve"),
    ],
)
def test_what_the_graph_cannot_express_is_refused(model, why):
    with pytest.raises((UntraceableError, TypeError), match=why):
        trace_residuals(model, as_observations(X, Y, None), 1)


def test_a_trace_disagrees_with_another_model_and_with_another_domain():
    data = as_observations(X, Y, None)
    traced = trace_residuals(lambda x, a: np.sqrt(x - a), data, 1)
    models = {
        lambda x, a: np.sqrt(x - a): True,
        lambda x, a: np.sqrt(x - a) * (1 + 1e-8): False,
        lambda x, a: np.sqrt(abs(x - a)): False,
        lambda x, a: math.sqrt(-a): False,
    }
    for model, expected in models.items():
        assert agrees(traced, curve_residuals(model, data, None), data, P[:1]) is expected


UNARY = ("-{}", "np.exp({})", "np.log({})", "np.sqrt({})", "np.tanh({})", "abs({})", "{}**2")
BINARY = (
    *(f"({{}} {operator} {{}})" for operator in ("+", "-", "*", "/", "**")),
    *("np.maximum({}, {})", "np.where(x < {}, {}, b)", "np.arctan2({}, {})"),
)
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "a", "b", "(a * x)", "np.float64(0.5)", "np.float64(-3)"]),
    lambda part: (
        st.builds(str.format, st.sampled_from(UNARY), part)
        | st.builds(str.format, st.sampled_from(BINARY), part, part)
    ),
    max_leaves=8,
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(EXPRESSIONS, st.sampled_from([(0.7, 1.3), (-1.2, 0.4), (2.0, -3.0)]))
def test_a_random_expression_equals_its_trace(text, point):
    f = eval(f"lambda x, a, b: a + {text}", {"np": np})
    data, p = as_observations(X, Y, None), np.array(point)
    with np.errstate(all="ignore"):
        expected = f(X, *p) - Y
    values = trace_residuals(f, data, 2).values(p)
    finite = np.isfinite(expected)
    assert_array_equal(np.isfinite(values), finite)
    assert_allclose(values[finite], expected[finite], rtol=1e-9, atol=1e-12)
