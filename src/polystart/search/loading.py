"""What a run directory holds, read without the model."""

import warnings
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from polystart.local.end import Detail
from polystart.local.options import Options
from polystart.problem.arrays import Floats
from polystart.problem.problem import Function, Problem
from polystart.search import stored
from polystart.search.conclusion import Presentation, present
from polystart.search.coordinator import Findings
from polystart.search.ledger import Ledger
from polystart.search.ranking import Wanted, rank
from polystart.search.result import Result
from polystart.search.stored_intervals import restore
from polystart.search.work import Job
from polystart.store.database import JOURNAL, has_writer
from polystart.store.errors import DamageError, RunDirectoryError
from polystart.store.reader import Reader
from polystart.store.record import Record

_ATTEMPTS = 3


@dataclass(frozen=True)
class Summary:
    """How far a run has come, as of its last commit."""

    n_starts: int
    counts: Counter[str]
    """Of the starts that have ended."""
    best_cost: float | None
    stop_reason: str | None
    is_running: bool
    metadata: dict[str, Any]


def summarise(directory: Path) -> Summary:
    """Reads two small records, however long the run."""
    running = has_writer(directory)
    with closing(Reader(directory)) as reader:
        state, metadata = _require(reader, stored.SUMMARY).fields, reader.get(stored.METADATA)
    counts, reason = Counter[str](state["counts"]), state["stop_reason"]
    if reason is None and counts.total() < state["n_starts"]:
        reason = _why_unfinished(running)
    extra = {} if metadata is None else metadata.fields
    return Summary(state["n_starts"], counts, state["best_cost"], reason, running, extra)


def stored_seed(directory: Path) -> int | None:
    if not (directory / JOURNAL).is_file():
        return None
    with closing(Reader(directory)) as reader:
        identity = reader.get(stored.IDENTITY)
    return None if identity is None else int(identity.fields["seed"])


def load_result(directory: Path) -> Result:
    running = has_writer(directory)
    with closing(Reader(directory, salvage=True)) as reader:
        seed, view = _require(reader, stored.IDENTITY).fields["seed"], _require(reader, stored.VIEW)
        state = (reader.get(stored.SUMMARY) or Record()).fields
        findings = _read_findings(reader, view, state.get("prefix"), running)
    findings.ledger.close()
    reason = None
    if findings.ledger.n_left:
        reason = state.get("stop_reason") or _why_unfinished(running)
    cautions = []
    if reader.n_damaged:
        cautions.append(f"Parts of {directory} are damaged; this result has what is whole.")
    if findings.unrepeatable:
        cautions.append(
            f"{directory} lacks the residuals and Jacobians of starts {findings.unrepeatable}; "
            "resuming the run restores them."
        )
    findings = Findings(findings.ledger, findings.groups, findings.unrepeatable, reason)
    result = present(findings, seed, Presentation.from_json(view.fields["style"]))
    if (left_out := restore(directory, result)) and not reader.n_damaged:
        cautions.append(left_out)
    for caution in cautions:
        warnings.warn(caution, RuntimeWarning, stacklevel=3)
    return result


def _read_findings(reader: Reader, view: Record, prefix: int | None, running: bool) -> Findings:
    ledger = Ledger(_job_without_model(view), view.fields["n_starts"])
    details: dict[int, Detail] = {}
    # A live writer may replace a detail between two reads; reading on catches up with it.
    for _ in range(_ATTEMPTS if running else 1):
        for record in reader.batches():
            ledger.record(stored.unpack_outcomes(record, prefix or len(ledger.rows)))
        details |= stored.unpack_details(reader.entries(stored.DETAIL))
        groups = rank(ledger.rows, ledger.job.wanted)
        if not (missing := [group.index for group in groups if group.index not in details]):
            break
    ledger.details = details
    return Findings(ledger, groups, missing)


def _why_unfinished(running: bool) -> str:
    return "running" if running else "interrupted"


def _require(reader: Reader, name: str) -> Record:
    if (record := reader.get(name)) is not None:
        return record
    if reader.n_damaged:
        raise DamageError(f"the description of the run in {reader.directory} is damaged")
    raise RunDirectoryError(f"{reader.directory} holds no search yet")


def _job_without_model(view: Record) -> Job:
    linear = view.arrays["linear"]
    rows, variables = (np.full(size, np.inf) for size in linear.shape)
    problem = Problem(Function(_no_model), -variables, variables, linear, -rows, rows)
    tolerance = view.fields["feasibility_tol"]
    options = Options(feasibility_tol=tolerance, linear_feasibility_tol=tolerance)
    return Job(problem, options, Wanted(**view.fields["wanted"]))


def _no_model(x: Floats) -> NoReturn:
    raise RuntimeError("a run directory does not hold the model")
