"""Minima of equal cost, from the call to the stored run."""

import numpy as np
import pytest

import polystart
from polystart.report.html import render_report

T = np.linspace(0.2, 12, 60)


def absorption(t, dose, uptake, loss):
    return dose * uptake / (uptake - loss) * (np.exp(-loss * t) - np.exp(-uptake * t))


def peak(t, height, centre, width):
    return height * np.exp(-(((t - centre) / width) ** 2))


def wave(t, height, omega, phase):
    return height * np.sin(omega * t + phase)


def fit(model, truth, noise, *, guess=True, **keywords):
    y = model(T, *truth) + noise * np.random.default_rng(0).normal(size=T.size)
    p0 = 1.02 * np.array(truth) if guess else None
    return polystart.curve_fit(model, T, y, p0, **{"n_starts": 48, "workers": 0} | keywords)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("model", "truth", "plainest"),
    [
        (absorption, [37.5, 0.2, 1.5], [5, 1.5, 0.2]),
        (peak, [2, 5, -1], [2, 5, 1]),
        (wave, [2, 1.3, 1 + 2 * np.pi], [2, 1.3, 1]),
    ],
)
def test_the_twin_shown_is_the_guessed_one_or_else_the_plainest(model, truth, plainest, noise):
    guessed, drawn = fit(model, truth, noise), fit(model, truth, noise, guess=False, n_starts=96)
    np.testing.assert_allclose(guessed.x, truth, rtol=0.02)
    np.testing.assert_allclose(drawn.x, plainest, rtol=0.02)
    assert "Other minima fit equally well" in str(guessed)


def test_batches_resuming_and_loading_show_the_same_twin(tmp_path):
    whole = fit(peak, [2, 5, -1], 0.01, batch_size=48)
    fit(peak, [2, 5, -1], 0.01, run_dir=tmp_path, batch_size=5, callback=lambda p: p.n_done > 20)
    assert polystart.load(tmp_path).x[2] < 0
    resumed = fit(peak, [2, 5, -1], 0.01, run_dir=tmp_path, batch_size=1)
    assert str(whole) == str(resumed) == str(polystart.load(tmp_path))
    assert "not unique" in render_report(whole)


def test_target_hits_counts_the_twin_that_is_shown():
    one, other = (fit(peak, [2, 5, -1], 0.01, target_hits=3, batch_size=n) for n in (1, 48))
    assert (one.minima[0].hits, one.x[2] < 0, str(one)) == (3, True, str(other))


def test_an_unfinished_best_point_has_its_jacobian_and_warns_of_its_intervals(tmp_path):
    options = polystart.Options(max_iterations=1)
    with pytest.warns(RuntimeWarning, match="ended as iteration_limit"):
        result = fit(peak, [2, 5, 1], 0.01, options=options, n_starts=1, run_dir=tmp_path)
    assert (result.success, polystart.load(tmp_path).jac.shape) == (False, (60, 3))
    with pytest.warns(RuntimeWarning) as caught:
        result.bootstrap(2)
    assert "its bootstrap may mislead" in str(caught[0].message)
