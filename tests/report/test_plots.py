import dataclasses
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest

import polystart
from polystart.report.data_panels import _title

PLOTS = ["fit", "residuals", "waterfall", "parameters", "profiles", "statuses"]


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def lines(figure):
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("plot", PLOTS)
def test_plots_draw_odd_names_and_explain_what_is_absent(plot, odd_names, failed):
    figure = getattr(odd_names, f"plot_{plot}")()
    figure.draw_without_rendering()  # Mathtext would raise here.
    assert figure.axes
    assert plt.get_fignums() == [figure.number]
    empty = getattr(failed, f"plot_{plot}")()
    assert plot == "statuses" or empty.texts[0].get_text().startswith("No ")


@pytest.mark.parametrize("smooth", [True, False])
def test_the_line_is_the_unweighted_model(fit, smooth):
    series = fit._series[0] if smooth else dataclasses.replace(fit._series[0], curve=None)
    x, y = lines(dataclasses.replace(fit, _series=(series,)).plot_fit())["fit"].T
    assert (len(x) > len(series.x)) == smooth
    np.testing.assert_allclose(y, fit._series[0].curve(fit.x, x), atol=1e-12)


@pytest.mark.parametrize("curve", [lambda p, x: x[1000], lambda p, x: np.cumsum(x)])
def test_a_model_that_needs_its_own_points_is_drawn_at_them(fit, curve):
    series = dataclasses.replace(fit._series[0], curve=curve)
    assert len(lines(dataclasses.replace(fit, _series=(series,)).plot_fit())["fit"]) == 60


def test_many_rows_are_thinned_but_an_outlier_stays():
    x = np.linspace(0, 1, 100_000)
    y = 2 * x
    y[54_321] = 50
    result = polystart.curve_fit(lambda x, a: a * x, x, y, [1], n_starts=1, workers=0)
    drawn = lines(result.plot_fit())["data"]
    assert len(drawn) < 1000
    assert drawn[:, 1].max() == 50


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "costs", [[0, 0], [0, 1e-30, 4], [0, 5e-324], [1e-300, 1], [1, 1 + 1e-15], [1, 1e308]]
)
def test_the_waterfall_shows_every_start(fit, costs):
    rows = fit._rows[[fit.minima[0].start] * len(costs)]
    rows["cost"] = costs
    figure = dataclasses.replace(fit, _rows=rows).plot_waterfall()
    figure.draw_without_rendering()
    drawn = np.vstack(list(lines(figure).values()))[:, 1]
    low, high = figure.axes[0].get_ylim()
    assert len(drawn) == len(costs)
    assert low <= drawn.min() <= drawn.max() <= high


@pytest.mark.parametrize("tame", [[0.5], [0.5, 0.5, 0.7, 0.7]])
@pytest.mark.parametrize("n_wild", [1, 40])
def test_huge_costs_stay_off_the_scale_of_the_waterfall(fit, tame, n_wild):
    rows = fit._rows[[fit.minima[0].start] * (len(tame) + n_wild)]
    rows["cost"] = [*tame, *np.geomspace(1e115, 1e10, n_wild)]
    figure = dataclasses.replace(fit, _rows=rows).plot_waterfall()
    assert max(tame) < figure.axes[0].get_ylim()[1] < 1
    assert len(lines(figure)["off the scale, to 1e+115"]) == n_wild


@pytest.mark.parametrize(
    ("backend", "stays_open"),
    [("inline", False), ("module://matplotlib_inline.backend_inline", False), ("qtagg", True)],
)
def test_a_displayed_figure_is_not_repeated_when_the_cell_ends(
    fit, monkeypatch, backend, stays_open
):
    figure = fit.plot_fit()
    monkeypatch.setattr(plt, "get_backend", lambda: backend)
    assert figure._repr_mimebundle_(include=None, exclude=None) is None
    assert plt.fignum_exists(figure.number) == stays_open


def test_a_thread_leaves_pyplot_alone(fit):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(fit.plot_residuals).result().axes
    assert not plt.get_fignums()


def test_a_missing_extra_is_named(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"polystart\[plot\]"):
        fit.plot_fit()
    assert "amplitude" in fit._repr_html_()


def test_several_predictors_give_observed_against_fitted():
    x = np.random.default_rng(0).random((2, 40))
    y = x[0] + 2 * x[1]
    result = polystart.curve_fit(lambda x, a: x[0] + a * x[1], x, y, [1], n_starts=1, workers=0)
    np.testing.assert_allclose(lines(result.plot_fit())["data"], np.column_stack([y, y]))


@pytest.mark.parametrize(
    ("names", "titles"),
    [(("a.csv: u", "a.csv: v"), {"u", "v"}), (("a.csv: u", "b.csv: u"), {"a.csv: u", "b.csv: u"})],
)
def test_titles_name_the_data_set_only_if_there_are_several(fit, names, titles):
    series = tuple(dataclasses.replace(fit._series[0], name=name) for name in names)
    result = dataclasses.replace(fit, _series=series)
    assert {_title(result, one) for one in series} == titles
