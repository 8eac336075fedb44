"""Results to show. Tests must not change them."""

import dataclasses

import numpy as np
import pytest

import polystart


def wave(t, amplitude, decay, frequency):
    return amplitude * np.exp(-decay * t) * np.sin(frequency * t)


@pytest.fixture(scope="session")
def fit():
    t = np.linspace(0, 10, 60)
    y = wave(t, 2, 0.2, 3) + np.random.default_rng(0).normal(0, 0.1, len(t))
    bounds = ([0.1, 0, 0.5], [5, 1, 8])
    result = polystart.curve_fit(
        wave, t, y, sigma=0.1, bounds=bounds, n_best=2, n_starts=64, strategy="sobol", workers=0
    )
    result.profile("decay")
    result.bootstrap(20)
    return result


@pytest.fixture(scope="session")
def odd_names(fit):
    """Names that mean something to HTML, mathtext or a spreadsheet."""
    names = ("<script>alert(1)</script>", r"_$\bad{$", "=1+1")
    labels = {"name": '"><b id=odd>', "x_label": names[1], "y_label": names[1]}
    series = dataclasses.replace(fit._series[0], **labels)
    profiles = {names[1]: dataclasses.replace(fit.profiles["decay"], name=names[1])}
    return dataclasses.replace(fit, _names=names, _series=(series, series), profiles=profiles)


@pytest.fixture(scope="session")
def valley():
    """No series, infinite errors and a cost of zero."""
    return polystart.least_squares(
        lambda x: [x[0] + x[1] - 1, 0.0],
        [0.5, 0.5],
        bounds=(0, 1),
        n_starts=8,
        strategy="sobol",
        workers=0,
    )


@pytest.fixture(scope="session")
def failed():
    with pytest.raises(polystart.NoSolutionError) as raised:
        polystart.least_squares(lambda x: x * np.nan, bounds=([0], [1]), n_starts=4, workers=0)
    return raised.value.result


@pytest.fixture(scope="session")
def partial():
    return polystart.least_squares(
        lambda x: [x[0] - 1, x[0] - 2],
        bounds=([0], [3]),
        target_hits=2,
        n_starts=64,
        strategy="sobol",
        workers=0,
    )
