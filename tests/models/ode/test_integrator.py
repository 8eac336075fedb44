"""The compiled integrator against SciPy's Radau."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from polystart.fitting import OdeModel

HIRES = {
    "a": "-1.71*a + 0.43*b + 8.32*c + 0.0007",
    "b": "1.71*a - 8.75*b",
    "c": "-10.03*c + 0.43*d + 0.035*e",
    "d": "8.32*b + 1.71*c - 1.12*d",
    "e": "-1.745*e + 0.43*f + 0.43*g",
    "f": "-280*f*h + 0.69*d + 1.71*e - 0.43*f + 0.69*g",
    "g": "280*f*h - 1.81*g",
    "h": "-280*f*h + 1.81*g",
}
CLASSICS = {
    "Robertson": (
        {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b**2", "c": "3e7*b**2"},
        [1, 0, 0],
        1e5,
    ),
    "van der Pol": ({"x": "v", "v": "1e3*(1 - x**2)*v - x"}, [2, 0], 1000),
    "Oregonator": (
        {
            "x": "77.27*(y + x*(1 - 8.375e-6*x - y))",
            "y": "(z - (1 + x)*y)/77.27",
            "z": "0.161*(x - z)",
        },
        [1, 2, 3],
        50,
    ),
    "HIRES": (HIRES, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122),
    "stiff spring": ({"x": "v", "v": "-1e8*(x - cos(t)) - 1e4*v"}, [0, 0], 3),
}


def assert_like_radau(rates, start, end):
    times = end * np.array([0.01, 0.3, 1])
    code = compile(f"lambda t, {', '.join(rates)}: [{', '.join(rates.values())}]", "", "eval")
    field = eval(code, {"cos": np.cos})
    exact = solve_ivp(
        lambda t, y: field(t, *y), (0, end), start, "Radau", times, rtol=1e-8, atol=1e-11
    ).y.T
    found = OdeModel(rates, dict(zip(rates, start, strict=True)), rtol=1e-10).predict(times, [])
    size = np.abs(exact).max(axis=0)
    assert_allclose(found / size, exact / size, atol=1e-6, rtol=0, equal_nan=False)


@pytest.mark.parametrize("name", CLASSICS)
def test_classic_stiff_problems(name):
    assert_like_radau(*CLASSICS[name])


@pytest.mark.parametrize("seed", range(5))
def test_random_reaction_networks(seed):
    generator, names = np.random.default_rng(seed), [f"y{i}" for i in range(6)]
    rates = dict.fromkeys(names, "0")
    for _ in range(14):
        source, target, catalyst = generator.choice(names, 3, replace=False)
        flux = f"{10 ** generator.uniform(-2, 4)}*{source}*{generator.choice(['1', catalyst])}"
        rates[source] += f" - {flux}"
        rates[target] += f" + {flux}"
    assert_like_radau(rates, generator.uniform(0.1, 2, 6).tolist(), 10)


def test_a_pivot_that_passes_through_zero():
    """The first state alone would grow, but the pair is stable."""
    assert_like_radau({"x": "100*x - 1000*y", "y": "1000*x - 2000*y + 100*cos(t)"}, [1, 0], 5)


@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_the_error_follows_the_tolerance(rtol):
    found = OdeModel({"x": "v", "v": "-x"}, {"x": 0, "v": 1}, rtol=rtol).predict([10], [])
    assert_allclose(found[0], [np.sin(10), np.cos(10)], atol=300 * rtol, rtol=0)


def test_slopes_are_resolved_where_the_states_do_not_move():
    _, jac = OdeModel({"y": "k*cos(5*t) - y"}, {"y": 0}).residuals([20], [0])
    exact = (np.cos(100) + 5 * np.sin(100) - np.exp(-20)) / 26
    assert jac([0.0])[0, 0] == pytest.approx(exact, rel=1e-4)


def test_a_power_of_a_state_that_has_decayed():
    model = OdeModel({"a": "-50*a", "b": "a^n"}, {"a": 1, "b": 0}, ["b"])
    fun, jac = model.residuals([100], [0])
    assert_allclose([fun([1.5])[0], jac([1.5])[0, 0]], [1 / 75, -1 / 112.5], rtol=1e-4)


def test_no_call_depends_on_earlier_ones():
    model = OdeModel({"a": "-k*a*b", "b": "if(t > 1, k*a, 0)"}, {"a": 1, "b": 1e-9})
    (fun, jac), (fresh_fun, fresh_jac) = (model.residuals([2, 9], np.zeros((2, 2))) for _ in "ab")
    jac([-1e9]), jac([3.0])
    assert_array_equal(jac([1.0]), fresh_jac([1.0]))
    assert_array_equal(fun([1.0]), fresh_fun([1.0]))


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer signal")
def test_ctrl_c_ends_an_integration():
    model = OdeModel({"x": "v", "v": "-x"}, {"x": 0, "v": 1}, max_calls=2**31 - 1)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.predict([1e12], [])
    finally:
        signal.signal(signal.SIGVTALRM, before)
