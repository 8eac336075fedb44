"""Searches of open length."""

import time

import numpy as np
import pytest

import polystart
from polystart.problem.whiteness import is_in_order, is_white
from polystart.search import evidence
from polystart.store.loading import read_state

T = np.linspace(0, 5, 60)
NOISE = np.random.default_rng(0).normal(size=T.size)
Y = 3 * np.exp(-0.7 * T) + 0.02 * NOISE


def decay(t, height, rate):
    return height * np.exp(-rate * t)


def ripples(x):
    return [np.sin(3 * x[0]), 0.1 * (x[0] - 0.2), 1]


def search(**keywords):
    return polystart.least_squares(ripples, bounds=([-9], [9]), **keywords)


def same(one, other):
    fields = ["x0", "x", "cost", "status", "nfev"]
    return str(one) == str(other) and np.array_equal(one.starts[fields], other.starts[fields])


def test_noise_is_white_but_a_drift_a_tone_and_a_spike_are_not():
    generator, rows = np.random.default_rng(1), np.arange(200)
    assert np.mean([is_white(generator.normal(size=200)) for _ in range(200)]) > 0.93
    for pattern in (np.sin(rows / 30), np.sin(rows * np.pi / 2), 8.0 * (rows == 77)):
        assert not is_white(generator.normal(size=200) + pattern)
    smooth = np.column_stack([np.ones(200), np.sqrt(rows)])
    assert (is_in_order(smooth), is_in_order(generator.permutation(smooth))) == (True, False)


def test_an_easy_fit_ends_after_a_few_starts_and_says_why():
    result = polystart.curve_fit(decay, T, Y)
    assert len(result.starts) == result.counts.total() <= 4
    assert (result.stop_reason, result.counts["not_run"]) == (None, 0)
    assert "its residuals look like noise" in result.message


def test_a_pattern_in_the_residuals_or_a_shuffled_order_makes_it_go_on():
    patterned = polystart.curve_fit(decay, T, Y + 0.1 * np.sin(5 * T))
    order = np.random.default_rng(0).permutation(T.size)
    shuffled = polystart.least_squares(lambda p: (decay(T, *p) - Y)[order], [1, 1], workers=0)
    for result in (patterned, shuffled):
        assert len(result.starts) >= 8
        assert "noise" not in result.message


def test_a_hard_search_goes_on_and_admits_thin_evidence():
    def rugged(x):
        return np.append(np.sin(40 * x) + 1.5, 0.01 * x)

    result = polystart.least_squares(rugged, bounds=([-50] * 4, 50), strategy="sobol", workers=0)
    assert 768 < len(result.starts) <= evidence.LIMIT
    assert "still thin" in result.message
    assert result.stop_reason is None


def test_it_is_the_explicit_search_of_that_length():
    chosen = search(workers=0)
    given = search(workers=0, n_starts=len(chosen.starts))
    np.testing.assert_array_equal(chosen.starts["x"], given.starts["x"])
    assert "enough" not in given.message


def test_it_lists_several_minima():
    found = [one.x[0] for one in search(workers=0, n_best=5).minima]
    np.testing.assert_allclose(found, np.pi / 3 * np.array([0, 1, -1, 2, -2]), atol=0.01)


@pytest.mark.parametrize("n_best", [1, 3])
def test_workers_batches_and_resuming_do_not_change_its_length(client, tmp_path, n_best):
    whole = search(workers=0, n_best=n_best)
    assert same(whole, search(client=client, n_best=n_best, batch_size=3))
    stopped = search(workers=0, n_best=n_best, run_dir=tmp_path, callback=lambda p: p.n_done > 9)
    assert stopped.stop_reason == polystart.load(tmp_path).stop_reason == "callback"
    assert read_state(tmp_path).is_open
    assert same(whole, search(client=client, n_best=n_best, run_dir=tmp_path))
    assert same(whole, polystart.load(tmp_path))
    assert same(whole, search(workers=0, n_best=n_best, run_dir=tmp_path))
    state = read_state(tmp_path)
    assert (state.n_starts, state.counts, state.is_open) == (len(whole.starts), whole.counts, False)


def test_starts_that_were_asked_for_stay(tmp_path):
    polystart.curve_fit(decay, T, Y, n_starts=21, run_dir=tmp_path)
    first, second = (polystart.curve_fit(decay, T, Y, run_dir=tmp_path) for _ in range(2))
    assert 21 <= len(first.starts) == len(second.starts) < 64
    polystart.curve_fit(decay, T, Y, n_starts=130, run_dir=tmp_path)
    assert len(polystart.curve_fit(decay, T, Y, run_dir=tmp_path).starts) == 130


def test_a_target_outlasts_the_evidence():
    result = polystart.curve_fit(decay, T, Y, target_hits=12)
    assert (result.stop_reason, result.minima[0].hits) == ("target_hits", 12)


def test_a_better_start_beyond_the_end_is_named(client):
    starts = polystart.least_squares(
        lambda p: p, bounds=([0], [1]), n_starts=4, strategy="sobol", workers=0
    ).starts["x0"][:, 0]

    def trap(p):
        time.sleep(0.3 if p[0] == starts[0] else 0)  # The other worker runs ahead meanwhile.
        return (p[0] - starts[3]) * T + NOISE * (0.5 if abs(p[0] - starts[3]) < 1e-9 else 1)

    with pytest.warns(RuntimeWarning, match="start 3, which had been run ahead"):
        result = polystart.least_squares(trap, bounds=([0], [1]), strategy="sobol", client=client)
    assert len(result.starts) == 2


def test_only_adaptive_starts_are_given_up_and_never_the_best():
    def peak(p):
        return p[0] * np.exp(-(((T - p[1]) / p[2]) ** 2)) - np.exp(-(((T - 2) / 0.2) ** 2)) + 0.01

    adaptive, sobol = (
        polystart.least_squares(peak, [1, 2, 0.3], n_starts=96, strategy=name, workers=0)
        for name in ("adaptive", "sobol")
    )
    given_up = adaptive.starts[adaptive.starts["status"] == "given_up"]
    assert given_up["cost"].min() > 1.05 * adaptive.cost
    assert "given_up" not in sobol.counts


def test_many_given_starts_in_one_basin_are_one_hit():
    def wells(p):
        return np.concatenate([np.sin(3 * p), 0.1 * (p - 0.2), [0.1]])

    x0 = 2.1 + 0.05 * np.random.default_rng(0).normal(size=(100, 3))
    assert np.abs(polystart.least_squares(wells, x0, bounds=(-5, 5), workers=0).x).max() < 0.01
