"""What all plots share: panels, colours, literal text, scales and thinning.

Nothing here reads or changes pyplot's state or uses mathtext, whose parser is not thread-safe.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats
from polystart.problem.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

INK, MUTED, RULE = "#1c2530", "#5b6775", "#e3e7ec"
BLUE, ORANGE, GREY, RED = "#1f66b0", "#d95f0e", "#9aa5b1", "#b42318"
PANEL_WIDTH, PANEL_HEIGHT = 4.6, 3.1
MOST_PANELS = 12
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_GRID = 300
_MANY_POINTS = 2000
_SOME_POINTS = 150
_FEW_DECADES = 2
_FEW_LABELS = 4
_LOG_RANGE = 1e3
_CROWDED = 0.05


@dataclass(frozen=True)
class Panel:
    """One set of axes: a cell of a figure, or an image of the report."""

    description: str
    draw: Callable[["Axes"], None]
    height: float = PANEL_HEIGHT

    def draw_on(self, axes: "Axes") -> None:
        axes.set_facecolor("white")
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(which="both", color=GREY, labelcolor=MUTED, labelsize=9)
        axes.grid(color=RULE, linewidth=0.6)
        axes.set_axisbelow(True)
        axes.ticklabel_format(scilimits=(-3, 5), useMathText=False)
        axes.locator_params(nbins=6)
        self.draw(axes)


def shorten(text: str, length: int = 44) -> str:
    """One line of printable text; the end is kept, since names often differ only there."""
    line = "".join(c if c.isprintable() else " " for c in text)
    tail = length // 3
    return line if len(line) <= length else f"{line[: length - tail - 1]}…{line[-tail:]}"


def label(axes: "Axes", x: str, y: str, title: str = "") -> None:
    axes.set_xlabel(shorten(x), color=INK, fontsize=10, **LITERAL)
    axes.set_ylabel(shorten(y, 32), color=INK, fontsize=10, **LITERAL)
    heading = shorten(title, 26)  # It may share a line with the legend.
    _set_title(axes, heading)


def _set_title(axes: "Axes", text: str, pad: float | None = None) -> None:
    axes.set_title(text, loc="left", pad=pad, color=INK, fontsize=10, weight="bold", **LITERAL)


def legend(axes: "Axes", below_title: bool = False) -> None:
    """Above the axes, where it hides nothing and is not taken for data."""
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=5,
        frameon=False,
        labelcolor=INK,
        fontsize=9 if len(axes.get_legend_handles_labels()[1]) <= _FEW_LABELS else 7.5,
        borderaxespad=0,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=0.9,
    )
    if below_title and (title := axes.get_title("left")):
        _set_title(axes, title, pad=20)


def is_logarithmic(x: Floats) -> bool:
    """For the likes of a dilution series, which a linear axis would pile up."""
    low, high = x.min(), x.max()
    return bool(0 < low < high / _LOG_RANGE and np.median(x) < _CROWDED * high)


def scale_x(axes: "Axes", x: Floats) -> None:
    if is_logarithmic(x):
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis, np.log10(x.max()) - np.log10(x.min()))


def x_axis_for(axes: "Axes", series: Series) -> Callable[[Floats], Floats]:
    """Linear, logarithmic or of dates. Returns what turns the series' x into places on it."""
    if series.origin:
        from matplotlib import dates

        calendar: Any = dates  # It has no annotations.
        locator = calendar.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator, usetex=False))
        axes.xaxis.get_offset_text().set(color=MUTED, fontsize=9)
        return lambda x: np.asarray(calendar.date2num(series.dates(x)))
    scale_x(axes, series.x)
    return lambda x: x


def plain_log_ticks(axis: "Axis", decades: float) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    if decades < _FEW_DECADES:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def whole_ticks(axis: "Axis") -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def visible(axes: "Axes", x: Floats, y: Floats) -> NDArray[np.intp]:
    """The points worth drawing: one for each cell of a fine grid, so no outlier is lost."""
    finite = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(finite) <= _MANY_POINTS:
        return finite
    cells = _cells(axes.xaxis, x[finite]) * (_GRID + 1) + _cells(axes.yaxis, y[finite])
    chosen = np.full((_GRID + 1) ** 2, -1, dtype=np.intp)
    chosen[cells] = finite
    return np.sort(chosen[chosen >= 0])


def _cells(axis: "Axis", values: Floats) -> NDArray[np.intp]:
    halves = np.asarray(axis.get_transform().transform(values)) / 2  # A range may overflow.
    shares = (halves - halves.min()) / (np.ptp(halves) or 1.0)
    return np.asarray(shares * _GRID, dtype=np.intp)


def scatter(axes: "Axes", x: Floats, y: Floats, colour: str, **style: Any) -> None:
    """Set the axes' scales first."""
    shown = visible(axes, x, y)
    size = 4.5 if len(shown) <= _SOME_POINTS else 3 if len(shown) <= _MANY_POINTS else 1.6
    style = {"marker": "o", "markersize": size, "markeredgewidth": 0, **style}
    axes.plot(x[shown], y[shown], linestyle="none", color=colour, **style)
