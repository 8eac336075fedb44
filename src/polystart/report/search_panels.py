"""The search itself: sorted costs, parameters by minimum, profiles, and how the starts ended."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from polystart.minima.ranking import is_candidate
from polystart.minima.summary import SearchSummary
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import CODES, Rows
from polystart.problem.status import Status
from polystart.report import drawing
from polystart.report.drawing import BLUE, GREY, INK, LITERAL, MUTED, ORANGE, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_CONVERGED = CODES[Status.CONVERGED]
_STATUS_COLOURS = {Status.CONVERGED: BLUE, Status.NOT_RUN: GREY, Status.GIVEN_UP: GREY}
_RANK_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e6b400", "#56b4e9", "#7a5195", MUTED)
_RANK_MARKERS = "osD^vPX*"
_MOST_PARAMETERS = 24
_WIDE_RANGE = 20
_HIGHEST_COST = 1e200
_STEP = 1e-3
"""Costs within this share of each other look like one level."""
_HEADROOM = 1e3
"""The scale reaches this far above the second level, which leaves the first step visible."""


def waterfall_panels(result: SearchSummary) -> list[Panel]:
    ends = result._rows[["cost", "cost_accuracy", "status"]][is_candidate(result._rows)]
    if not len(ends):
        return []
    return [Panel("The final cost of each start, sorted", partial(_waterfall, ends))]


def _waterfall(ends: Rows, axes: "Axes") -> None:
    ends = ends[np.argsort(ends["cost"])]
    costs, converged = np.minimum(ends["cost"], _HIGHEST_COST), ends["status"] == _CONVERGED
    above = ends["cost"] > _ceiling(costs, ends["cost_accuracy"])
    if above.any():
        low, high = (costs[0], costs[0]) if above[0] else (costs[0], costs[~above][-1])
        # Just clear of the rest, on either kind of scale.
        costs[above] = 3 * high if high > _WIDE_RANGE * low else 1.02 * high + 0.15 * (high - low)
    _scale_costs(axes, costs)
    ranks = np.arange(1.0, len(costs) + 1)
    for which, colour, marker, name in (
        (converged & ~above, BLUE, "o", "converged"),
        (~converged & ~above, ORANGE, "o", "not converged"),
        (above, GREY, "^", f"off the scale, to {ends['cost'][-1]:.2g}"),
    ):
        if which.any():
            drawing.scatter(axes, ranks[which], costs[which], colour, marker=marker, label=name)
    drawing.whole_ticks(axes.xaxis)
    drawing.label(axes, "starts, best first", "cost")
    drawing.legend(axes)


def _ceiling(ascending: Floats, accuracy: Floats) -> float:
    """Wild ends, however many, must not flatten the steps between the best minima."""
    # The costs of an exact fit are one level, though they span many decades.
    exact = (ascending <= accuracy) & (ascending[0] <= accuracy[0])
    worse = ascending[(ascending > (1 + _STEP) * ascending[0]) & ~exact]
    if not len(worse):
        return _HIGHEST_COST
    shared = worse[:-1][worse[1:] <= (1 + _STEP) * worse[:-1]]
    second = min(shared.min(initial=np.inf), worse[len(worse) // 10])
    if not (len(shared) or exact[0]):
        second = min(second, _HEADROOM * ascending[0])
    return min(_HEADROOM * float(second), _HIGHEST_COST)


def _scale_costs(axes: "Axes", ascending: Floats) -> None:
    low, high = float(ascending[0]), float(ascending[-1])
    if high <= _WIDE_RANGE * low:
        # Wide enough that rounding errors do not look like steps.
        margin = max(0.06 * (high - low), 0.005 * high) or 1.0
        axes.set_ylim(low - margin if high else -0.05, high + margin)
    elif low > 1 / _HIGHEST_COST:
        axes.set_yscale("log")
        drawing.plain_log_ticks(axes.yaxis, np.log10(high) - np.log10(low))
    else:
        top = max(int(np.ceil(np.log10(high))), -200)
        bottom = max(int(np.floor(np.log10(ascending[ascending > 0][0]))), top - 60)
        powers = range(top, bottom - 1, -((top - bottom) // 5 + 1))
        axes.set_yscale("symlog", linthresh=10.0**bottom, linscale=max(1, (top - bottom) / 8))
        axes.set_yticks([0, *(10.0**power for power in powers)])
        drawing.plain_log_ticks(axes.yaxis, np.inf)
        axes.set_ylim(-0.4 * 10.0**bottom, high * 10 ** (0.3 + (top - bottom) / 20))


def parameter_panels(result: SearchSummary) -> list[Panel]:
    if not result.minima:
        return []
    height = max(drawing.PANEL_HEIGHT, 1.0 + 0.21 * min(len(result.x), _MOST_PARAMETERS))
    return [Panel("Each parameter at each minimum", partial(_parameters, result), height)]


def _parameters(result: SearchSummary, axes: "Axes") -> None:
    minima = result.minima[: len(_RANK_COLOURS)]
    points = np.array([found.x for found in minima])
    low, span, size = points.min(axis=0), np.ptp(points, axis=0), np.abs(points).max(axis=0)
    accuracy = result._rows["accuracy"][[found.start for found in minima]].min(axis=0)
    span[span <= np.maximum(1e-6 * size, np.nan_to_num(accuracy, posinf=0))] = 0
    shown = np.sort(np.argsort(-span / np.where(size, size, 1), kind="stable")[:_MOST_PARAMETERS])
    places = np.where(span, (points - low) / np.where(span, span, 1), 0.5)[:, shown]
    rows = np.arange(len(shown))
    for k, place in enumerate(places):
        style: dict[str, Any] = {
            "color": _RANK_COLOURS[k],
            "marker": _RANK_MARKERS[k],
            "zorder": 20 - k,
        }
        # Worse minima are hollow and larger, so that equal values do not hide each other.
        face, width = ("none", 0.8) if k else (BLUE, 1.8)
        axes.plot(place, rows, ms=8 if k else 5, mfc=face, lw=width, label=f"#{k + 1}", **style)
    names = [drawing.shorten(result.names[j], 16) for j in shown]
    axes.set_yticks(rows, names, **LITERAL)
    axes.tick_params(axis="y", labelcolor=INK)
    for row, j in enumerate(shown):
        text = _range(low[j], low[j] + span[j])
        where = axes.get_yaxis_transform()
        axes.text(1.02, row, text, transform=where, va="center", color=MUTED, fontsize=8)
    axes.set_xticks([0, 1], ["lowest", "highest"])
    axes.set(xlim=(-0.08, 1.08), ylim=(len(shown) - 0.5, -0.5))
    which = f"best {len(minima)} of {len(result.minima)} minima"
    caption = which if len(minima) < len(result.minima) else "minima by rank"
    if len(shown) < len(span):
        caption += f"; {len(shown)} of {len(span)} parameters"
    axes.set_xlabel(caption, color=INK, fontsize=10)
    drawing.legend(axes)


def _range(low: float, high: float) -> str:
    for digits in range(3, 9):
        if f"{low:.{digits}g}" != f"{high:.{digits}g}":
            return f"{low:.{digits}g} to {high:.{digits}g}"
    return f"{low:.4g}"


def profile_panels(result: SearchSummary) -> list[Panel]:
    return [
        Panel(f"Profile of {name}", partial(_profile, result, name)) for name in result.profiles
    ]


def _profile(result: SearchSummary, name: str, axes: "Axes") -> None:
    profile, best = result.profiles[name], result.x[result.names.index(name)]
    costs = np.where(np.isfinite(profile.costs), profile.costs, np.nan)
    axes.locator_params(axis="x", nbins=5)
    drawing.scale_x(axes, np.append(profile.values, best))
    axes.plot(profile.values, costs, color=BLUE, marker="o", markersize=3, linewidth=1.4)
    axes.plot(best, result.cost, "o", color=INK, label="best fit")
    if np.isfinite(profile.threshold):
        limit = f"{100 * profile.level:g}% limit"
        axes.axhline(profile.threshold, color=ORANGE, linestyle="--", linewidth=1.2, label=limit)
        if (rise := profile.threshold - result.cost) > 1e-12 * profile.threshold:
            lowest = np.nanmin(np.append(costs, result.cost))
            axes.set_ylim(lowest - 0.15 * rise, profile.threshold + rise)
    left, right = axes.get_xlim()
    axes.axvspan(max(profile.lower, left), min(profile.upper, right), color=BLUE, alpha=0.08, lw=0)
    axes.set_xlim(left, right)
    drawing.label(axes, name, "lowest cost")
    drawing.legend(axes)


def status_panels(result: SearchSummary) -> list[Panel]:
    height = 1.0 + 0.35 * len(result.counts)
    return [Panel("How the starts ended", partial(_statuses, result), height)]


def _statuses(result: SearchSummary, axes: "Axes") -> None:
    names, counts = zip(*result.counts.most_common(), strict=True)
    colours = [_STATUS_COLOURS.get(name, ORANGE) for name in names]
    bars = axes.barh(names, counts, height=0.6, color=colours)
    axes.bar_label(bars, [f"{count:,}" for count in counts], padding=4, color=INK, fontsize=9)
    axes.set(xlim=(0, 1.2 * max(counts)), ylim=(len(names) - 0.4, -0.6))
    axes.grid(False, axis="y")
    drawing.whole_ticks(axes.xaxis)
    drawing.label(axes, "starts", "")
