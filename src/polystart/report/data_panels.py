"""The best minimum against the data: fits and residuals."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from polystart.minima.confidence import LEVEL, reach, stderr_from_slopes
from polystart.minima.fitted import (
    error_bars,
    fitted_slopes,
    fitted_values,
    is_poisson,
    noise_at,
    outliers_of,
)
from polystart.minima.minimum import Minimum
from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats, Mask
from polystart.problem.series import Curve, Series
from polystart.report import condition_panels, drawing
from polystart.report.curves import smooth_curve
from polystart.report.drawing import BLUE, GREY, MUTED, ORANGE, RED, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_ERROR_BARS = 200
_MOST_POINTS_OVER_BANDS = 2000
"""More would hide the bands, which then get edges."""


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
                partial(
                    _bare_residuals, result.minima[0], errors, "measurement", "(data − fit) / σ"
                ),
            )
        ]
    return [
        Panel(f"Residuals: {series.name or series.y_label}", partial(_residuals, result, series))
        for series in result._series
    ] or [
        Panel(
            "Residuals in the order returned",
            partial(_bare_residuals, result.minima[0], result.fun, "index", "residual"),
        )
    ]


def _is_against_fitted(series: Series, fitted: Floats) -> bool:
    """Whether x only counts the observations of a model that has several predictors."""
    x = series.x
    is_a_count = series.curve is None and np.array_equal(x, np.arange(len(x)) + 1)
    return is_a_count and not _is_a_curve(x, fitted)


def _title(result: SearchSummary, series: Series) -> str:
    if len(result._series) == 1:
        return ""
    # A name is "data set: quantity", and a data set that all share tells nothing.
    data_set, separator, quantity = series.name.rpartition(": ")
    is_shared = all(one.name.startswith(data_set + separator) for one in result._series)
    return quantity if is_shared else series.name


def _fit(result: SearchSummary, series: Series, axes: "Axes") -> None:
    best, title = result.minima[0], _title(result, series)
    fitted, is_outlier = fitted_values(best, series), outliers_of(best, series)
    if _is_against_fitted(series, fitted):
        _points(axes, fitted, series.y, is_outlier)
        ends = [series.y.min(), series.y.max()]
        axes.plot(ends, ends, color=ORANGE, linewidth=1.6, label="equal")
        drawing.label(axes, f"fitted {series.y_label}", f"observed {series.y_label}", title)
    else:
        place = drawing.x_axis_for(axes, series)
        x = place(series.x)
        _points(axes, x, series.y, is_outlier)
        if (bars := error_bars(best, series)) is not None and len(x) <= _MOST_ERROR_BARS:
            axes.vlines(x, bars[0], bars[1], color=GREY, lw=1, zorder=1)
        curve = smooth_curve(result, series) or _joined(axes, best, series)
        if curve is None:
            drawing.scatter(axes, x, fitted, ORANGE, marker="x", markeredgewidth=1, label="fit")
        else:
            axes.plot(place(curve.x), curve.y, color=ORANGE, linewidth=1.6, label="fit")
            _bands(axes, place(curve.x), curve, best, series)
        drawing.label(axes, series.x_label, series.y_label, title)
    drawing.legend(axes, below_title=True)


def _points(axes: "Axes", x: Floats, y: Floats, is_outlier: Mask) -> None:
    drawing.scatter(axes, x[~is_outlier], y[~is_outlier], BLUE, label="data")
    if is_outlier.any():
        ring = {"markerfacecolor": "none", "markeredgewidth": 1.2}
        drawing.scatter(axes, x[is_outlier], y[is_outlier], RED, **ring, label="outlier")


def _joined(axes: "Axes", best: Minimum, series: Series) -> Curve | None:
    """The fitted values, if they lie on one curve."""
    fitted = fitted_values(best, series)
    shown = drawing.visible(axes, series.x, fitted)
    shown = shown[np.argsort(series.x[shown], kind="stable")]
    if not _is_a_curve(series.x[shown], fitted[shown]):
        return None
    slopes = fitted_slopes(best, series)
    unknown = np.full(len(shown), np.nan)
    stderr = unknown if slopes is None else stderr_from_slopes(best, slopes[shown])
    return Curve(series.x[shown], fitted[shown], stderr)


def _bands(axes: "Axes", x: Floats, curve: Curve, best: Minimum, series: Series) -> None:
    if not np.isfinite(curve.stderr).any():
        return
    errors = {f"{LEVEL:.0%} confidence": curve.stderr}
    if (noise := noise_at(best, series, curve.x, curve.y)) is not None:
        errors["prediction"] = np.hypot(curve.stderr, noise)
    low, high = axes.get_ylim()
    for (name, error), alpha in zip(errors.items(), (0.3, 0.11), strict=False):
        half = reach(best) * np.where(np.isfinite(error), error, np.nan)
        lower = np.maximum(curve.y - half, 0.0 if is_poisson(best, series) else -np.inf)
        upper = curve.y + half
        axes.fill_between(x, lower, upper, color=ORANGE, alpha=alpha, lw=0, zorder=0.8, label=name)
        if len(series.y) > _MOST_POINTS_OVER_BANDS:
            axes.plot(x, lower, x, upper, color=ORANGE, linewidth=0.6)
    # The band of a poorly determined fit must not squash the data.
    room, (bottom, top) = (high - low) / 2, axes.get_ylim()
    if bottom < low - room or top > high + room:
        axes.set_ylim(max(bottom, low - room), min(top, high + room))


def _is_a_curve(x: Floats, fitted: Floats) -> bool:
    """Not if the values jump about, or one x has several: then something else varies too."""
    moved, rises = np.diff(x) > 0, np.diff(fitted)
    if not moved.any() or (np.abs(rises[~moved]) > 1e-9 * np.ptp(fitted)).any():
        return False
    turns = np.count_nonzero(np.diff(rises[moved] > 0))
    return bool(turns <= max(2, len(x) / 4))


def _residuals(result: SearchSummary, series: Series, axes: "Axes") -> None:
    best = result.minima[0]
    fitted, is_outlier = fitted_values(best, series), outliers_of(best, series)
    if _is_against_fitted(series, fitted):
        x, x_label = fitted, f"fitted {series.y_label}"
    else:
        x, x_label = drawing.x_axis_for(axes, series)(series.x), series.x_label
    _zero_line(axes, result.fun[series.rows])
    _points(axes, x, -result.fun[series.rows], is_outlier)
    y_label = "data − fit" if error_bars(best, series) is None else "weighted (data − fit)"
    if is_poisson(best, series):
        y_label = "deviance residual"
    drawing.label(axes, x_label, y_label, _title(result, series))


def _zero_line(axes: "Axes", residuals: Floats) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.9)
    if not residuals.any():
        axes.set_ylim(-1, 1)


def _bare_residuals(
    best: Minimum, residuals: Floats, x_label: str, y_label: str, axes: "Axes"
) -> None:
    is_outlier = np.zeros(len(residuals), bool) if best._outliers is None else best._outliers
    _zero_line(axes, residuals)
    _points(axes, np.arange(len(residuals), dtype=float), residuals, is_outlier)
    drawing.whole_ticks(axes.xaxis)
    drawing.label(axes, x_label, y_label)
    if is_outlier.any():
        drawing.legend(axes)
