import math

import numpy as np
import pytest
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

from polystart.models.formula import (
    compile_formulas,
    linear_form,
    parse,
    parse_constraint,
    parse_equation,
)
from polystart.models.formula.tokens import as_written
from polystart.problem.input_errors import InputError

seeded = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def value(text, **constants):
    return compile_formulas([parse(text)], [], constants).values([])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2**3^2", 512),
        ("2^-1*4", 2),
        ("8/4/2 - 1 - 1", -1),
        ("1.5D+2 + .5d0", 150.5),
        ("2 × 3 − 1", 5),
        ("max(1, 3, 2) + ln(1)", 3),
        ("pi", math.pi),
        ("9^9^9^9", math.inf),
        ("POWER(2, 3) + SQRT(4)*EXP(0) - LN(1) + LOG10(100)", 12),
        ("IF(MOD(7, 4) = 3, PI(), 0)", math.pi),
        ("ifelse(1 > 2, 5, pmax(1, 2))", 2),
    ],
)
def test_values(text, expected):
    assert value(text) == expected


def test_every_name_is_the_users():
    names = ("E", "I", "gamma", "lambda", "S", "e", "exp", "τ₁", "__import__", "v2")
    assert parse(" + ".join(names) + " + exp(E) + pi").names == names
    assert value("pi * exp", pi=3, exp=2) == 6
    assert value("np.pi * np + np.e * math", pi=3, e=1, np=1, math=2) == math.pi + 2 * math.e
    assert value("np.hypot(b, np.hypot(a, 4)) + a", a=3, b=12) == 16
    assert parse("`np.pi` * np.clip(x, 0, 1)").names == ("np.pi", "x")
    assert parse("`Time (s)` * `a``b`").names == ("Time (s)", "a`b")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", r"\* is missing, at character 2"),
        ("a*epx(x)", r"exp\(...\).*character 3"),
        ("b1(1-x)", r"b1\*\("),
        ("a*(1+x", "never closed, at character 3"),
        ("a)", "never opened"),
        ("a +", "is missing"),
        ("", "is missing"),
        ("a.real", "not allowed"),
        ("x²", r"\^2"),
        ("exp(1, 2)", "takes 1 argument"),
        ("LOG(x)", r"log10\(...\) for base 10"),
        ("Log(x)", r"log10\(...\) for base 10"),
        ("math.log(x, 2)", r"log\(x\)/log\(b\)"),
        ("ATAN2(a, b)", r"atan2\(y, x\)"),
        ("POWER(x; 2)", "arguments take a ','"),
        ("IF(x <> 1, a, b)", "write !="),
        ("x.^2", "leave it out"),
        ("I(1 - x)", r"I\*\("),
        ("np.cumsum(x)", "not among a formula's functions"),
        ("np.random.exp(x)", "not among a formula's functions"),
        ("scipy.constants.e", "not a constant"),
        ("np.exp*x", r"written np.exp\(...\)"),
        ("1e999", "too large"),
        ("`a", "never closed"),
        pytest.param("(" * 101 + "a" + ")" * 101, "100 deep", id="brackets"),
        pytest.param("-" * 5000 + "a", "100 deep", id="signs"),
        pytest.param("a^" * 5000 + "a", "100 deep", id="powers"),
        pytest.param("a+" * 10_000 + "a", "limit is 20,000", id="length"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


arithmetic = st.recursive(
    st.sampled_from(["1.0", "2.5", "3e0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/3.0*", "**2.0*"]), inner).map("".join),
        inner.map("({})".format),
        inner.map("-{}".format),
    ),
    max_leaves=8,
)


@seeded
@given(arithmetic)
def test_precedence_is_pythons(text):
    assert value(text) == pytest.approx(eval(text), abs=1e-9)


_UNARY = ["np.square", "numpy.arctan", "math.tanh", "np.absolute", "np.deg2rad", "np.degrees"]
_UNARY += [f"scipy.special.{name}" for name in ("erf", "expit", "ndtr")]
_BINARY = ["np.hypot", "np.maximum", "np.minimum", "np.heaviside"]
numpy_calls = st.recursive(
    st.sampled_from(["a", "-b", "0.0", "np.pi", "math.e", "np.exp2(a)", "np.reciprocal(b)"]),
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from(_UNARY), inner),
        st.builds("{}({}, {})".format, st.sampled_from(_BINARY), inner, inner),
        st.builds("np.clip({}, {}, {})".format, inner, inner, inner),
        st.builds("np.where({} > 1, np.power(a, 3), {})".format, inner, inner),
    ),
    max_leaves=5,
)


@settings(seeded, max_examples=80)
@given(numpy_calls)
def test_numpys_names_mean_what_they_do_in_python(text):
    modules = {"np": np, "numpy": np, "math": math, "scipy": scipy}
    assert value(text, a=0.7, b=1.3) == pytest.approx(eval(text, modules | {"a": 0.7, "b": 1.3}))


@settings(seeded, max_examples=60)
@given(st.text(min_size=1, max_size=5) | st.sampled_from(["pi", "np.e", "a·b", "a`b"]))
def test_any_name_can_be_written(name):
    assert parse(as_written(name)).names == (name,)


_PIECES = ["f(x)", "y", "I(", "np.", "exp(", "np.pi", "PI(", "hypot(", *"()~=,;*1"]


@settings(seeded, max_examples=250)
@given(
    st.text("ab1.e+-*/^(),` <=~", max_size=12)
    | st.text(max_size=6)
    | st.lists(st.sampled_from(_PIECES), max_size=7).map("".join)
)
def test_any_text_is_refused_or_compiles(text):
    try:
        formula = parse_equation(text)[1]
    except InputError:
        return
    n = len(formula.names)
    assert compile_formulas([formula], formula.names, {}).jacobian([0.0] * n).shape == (1, n)


def test_equations():
    left, right = parse_equation("log(y) = a*x")
    assert (left.text, right.text) == ("log(y)", "a*x")
    assert parse_equation("a*x")[0] is None
    with pytest.raises(InputError, match="unexpected '='"):
        parse_equation("y = a = b")
    with pytest.raises(InputError, match=r'as in "y = a\*EXP\(x\)"'):
        parse_equation("=a*EXP(x)")
    with pytest.raises(InputError, match="log10"):
        parse_equation("LOG(y) = a*x")


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("y ~ a*x + I(x^2)", "y = a*x + x^2"),
        ("I(1/y) ~ a*x", "1/y = a*x"),
        ("I(y) ~ a*x", "y = a*x"),
        ("I(t) ~ a*t", "I = a*t"),
        ("y(t; a, b) = a*t + b", "y = a*t + b"),
        ("`y 1`(t) = a*t", "`y 1` = a*t"),
        ("np.log(y) = a*x", "log(y) = a*x"),
        ("SQRT(y) = a*x", "sqrt(y) = a*x"),
        ("power(t) = a*t", "power = a*t"),
        ("log(y) = a*y", "(log(y)) = a*y"),
    ],
)
def test_other_ways_to_write_an_equation(text, same):
    assert [s.steps for s in parse_equation(text)] == [s.steps for s in parse_equation(same)]


@pytest.mark.parametrize(
    ("text", "row", "lower", "upper"),
    [
        ("a + 2*b <= 1", [1, 2], -math.inf, 1),
        ("a >= -1", [1, 0], -1, math.inf),
        ("a == b/k", [1, -0.25], 0, 0),
        ("pi >= a - b >= 0", [1, -1], 0, math.pi),
    ],
)
def test_linear_constraints(text, row, lower, upper):
    relation = parse_constraint(text)
    coefficients, constant = linear_form(relation.formula, ["a", "b"], {"k": 4})
    assert (list(coefficients), constant, *relation[1:]) == (row, 0, lower, upper)


@pytest.mark.parametrize("text", ["a*b", "abs(a)", "sqrt(a^2)", "max(a, 0)", "a/0", "a + 0*log(b)"])
def test_what_is_not_linear(text):
    assert linear_form(parse(text), ["a", "b"], {}) is None


@pytest.mark.parametrize("text", ["a", "1 <= 2", "a < 1", "0 <= a >= 1", "2 <= a <= 1", "a<=b<=c"])
def test_bad_constraints(text):
    with pytest.raises(InputError):
        parse_constraint(text)
