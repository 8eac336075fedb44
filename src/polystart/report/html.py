"""A result as one HTML file, with no script and nothing to fetch.

Each panel is an image of its own, so that a narrow screen stacks them instead of shrinking them.
"""

import base64
import io
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from polystart.minima.minimum import Minimum
from polystart.minima.summary import SearchSummary
from polystart.report import data_panels, html_tables, search_panels
from polystart.report.dependencies import require_plot_extra
from polystart.report.drawing import MOST_PANELS, PANEL_WIDTH, Panel

_MOST_PARAMETERS = 500
_LARGEST_MATRIX = 10
_MOST_NAMES = 12
_FEW_EQUATIONS = 12
"""So many stand above the parameters that they explain; more go to the end."""
_MOST_CONDITION_PANELS = 200
_DPI = 180
_DRAWING = threading.Lock()
"""Matplotlib does not promise that two threads can draw at once."""


@dataclass(frozen=True)
class _Image:
    description: str
    png: str
    """In base 64."""
    width: int
    height: int


def render_report(
    result: SearchSummary, *, title: str | None = None, notes: Sequence[str] = ()
) -> str:
    """The page. `title` and `notes` are plain text."""
    require_plot_extra("matplotlib", "jinja2")
    from jinja2 import Environment, FunctionLoader, StrictUndefined

    environment = Environment(
        loader=FunctionLoader(_template),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        result=result,
        title=title or "Least-squares fit",
        notes=[notes] if isinstance(notes, str) else notes,
        verdict=_verdict(result),
        cautions=_cautions(result),
        figures=_figures(result),
        statuses=html_tables.status_table(result),
        most_panels=MOST_PANELS,
        few_equations=_FEW_EQUATIONS,
        **_minima(result),
        **_pictures(result),
    )


def _template(name: str) -> str:
    return (files("polystart.report") / "templates" / name).read_text(encoding="utf-8")


def _verdict(result: SearchSummary) -> tuple[str, str]:
    """A style and a headline."""
    unfinished = result.counts["not_run"] > 0
    if not result.minima:
        return "bad", "Unfinished" if unfinished else "Failed"
    if not result.success:
        return "doubt", "Not converged"
    if result.unidentifiable:
        return "doubt", "Converged, but not identifiable"
    if result.minima[0]._has_twin:
        return "doubt", "Converged, but not unique"
    if unfinished:
        return "doubt", "Converged, in a partial search"
    return "good", "Converged"


def _cautions(result: SearchSummary) -> list[str]:
    cautions = []
    if names := result.unidentifiable:
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        cautions.append(f"The data do not determine {', '.join(names[:_MOST_NAMES])}{more}.")
    if result.minima and _is_lone(result.minima[0]) and len(result._rows) > 1:
        cautions.append("Only one start reached this point, so more starts may find a better one.")
    return cautions


def _is_lone(best: Minimum) -> bool:
    return best.hits == 1 and not best._has_twin


def _figures(result: SearchSummary) -> dict[str, str]:
    n_run = result.counts.total() - result.counts["not_run"]
    if not result.minima:
        return {"Starts run": f"{n_run:,}", "Parameters": f"{len(result.x):,}"}
    if (nll := result.minima[0].nll) is not None:
        best = {"Negative log-likelihood": html_tables.number(nll, 8)}
        size = {"Observations": f"{sum(len(series.y) for series in result._series):,}"}
    else:
        name = "Best cost, ½‖r‖²" if result.minima[0]._outliers is None else "Best robust cost"
        best = {name: html_tables.number(result.cost)}
        size = {"Residuals": f"{len(result.fun):,}" if len(result.fun) else "–"}
    return {
        **best,
        "Starts that reached it": f"{result.minima[0].hits:,} of {n_run:,}",
        "Parameters": f"{len(result.x):,}",
        **size,
    }


def _minima(result: SearchSummary) -> dict[str, Any]:
    if not result.minima:
        return {}
    pairs = html_tables.strongest_correlations(result)
    matrix = None
    if len(result.x) <= _LARGEST_MATRIX:
        matrix = [
            [value if math.isfinite(value) else None for value in row]
            for row in result.minima[0].correlation.tolist()
        ]
    return {
        "minima": html_tables.minima_table(result),
        "parameters": html_tables.parameter_table(result, _MOST_PARAMETERS),
        "statistics": html_tables.statistics_table(result),
        "pairs": pairs,
        "matrix": matrix,
    }


def _pictures(result: SearchSummary) -> dict[str, Any]:
    fits, residuals = data_panels.fit_panels(result), data_panels.residual_panels(result)
    side_by_side = [panel for pair in zip(fits, residuals, strict=False) for panel in pair]
    most = MOST_PANELS
    if any(series.condition for series in result._series):
        most = _MOST_CONDITION_PANELS
        side_by_side = [*fits[:most], *residuals]
    search = search_panels.waterfall_panels(result)
    if len(result.minima) > 1:
        search += search_panels.parameter_panels(result)
    profiles = search_panels.profile_panels(result)
    return {
        "n_series": len(fits),
        "most_series": most,
        "data_images": [_image(panel) for panel in (side_by_side or residuals)[: 2 * most]],
        "search_images": [_image(panel) for panel in search],
        "profile_images": [_image(panel) for panel in profiles[:MOST_PANELS]],
    }


def _image(panel: Panel) -> _Image:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    buffer = io.BytesIO()
    with _DRAWING:
        figure = Figure((PANEL_WIDTH, panel.height), _DPI, facecolor="white", layout="constrained")
        canvas = FigureCanvasAgg(figure)
        panel.draw_on(figure.add_subplot())
        canvas.print_png(buffer)  # type: ignore[no-untyped-call]
    encoded = base64.b64encode(buffer.getvalue()).decode("ascii")
    return _Image(panel.description, encoded, *canvas.get_width_height())
