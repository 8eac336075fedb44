"""Inputs, doses, events and steady states, against closed forms and differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from polystart.fitting import OdeModel
from polystart.problem.input_errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
DECAY = {"rhs": {"y": "-k*y"}, "initial": {"y": 0}}
BINDING = {"a": "-on*a*b + off*c", "b": "-on*a*b + off*c", "c": "on*a*b - off*c"}
e = np.exp
CASES = {
    "step": (
        {"rhs": {"y": "if(t < lag, 0, k)"}, "initial": {"y": 0}},
        {"lag": 1.3, "k": 2},
        {1: 0, 3: 3.4},
    ),
    "window": (
        {"rhs": {"y": "k*(s <= t < s + w) - y"}, "initial": {"y": 0}},
        {"k": 1e3, "s": 50, "w": 1e-3},
        {51: 1e3 * (e(1e-3) - 1) * e(-1)},
    ),
    "daily": (
        {"rhs": {"y": "if(mod(t, day) < 0.5, k, 0)"}, "initial": {"y": 0}},
        {"k": 2, "day": 24},
        {48.25: 2.5, 100: 5},
    ),
    "lagged doses": (
        DECAY | {"doses": [{"state": "y", "amount": "d", "time": "lag", "every": 2, "count": 2}]},
        {"k": 0.5, "d": 3, "lag": 1},
        {0.5: 0, 2: 3 * e(-0.5), 9: 3 * e(-4) + 3 * e(-3)},
    ),
    "doses at t0, together and at a measurement": (
        DECAY | {"doses": [{"state": "y", "amount": "d", "time": [0, 2, 2]}]},
        {"k": 0.5, "d": 3},
        {0: 3, 2: 3 * e(-1) + 6},
    ),
    "reset": (
        {
            "rhs": {"y": "k*y"},
            "initial": {"y": 1},
            "events": [{"when": "y > top", "set": {"y": "y/2"}}],
        },
        {"k": 1, "top": 4},
        {1: e(1), 2.5: e(2.5) / 4},
    ),
    "bounce": (
        {
            "rhs": {"x": "v", "v": "-g"},
            "initial": {"x": 1, "v": 0},
            "observables": ["x"],
            "events": [{"when": "x < 0", "set": {"v": "-r*v"}}],
        },
        {"g": 2, "r": 0.5},
        {1.5: 0.25},
    ),
    "switch on a state": (
        {"rhs": {"y": "if(y < top, k, k/2)"}, "initial": {"y": 0}},
        {"k": 2, "top": 1},
        {2: 2.5},
    ),
    "a dose sets off a switch": (
        {
            "rhs": {"y": "if(y > 1, -k, 0)"},
            "initial": {"y": 0},
            "doses": [{"state": "y", "amount": 5, "time": "s"}],
        },
        {"k": 2, "s": 1},
        {2: 3},
    ),
    "steady start": (
        {"rhs": {"y": "s*(1 + (t >= 0)) - k*y"}, "initial": {"y": 0}, "steady_start": True},
        {"s": 3, "k": 2},
        {0: 1.5, 1: 3 - 1.5 * e(-2), np.inf: 3},
    ),
    "conserved totals": (
        {"rhs": BINDING, "initial": {"a": "total", "b": "total", "c": 0}, "observables": ["c"]},
        {"on": 1, "off": 1, "total": 2},
        {np.inf: 1},
    ),
    "definitions": (
        {
            "rhs": {"y": "-loss"},
            "initial": {"y": "c"},
            "define": {"loss": "rate*y", "rate": "log(2)/half"},
        },
        {"half": 2, "c": 8},
        {4: 2},
    ),
}


@pytest.mark.parametrize("method", [None, "LSODA"])
@pytest.mark.parametrize("name", CASES)
def test_values_and_slopes(name, method):
    description, p, expected = CASES[name]
    times, x = list(expected), np.array(list(p.values()), float)
    model = OdeModel(**description, parameters=list(p), method=method)
    assert_allclose(model.predict(times, p)[:, 0], list(expected.values()), rtol=2e-6, atol=1e-9)
    _, jac = model.residuals(times, np.zeros(len(times)))
    fine = OdeModel(**description, parameters=list(p), rtol=1e-12)
    slopes = [
        (fine.predict(times, x + h) - fine.predict(times, x - h))[:, 0] / 2e-5
        for h in np.diag(1e-5 * x)
    ]
    assert_allclose((jac(x) * x).T, slopes, rtol=2e-4, atol=2e-5, equal_nan=False)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("exp(-((t - 700)/0.01)^2)", 0.01 * np.sqrt(np.pi)),
        ("max(0, 1 - abs(t - 700)/0.01)", 0.01),
        ("((t - 700)^2 < 1e-4)", 0.02),
        ("1/(1 + exp(-(t - 700)/0.01)) - 1/(1 + exp(-(t - 700.5)/0.01))", 0.5),
        ("(sin(t/100) > 0.999999)", 400 * np.arccos(0.999999)),
    ],
)
def test_no_pulse_is_stepped_over(pulse, area):
    assert OdeModel({"y": pulse}, {"y": 1}).predict([1000], [])[0, 0] - 1 == pytest.approx(
        area, 1e-3
    )


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_steady_state_waits_for_a_slow_process_in_any_unit(unit):
    rates = {"a": "u*(b - a)", "b": "u*(a - b - 1e-7*b)", "c": "u*1e-7*b"}
    found = OdeModel(rates, {"a": 1, "b": 0, "c": 0}).predict([np.inf], [unit])
    assert_allclose(found[0], [0, 0, 1], atol=1e-6)


@pytest.mark.parametrize(
    "rates", [{"x": "1", "v": "0"}, {"x": "v", "v": "-x"}, {"x": "-sign(x)", "v": "1"}]
)
def test_what_never_comes_to_rest_has_no_steady_state(rates):
    assert np.isnan(OdeModel(rates, {"x": 1, "v": 0}, max_calls=20_000).predict([np.inf], [])).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"doses": [{"state": "z", "amount": 1, "time": 0}]}, r"doses\[1\]: state names 'z'"),
        ({"doses": [{"state": "y", "amount": 1, "time": -1}]}, "before t0"),
        ({"doses": [{"state": "y", "amount": 1, "time": 0, "every": 1}]}, "a count"),
        ({"doses": [{"state": "y", "amont": 1, "time": 0}]}, "did you mean 'amount'"),
        ({"events": [{"when": "y > 1", "set": {"k": 0}}]}, "set names 'k'"),
        ({"define": {"k": "2*j", "j": "k"}}, "circle"),
        ({"define": {"y": "2"}}, "defined twice|cannot use"),
        ({"noise": {"z": "s"}}, "not observed"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(InputError, match=message):
        OdeModel(**DECAY | change)
