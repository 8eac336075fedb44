"""Callbacks that heed one mode only, or leave constant entries unset."""

import numpy as np
import pytest

from examples.nag_chlorine import confun, objfun


def only_in(wanted, callback, clearing):
    def call(mode, need, x, jacobian, nstate):
        if clearing == "always" or (clearing == "first" and nstate):
            jacobian[:] = 0.0
        return callback(2, need, x, jacobian if mode == wanted else jacobian.copy(), nstate)

    return call


@pytest.mark.parametrize("level", [0, 3])
@pytest.mark.parametrize("clearing", ["never", "first", "always"])
@pytest.mark.parametrize("mode", [1, 2])
@pytest.mark.parametrize("callback", [objfun, confun])
def test_a_jacobian_filled_in_one_mode(multistart, local, callback, mode, clearing, level):
    changes = {callback.__name__: only_in(mode, callback, clearing)}
    for solve in (multistart, local):
        option = f"Derivative Level = {level}"
        result, usual = solve(option, **changes), solve(option)
        assert np.array_equal(result.x, usual.x)
        assert np.array_equal(result.fjac, usual.fjac)


def test_a_usual_callback_gets_one_extra_call_in_a_search(multistart):
    calls = []

    def counted(mode, needfi, x, fjsl, nstate):
        calls.append((mode, tuple(x)))
        return objfun(mode, needfi, x, fjsl, nstate)

    multistart(objfun=counted)
    starts = [x for mode, x in calls if mode == 2]
    assert len(starts) == 6
    assert sum((1, x) in calls for x in starts) == 1


N = 8
CUBES = {"a": None, "y": [2] * N, "bl": [0.9] * N + [0], "bu": [99] * N + [9]}
CUBES |= {
    "x": np.linspace(20, 40, N),
    "objfun": lambda mode, needfi, x, *_: (x**3, np.diag(3 * x**2)),
}


def test_constant_entries_cost_one_call_an_iteration(local):
    def calls(supplied):
        modes = []

        def rows(mode, needc, x, cjac, nstate):
            modes.append(mode)
            cjac[0, :supplied] = [2 * x[0], *np.ones(N - 1)][:supplied]
            return [x[0] ** 2 + x[1:].sum()]

        result = local("Derivative Level = 1", **CUBES, confun=rows)
        assert result.cjac[0, 1:] == pytest.approx(1, rel=1e-9)
        return len(modes) - result.itera * (supplied < N)

    assert calls(1) <= calls(N) + 4 * N


@pytest.mark.parametrize(
    ("term", "slope"),
    [
        (lambda x: np.maximum(x[1] - 5, 0), lambda x: 0),
        (lambda x: np.minimum(x[1], 3), lambda x: 1),
        (lambda x: x[1] * x[2], lambda x: x[2]),
        (lambda x: x[1] + np.exp(-(x[1] ** 2)), lambda x: 1 - 2 * x[1] * np.exp(-(x[1] ** 2))),
        (lambda x: x[1] + 1e-6 * x[1] ** 2, lambda x: 1 + 2e-6 * x[1]),
    ],
)
def test_an_entry_that_only_looks_constant_is_not_frozen(local, term, slope):
    result = local(
        "Derivative Level = 1", **CUBES, confun=lambda mode, needc, x, *_: [term(x) + x[3:].sum()]
    )
    assert local.errno == 0
    assert result.cjac[0, 1] == pytest.approx(slope(result.x), abs=1e-7)
    assert result.cjac[0, 3:] == pytest.approx(1)
