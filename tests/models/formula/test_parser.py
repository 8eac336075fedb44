import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polystart.models.formula import (
    compile_formulas,
    linear_form,
    parse,
    parse_constraint,
    parse_equation,
)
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
    ],
)
def test_values(text, expected):
    assert value(text) == expected


def test_every_name_is_the_users():
    names = ("E", "I", "gamma", "lambda", "S", "e", "exp", "τ₁", "__import__", "v2")
    assert parse(" + ".join(names) + " + exp(E) + pi").names == names
    assert value("pi * exp", pi=3, exp=2) == 6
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


@seeded
@given(st.text("ab1.e+-*/^(),` <=", max_size=12) | st.text(max_size=6))
def test_any_text_is_refused_or_compiles(text):
    try:
        formula = parse(text)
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
