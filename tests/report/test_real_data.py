"""Outliers, counts, complex data and dates, in statistics, bands, plots and exports."""

import csv
import io
import pickle

import numpy as np
import pytest
from scipy.special import gammaln, ndtri, stdtrit

import polystart
from polystart.report.data_panels import fit_panels
from polystart.report.export import write_fitted

X = np.arange(12.0)
NOISE = 0.1 * np.sin(7.3 * X**2 + 1)


def line(x, a, b):
    return a + b * x


def fit(f, x, y, p0, **keywords):
    return polystart.curve_fit(f, x, y, p0, n_starts=1, workers=0, **keywords)


def exported(result):
    write_fitted(result, stream := io.StringIO())
    return list(csv.DictReader(io.StringIO(stream.getvalue())))


def drawn(result):
    axes = pytest.importorskip("matplotlib.figure").Figure().add_subplot()
    fit_panels(result)[0].draw_on(axes)
    artists, labels = axes.get_legend_handles_labels()
    return dict(zip(labels, artists, strict=True))


def test_outliers_are_marked_and_do_not_widen_the_band():
    result = fit(line, X, X + NOISE + 9 * (X == 4), [0, 1], loss="cauchy", f_scale=0.2)
    assert [row["x"] for row in exported(result) if row["outlier"] == "True"] == ["4.0"]
    assert drawn(result)["outlier"].get_xdata().tolist() == [4]
    assert "discounts 1 outlier among 12" in repr(result)
    assert (result.statistics.aic, result.statistics.bic) == (None, None)
    y, _, upper = result.predict(5.5, "prediction")
    assert 0.1 < upper - y < 0.25


def test_counts():
    counts = np.array([0, 3, 1, 0, 2, 5, 1, 2, 0, 4, 3, 3])
    result = fit(lambda x, rate: rate + 0 * x, X, counts, [1], sigma="poisson")
    nll = np.sum(2 - counts * np.log(2) + gammaln(counts + 1))
    statistics = pickle.loads(pickle.dumps(result)).statistics
    assert (statistics.aic, statistics.bic) == pytest.approx((2 * nll + 2, 2 * nll + np.log(12)))
    assert statistics.reduced_chi2 == pytest.approx(np.sum((counts - 2) ** 2) / 2 / 11)
    upper = 2 + ndtri(0.975) * np.sqrt(2 / 12 + 2)
    assert result.predict(20, "prediction") == pytest.approx((2, 0, upper))
    band = drawn(result)["prediction"].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0, upper))


def test_complex_data_have_a_band_for_each_part():
    y = (2 + 3j) * X + NOISE + 1j * NOISE[::-1]
    result = fit(lambda x, a, b: (a + 1j * b) * x, X, y, [1, 1], sigma=1 + 2j)
    assert result.statistics.dof == 22
    noise = np.sqrt(result.statistics.reduced_chi2)
    half = stdtrit(22, 0.975) * noise * np.sqrt(1 + 20**2 / (X @ X)) * (1 + 2j)
    middle = 20 * (X @ y) / (X @ X)
    assert result.predict(20, "prediction") == pytest.approx((middle, middle - half, middle + half))
    assert [row["series"] for row in exported(result)][11:13] == ["real part", "imaginary part"]


@pytest.mark.parametrize(("hours", "text"), [(24, "2024-01-31"), (6, "2024-01-30 06:00:00")])
def test_dates_stay_dates(hours, text):
    times = np.datetime64("2024-01-30") + np.arange(12) * np.timedelta64(hours, "h")
    result = fit(line, times, X + NOISE, [0, 1], sigma=1 + X)
    assert exported(result)[1]["x"] == text
    by_date = result.predict(times[3:5], "prediction")
    assert np.allclose(by_date, result.predict(X[3:5] * hours / 24, "prediction"))
    first = drawn(result)["fit"].get_xdata()[0]
    assert pytest.importorskip("matplotlib.dates").num2date(first).isoformat()[:10] == "2024-01-30"
