"""The best minimum against the data: fits and residuals."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats
from polystart.problem.series import Series
from polystart.report import condition_panels, drawing
from polystart.report.drawing import BLUE, GREY, MUTED, ORANGE, Panel
from polystart.report.fitted import error_bars, fitted_values, smooth_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_ERROR_BARS = 200


def has_residuals(result: SearchSummary) -> bool:
    return bool(result.minima) and len(result.fun) > 0


def fit_panels(result: SearchSummary) -> list[Panel]:
    if not has_residuals(result):
        return []
    if any(series.condition for series in result._series):
        return condition_panels.fit_panels(result)
    return [
        Panel(f"Data and fit: {series.name or series.y_label}", partial(_fit, result, series))
        for series in result._series
    ]


def residual_panels(result: SearchSummary) -> list[Panel]:
    if not has_residuals(result):
        return []
    if any(series.condition for series in result._series):
        errors = -result.fun[: sum(len(series.y) for series in result._series)]
        return [
            Panel(
                "Residuals by measurement",
                partial(_bare_residuals, errors, "measurement", "(data − fit) / σ"),
            )
        ]
    return [
        Panel(f"Residuals: {series.name or series.y_label}", partial(_residuals, result, series))
        for series in result._series
    ] or [
        Panel(
            "Residuals in the order returned",
            partial(_bare_residuals, result.fun, "index", "residual"),
        )
    ]


def _predictor(series: Series, fitted: Floats) -> Floats | None:
    """None if x only counts the observations of a model that has several predictors."""
    x = np.asarray(series.x, float)
    is_a_count = series.curve is None and np.array_equal(x, np.arange(len(x)) + 1)
    return None if is_a_count and not _is_a_curve(x, fitted) else x


def _title(result: SearchSummary, series: Series) -> str:
    if len(result._series) == 1:
        return ""
    # A name is "data set: quantity", and a data set that all share tells nothing.
    data_set, separator, quantity = series.name.rpartition(": ")
    is_shared = all(one.name.startswith(data_set + separator) for one in result._series)
    return quantity if is_shared else series.name


def _fit(result: SearchSummary, series: Series, axes: "Axes") -> None:
    fitted, title = fitted_values(result, series), _title(result, series)
    if (x := _predictor(series, fitted)) is None:
        drawing.scatter(axes, fitted, series.y, BLUE, label="data")
        ends = [series.y.min(), series.y.max()]
        axes.plot(ends, ends, color=ORANGE, linewidth=1.6, label="equal")
        drawing.label(axes, f"fitted {series.y_label}", f"observed {series.y_label}", title)
    else:
        drawing.scale_x(axes, x)
        drawing.scatter(axes, x, series.y, BLUE, label="data")
        if (bars := error_bars(result, series)) is not None and len(x) <= _MOST_ERROR_BARS:
            axes.vlines(x, bars[0], bars[1], color=GREY, lw=1, zorder=1)
        _model(axes, result, series, x, fitted)
        drawing.label(axes, series.x_label, series.y_label, title)
    drawing.legend(axes)


def _model(axes: "Axes", result: SearchSummary, series: Series, x: Floats, fitted: Floats) -> None:
    shown = drawing.visible(axes, x, fitted)
    shown = shown[np.argsort(x[shown], kind="stable")]
    x, fitted = x[shown], fitted[shown]
    if (smooth := smooth_curve(result, series, x, axes.get_xscale() == "log")) is not None:
        axes.plot(*smooth, color=ORANGE, linewidth=1.6, label="fit")
    elif _is_a_curve(x, fitted):
        axes.plot(x, fitted, color=ORANGE, linewidth=1.6, label="fit")
    else:
        drawing.scatter(axes, x, fitted, ORANGE, marker="x", markeredgewidth=1, label="fit")


def _is_a_curve(x: Floats, fitted: Floats) -> bool:
    """Not if the values jump about, or one x has several: then something else varies too."""
    moved, rises = np.diff(x) > 0, np.diff(fitted)
    if not moved.any() or (np.abs(rises[~moved]) > 1e-9 * np.ptp(fitted)).any():
        return False
    turns = np.count_nonzero(np.diff(rises[moved] > 0))
    return bool(turns <= max(2, len(x) / 4))


def _residuals(result: SearchSummary, series: Series, axes: "Axes") -> None:
    fitted, x_label = fitted_values(result, series), series.x_label
    if (x := _predictor(series, fitted)) is None:
        x, x_label = fitted, f"fitted {series.y_label}"
    else:
        drawing.scale_x(axes, x)
    _zero_line(axes, result.fun[series.rows])
    drawing.scatter(axes, x, -result.fun[series.rows], BLUE)
    y_label = "data − fit" if error_bars(result, series) is None else "weighted (data − fit)"
    drawing.label(axes, x_label, y_label, _title(result, series))


def _zero_line(axes: "Axes", residuals: Floats) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.9)
    if not residuals.any():
        axes.set_ylim(-1, 1)


def _bare_residuals(residuals: Floats, x_label: str, y_label: str, axes: "Axes") -> None:
    _zero_line(axes, residuals)
    drawing.scatter(axes, np.arange(len(residuals), dtype=float), residuals, BLUE)
    drawing.whole_ticks(axes.xaxis)
    drawing.label(axes, x_label, y_label)
