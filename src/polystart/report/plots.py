"""A result as matplotlib figures."""

import math
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from polystart.minima.summary import SearchSummary
from polystart.report import data_panels, search_panels
from polystart.report.dependencies import require_plot_extra
from polystart.report.drawing import MOST_PANELS, MUTED, PANEL_WIDTH, Panel

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_NO_MINIMUM = "No minimum was found."
_MOST_COLUMNS = 3


def plot_fit(result: SearchSummary) -> "Figure":
    """The data and the best fit, one panel for each series."""
    no_data = "This result has residuals but no data; see plot_residuals()."
    reason = no_data if data_panels.has_residuals(result) else _why_no_residuals(result)
    return _figure(data_panels.fit_panels(result), reason)


def plot_residuals(result: SearchSummary) -> "Figure":
    """The residuals of the best fit."""
    return _figure(data_panels.residual_panels(result), _why_no_residuals(result))


def plot_waterfall(result: SearchSummary) -> "Figure":
    """The final costs of the starts, sorted: each flat step is a minimum."""
    return _figure(search_panels.waterfall_panels(result), "No start ended with a cost to compare.")


def plot_parameters(result: SearchSummary) -> "Figure":
    """How the parameters differ between the best minima."""
    return _figure(search_panels.parameter_panels(result), _NO_MINIMUM)


def plot_profiles(result: SearchSummary) -> "Figure":
    """The profiles that `Result.profile` has computed."""
    return _figure(search_panels.profile_panels(result), "No profiles yet; call profile() first.")


def plot_statuses(result: SearchSummary) -> "Figure":
    """How many starts ended in each way."""
    return _figure(search_panels.status_panels(result), "No start was run.")


def _why_no_residuals(result: SearchSummary) -> str:
    return "The residuals of this minimum were not kept." if result.minima else _NO_MINIMUM


def _figure(panels: Sequence[Panel], if_empty: str) -> "Figure":
    require_plot_extra("matplotlib")
    if not panels:
        figure = _new_figure(PANEL_WIDTH, 1.0)
        figure.text(0.5, 0.5, if_empty, ha="center", va="center", color=MUTED)
        return figure
    shown = panels[:MOST_PANELS]
    rows = math.ceil(len(shown) / _MOST_COLUMNS)
    columns = math.ceil(len(shown) / rows)
    zoom = 1.3 if len(shown) == 1 else 1.0
    figure = _new_figure(zoom * columns * PANEL_WIDTH, zoom * rows * shown[0].height)
    for place, panel in enumerate(shown, start=1):
        panel.draw_on(figure.add_subplot(rows, columns, place))
    if len(shown) < len(panels):
        figure.suptitle(f"The first {len(shown)} of {len(panels)}", color=MUTED)
    return figure


def _new_figure(width: float, height: float) -> "Figure":
    """Known to pyplot, so that it shows, unless this is a thread that may not open windows."""
    settings: dict[str, Any] = {
        "figsize": (width, height),
        "layout": "constrained",
        "facecolor": "white",
    }
    if threading.current_thread() is threading.main_thread():
        import matplotlib.pyplot as plt

        from polystart.report.figure import ResultFigure

        return plt.figure(FigureClass=ResultFigure, **settings)
    from matplotlib.figure import Figure

    return Figure(**settings)
