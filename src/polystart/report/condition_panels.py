"""Each observable against its data, with several conditions in a panel."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from polystart.minima.fitted import error_bars, fitted_values
from polystart.minima.summary import SearchSummary
from polystart.problem.series import Series
from polystart.report import drawing
from polystart.report.curves import smooth_curve
from polystart.report.drawing import BLUE, GREY, ORANGE, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (BLUE, ORANGE, "#2a9d6f", "#9b59b6", "#b8962e", "#555555")
_MOST_SNAPSHOTS = 12
_MOST_ERROR_BARS = 60


def fit_panels(result: SearchSummary) -> list[Panel]:
    """Time courses are curves. Conditions that were measured at one time stand side by side."""
    groups: dict[tuple[str, bool], list[Series]] = defaultdict(list)
    for series in result._series:
        groups[series.y_label, bool(series.x.min() < series.x.max() < np.inf)].append(series)
    panels = []
    for (name, is_course), members in groups.items():
        most, draw = (len(_COLOURS), _courses) if is_course else (_MOST_SNAPSHOTS, _snapshots)
        for first in range(0, len(members), most):
            shown = members[first : first + most]
            conditions = ", ".join(series.condition for series in shown)
            panels.append(
                Panel(f"Data and fit: {name} in {conditions}", partial(draw, result, shown))
            )
    return panels


def _courses(result: SearchSummary, shown: Sequence[Series], axes: "Axes") -> None:
    for series, colour in zip(shown, _COLOURS, strict=False):
        order = series.x.argsort(kind="stable")
        x, bars = series.x[order], error_bars(result.minima[0], series)
        drawing.scatter(axes, series.x, series.y, colour)
        if bars is not None and len(x) <= _MOST_ERROR_BARS:
            axes.vlines(series.x, bars[0], bars[1], color=colour, alpha=0.35, lw=1, zorder=1)
        curve = smooth_curve(result, series) or (x, fitted_values(result.minima[0], series)[order])
        axes.plot(*curve[:2], color=colour, linewidth=1.4, label="fit")
    drawing.label(axes, shown[0].x_label, "data and fit", shown[0].y_label)
    lines = [line for line in axes.get_lines() if line.get_label() == "fit"]
    names = [drawing.shorten(series.condition, 30) for series in shown]
    for text in axes.legend(lines, names, fontsize=7, framealpha=0.7, edgecolor="none").get_texts():
        text.set(**drawing.LITERAL)


def _snapshots(result: SearchSummary, shown: Sequence[Series], axes: "Axes") -> None:
    places = np.repeat(np.arange(len(shown), dtype=float), [len(series.y) for series in shown])
    for place, series in enumerate(shown):
        if (bars := error_bars(result.minima[0], series)) is not None:
            axes.hlines(np.full(len(series.y), place), bars[0], bars[1], color=GREY, lw=1, zorder=1)
    drawing.scatter(
        axes, np.concatenate([series.y for series in shown]), places, BLUE, label="data"
    )
    fitted = np.concatenate([fitted_values(result.minima[0], series) for series in shown])
    drawing.scatter(axes, fitted, places, ORANGE, marker="x", markeredgewidth=1.3, label="fit")
    drawing.label(axes, "data and fit", "", shown[0].y_label)
    times = ("steady state" if one.x.max() == np.inf else f"t = {one.x.max():g}" for one in shown)
    names = [
        f"{drawing.shorten(one.condition, 24)}, {time}"
        for one, time in zip(shown, times, strict=True)
    ]
    axes.set_yticks(range(len(shown)), names, fontsize=7, **drawing.LITERAL)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    drawing.legend(axes)
