import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from polystart.models.formula import compile_formulas, parse
from polystart.models.formula.functions import ARITIES, FUNCTIONS, VARIADIC
from polystart.problem.input_errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
X = np.array([0.3, 0.7, 1.1])


def compiled(*texts, x=X):
    return compile_formulas([parse(text) for text in texts], ["a", "b"], {"x": x})


@pytest.mark.parametrize("x", [X, 0.7], ids=["array", "scalar"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_matches_differences(name, x):
    arguments = "a*x, b" if ARITIES[name] == 2 or name in VARIADIC else "a*x - b/9"
    model = compiled(f"{name}({arguments}{' + 1' * (name == 'acosh')})", x=x)
    p = np.array([0.6, 0.4])
    slopes = [(model.values(p + h) - model.values(p - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert_allclose(model.jacobian(p).T, slopes, rtol=1e-6, atol=1e-9, equal_nan=False)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"abs", "floor", "sign", *VARIADIC}))
def test_each_smooth_function_has_the_derivative_that_sympy_gives(name):
    a, b = sympy.symbols("a b")
    spelled = {
        "expm1": sympy.exp(a) - 1,
        "log1p": sympy.log(1 + a),
        "log2": sympy.log(a, 2),
        "log10": sympy.log(a, 10),
        "pow": a**b,
    }
    arguments = (a, b) if ARITIES[name] == 2 else (a,)
    exact = spelled[name] if name in spelled else getattr(sympy, name)(*arguments)
    model = compiled(f"{name}({', '.join(map(str, arguments))})")
    points = [(u, v) for u in (-2.5, -0.4, 0.01, 0.7, 1.2, 2.5) for v in (-0.3, 1.7)]
    inside = [point for point in points if np.isfinite(model.values(point)[0])]
    assert len(inside) >= 4
    for u, v in inside:
        slopes = [float(exact.diff(by).evalf(30, subs={a: u, b: v})) for by in (a, b)]
        assert_allclose(model.jacobian([u, v])[0], slopes, rtol=1e-13)


SHAPES = [
    "({}+{})",
    "({}-{})",
    "({}*{})",
    "(-{}/(2+{}**2))",
    "sin({})*tanh({})",
    "(2+{}**2)**cos({})",
]
smooth = st.recursive(
    st.sampled_from(["a", "b", "x", "1.5"]),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=10,
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(smooth, st.floats(-1, 1), st.floats(-1, 1))
def test_derivatives_match_the_complex_step(text, a, b):
    def direct(a, b):
        return eval(text, vars(np) | {"a": a, "b": b, "x": X})

    model = compiled(text)
    assert_allclose(model.values([a, b]), direct(a, b), atol=1e-10)
    for column, point in zip(
        model.jacobian([a, b]).T, [(a + 1e-30j, b), (a, b + 1e-30j)], strict=True
    ):
        assert_allclose(column, np.imag(direct(*point)) / 1e-30, atol=1e-10)


@pytest.mark.parametrize("x", [0.0, np.zeros(1)], ids=["scalar", "array"])
@pytest.mark.parametrize(
    ("text", "p", "value", "slopes"),
    [
        ("sqrt(a^2)", [-3, 0], 3, [-1, 0]),
        ("a*x^b", [2, 0.5], 0, [0, 0]),
        ("(x/a)^b", [2, 0.5], 0, [0, 0]),
        ("sqrt(a*x)", [2, 0], 0, [0, 0]),
        ("a*exp(-b/x)", [2, 1], 0, [0, 0]),
        ("a/(1 + exp(b + x))", [2, 1000], 0, [0, 0]),
        ("min(a, b) + x", [1, 1], 1, [1, 0]),
        ("exp(a) + x", [1000, 0], np.inf, [np.inf, 0]),
        ("b/a + x", [0, 1], np.inf, [-np.inf, np.inf]),
        ("a^1.5 + x", [-1, 0], np.nan, [np.nan, 0]),
    ],
)
def test_awkward_points(text, p, value, slopes, x):
    model = compiled(text, x=x)
    assert_array_equal(model.values(p), [value])
    assert_array_equal(model.jacobian(p), [slopes])


def test_max_keeps_a_nan():
    assert np.isnan(compiled("max(1, a)", "min(a, 1)").values([np.nan, 0])).all()


def test_formulas_are_concatenated():
    model = compiled("a*x", "a*b", "x", "2")
    assert_array_equal(model.values([2, 3]), [*2 * X, 6, *X, 2])
    jacobian = model.jacobian([2, 3])
    assert_array_equal(jacobian.T, [[*X, 3, 0, 0, 0, 0], [0, 0, 0, 2, 0, 0, 0, 0]])
    assert jacobian.flags.f_contiguous


def test_shared_work_survives_changes_to_the_callers_arrays():
    model, p = compiled("exp(a*x)"), np.array([1.0, 0.0])
    model.values(p)[:] = 0
    assert_allclose(model.jacobian(p)[:, 0], X * np.exp(X))
    p[0] = 2
    assert_allclose(model.jacobian(p)[:, 0], X * np.exp(2 * X))


def test_the_largest_formulas_compile():
    names = [f"p{i}" for i in range(3000)]
    product = compile_formulas([parse("*".join(names))], names, {})
    assert_array_equal(product.jacobian(np.ones(3000)), np.ones((1, 3000)))
    assert_array_equal(compiled("sin(" * 100 + "a" + ")" * 100).jacobian([0, 0]), [[1, 0]])


def test_a_worker_needs_no_sympy():
    script = (
        "import pickle, sys; model = pickle.load(sys.stdin.buffer);"
        "print(model.jacobian([0, 0])[0, 0], 'sympy' in sys.modules)"
    )
    model = pickle.dumps(compiled("sin(a*x)"))
    done = subprocess.run(
        [sys.executable, "-c", script], input=model, capture_output=True, check=True
    )
    assert done.stdout.split() == [b"0.3", b"False"]


def test_bad_names_and_columns():
    with pytest.raises(InputError, match=r"'xx' has no value.*'x'"):
        compiled("a*xx + x")
    with pytest.raises(InputError, match="differ in length"):
        compile_formulas([parse("x*y")], [], {"x": X, "y": X[:2]})


@pytest.mark.parametrize("repeats", [1, 400], ids=["tape", "NumPy"])
@pytest.mark.parametrize(
    ("text", "values", "slopes"),
    [
        ("if(x < 0.5, a, b*x)", [2, 2.1, 3.3], [1, 0, 0]),
        ("if(x > 1, a*sqrt(x - 1), 0)", [0, 0, 2 * 0.1**0.5], [0, 0, 0.1**0.5]),
        ("a*(0.5 < x <= 0.7 or not x > 0.4)", [2, 2, 0], [1, 1, 0]),
        ("a*(x != 0.7 and x >= 0.3) + (x == 0.7)", [2, 1, 2], [1, 0, 1]),
        ("mod(a*x, 1) + ceil(x)", [1.6, 1.4, 2.2], [0.3, 0.7, 1.1]),
    ],
)
def test_conditions(text, values, slopes, repeats):
    model, p = compiled(text, x=np.tile(X, repeats)), np.array([2.0, 3.0])
    assert_allclose(model.values(p)[:3], values)
    assert_allclose(model.jacobian(p)[:3, 0], slopes)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(smooth, st.floats(-1, 1), st.floats(-1, 1))
def test_the_tape_agrees_with_numpy(text, a, b):
    few, many, p = compiled(text), compiled(text, x=np.tile(X, 400)), np.array([a, b])
    assert_allclose(few.values(p), many.values(p)[:3], rtol=1e-9, atol=1e-12)
    assert_allclose(few.jacobian(p), many.jacobian(p)[:3], rtol=1e-9, atol=1e-12)
