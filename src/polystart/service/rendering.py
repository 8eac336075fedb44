"""In a child process: a job's result, report, plot and tables, as far as its journal goes."""

import csv
import io
import json
import warnings
from dataclasses import replace
from pathlib import Path

from polystart.api.conclusion import load_result
from polystart.report.export import as_json, as_text, write_fitted
from polystart.report.html import render_report
from polystart.report.plots import plot_fit
from polystart.result import Result
from polystart.search.stopping import REASONS
from polystart.service.job_loading import for_client
from polystart.service.messages import Found
from polystart.service.state import Folder, write
from polystart.store.loading import read_state

_DPI = 180
_PARAMETER_COLUMNS = {
    "value": "params",
    "stderr": "stderr",
    "lower_95": "lower",
    "upper_95": "upper",
}


def render(kind: str, folder: Folder, reason: str, file: Path) -> None:
    """Write `file`, or leave beside it the reason why there is none."""
    found, cautions = _load(folder, reason)
    content: str | bytes
    if kind == "result":
        content = _result(found, cautions, folder)
    elif kind == "report":
        content = _report(found, cautions, folder)
    elif found.minima:
        content = {"plot": _plot, "parameters": _parameters, "fitted": _fitted}[kind](found)
    else:
        Found(text=f"job {folder.path.name} has found no minimum").send(file.parent)
        return
    write(file, content)


def _load(folder: Folder, reason: str) -> tuple[Result, list[str]]:
    """The journal cannot tell a cancelled job from one that awaits its turn; `reason` does."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = load_result(folder.path)
    if found.stop_reason in ("cancelled", "interrupted", "running"):
        message = found.message.replace(REASONS[found.stop_reason], REASONS[reason])
        found = replace(found, stop_reason=reason, message=message)
    return found, [for_client(warning.message, folder) for warning in caught]


def _result(found: Result, cautions: list[str], folder: Folder) -> str:
    about = json.loads(folder.fit.read_bytes())
    about["warnings"] += cautions
    return json.dumps(as_json(found) | about, allow_nan=False)


def _report(found: Result, cautions: list[str], folder: Folder) -> str:
    about = read_state(folder.path).metadata
    notes = [for_client(note, folder) for note in about["notes"]] + cautions
    if folder.result.exists():
        notes += json.loads(folder.result.read_bytes())["warnings"]
    found = replace(found, message=for_client(found.message, folder))
    page = render_report(found, title=about["title"], notes=list(dict.fromkeys(notes)))
    return page.replace(f"{folder.inputs}/", "")


def _plot(found: Result) -> bytes:
    import matplotlib as mpl

    mpl.use("agg")  # Even if the server has a display.
    image = io.BytesIO()
    plot_fit(found).savefig(image, format="png", dpi=_DPI)
    return image.getvalue()


def _parameters(found: Result) -> bytes:
    best, table = as_json(found)["minima"][0], io.StringIO()
    writer = csv.writer(table)
    writer.writerow(["parameter", *_PARAMETER_COLUMNS])
    for name in found.names:
        writer.writerow([as_text(name), *(best[key][name] for key in _PARAMETER_COLUMNS.values())])
    return _for_spreadsheets(table.getvalue())


def _fitted(found: Result) -> bytes:
    table = io.StringIO()
    write_fitted(found, table)
    return _for_spreadsheets(table.getvalue())


def _for_spreadsheets(text: str) -> bytes:
    # Without a byte-order mark, Excel reads names such as "µ" in the system's code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
