"""In a child process: a job's result and report, as far as its journal goes."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

from polystart.api.conclusion import load_result
from polystart.report.export import as_json
from polystart.result import Result
from polystart.search.stopping import REASONS
from polystart.service.job_loading import for_client
from polystart.service.messages import Found
from polystart.service.state import Folder
from polystart.store.loading import read_state


def result(folder: Folder, reason: str, mailbox: Path) -> None:
    found, cautions = _load(folder, reason)
    about = json.loads(folder.fit.read_bytes())
    about["warnings"] += cautions
    Found(text=json.dumps(as_json(found) | about, allow_nan=False)).send(mailbox)


def report(folder: Folder, reason: str, mailbox: Path) -> None:
    from polystart.report.html import render_report

    found, cautions = _load(folder, reason)
    about = read_state(folder.path).metadata
    notes = [for_client(note, folder) for note in about["notes"]] + cautions
    if folder.result.exists():
        notes += json.loads(folder.result.read_bytes())["warnings"]
    found = replace(found, message=for_client(found.message, folder))
    page = render_report(found, title=about["title"], notes=list(dict.fromkeys(notes)))
    Found(text=page.replace(f"{folder.inputs}/", "")).send(mailbox)


def _load(folder: Folder, reason: str) -> tuple[Result, list[str]]:
    """The journal cannot tell a cancelled job from one that awaits its turn; `reason` does."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = load_result(folder.path)
    if found.stop_reason in ("interrupted", "running"):
        message = found.message.replace(REASONS[found.stop_reason], REASONS[reason])
        found = replace(found, stop_reason=reason, message=message)
    return found, [for_client(warning.message, folder) for warning in caught]
