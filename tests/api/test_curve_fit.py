import numpy as np
import pytest
from scipy import optimize

from polystart import NoSolutionError, curve_fit

T = np.linspace(0, 4, 20)
Y = 2.5 * np.exp(-1.3 * T) + 0.02 * np.random.default_rng(0).normal(size=20)
CORRELATED = 0.01 * 0.5 ** np.abs(np.subtract.outer(T, T))


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def decay_jac(t, height, rate):
    return np.column_stack([np.exp(-rate * t), -t * decay(t, height, rate)])


@pytest.mark.parametrize("sigma", [None, 0.3, 0.1 + T, CORRELATED], ids=np.ndim)
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("jac", [None, decay_jac])
def test_it_agrees_with_scipy(sigma, absolute, jac):
    popt, pcov = curve_fit(decay, T, Y, [1, 1], sigma, absolute, jac=jac, n_starts=2, workers=0)
    spread = np.full(20, sigma) if np.isscalar(sigma) else sigma
    expected = optimize.curve_fit(decay, T, Y, [1, 1], spread, absolute, jac=jac, ftol=1e-14)
    np.testing.assert_allclose(popt, expected[0], rtol=1e-6)
    np.testing.assert_allclose(pcov, expected[1], rtol=1e-4)


@pytest.mark.parametrize(
    ("f", "bounds"), [(decay, (0, np.inf)), (lambda t, *p: decay(t, p[0], p[1]), (0, [9, 9]))]
)
def test_the_size_comes_from_the_signature_or_the_bounds(f, bounds):
    result = curve_fit(f, list(T), list(Y), bounds=bounds, n_starts=4, workers=0)
    assert result.x == pytest.approx([2.5, 1.3], rel=0.05)


def test_xdata_may_be_any_object():
    result = curve_fit(lambda d, a: a * d["t"], {"t": T}, 3 * T, n_starts=2, workers=0)
    assert result.x == pytest.approx([3])


@pytest.mark.parametrize(
    ("f", "jac", "message"),
    [
        (lambda t, a, b: decay(t, a, b)[:, None], None, r"f returned shape \(20, 1\)"),
        (decay, lambda t, a, b: decay_jac(t, a, b).T, r"jac returned shape \(2, 20\)"),
    ],
)
def test_wrong_shapes_are_named(f, jac, message):
    with pytest.raises(NoSolutionError, match=message):
        curve_fit(f, T, Y, sigma=1 + T, jac=jac, n_starts=2, workers=0)
