"""What a run directory holds, read without the model."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from polystart.minima.ledger import Findings, Ledger
from polystart.minima.ranking import UNFINISHED, RankingRules, rank
from polystart.problem.arrays import Floats
from polystart.problem.outcomes import STATUSES, Detail, Rows
from polystart.problem.presentation import Presentation
from polystart.problem.problem import Function, Problem
from polystart.store import codec
from polystart.store.database import JOURNAL
from polystart.store.errors import DamageError, RunDirectoryError
from polystart.store.lock import has_writer
from polystart.store.reader import Reader
from polystart.store.record import Record

_ATTEMPTS = 3


@dataclass(frozen=True)
class RunState:
    """How far a run has come, as of its last commit."""

    n_starts: int
    counts: Counter[str]
    """Of the starts that have ended."""
    best_cost: float | None
    stop_reason: str | None
    is_running: bool
    metadata: dict[str, Any]
    is_open: bool = False
    """It goes on until it has enough evidence, so `n_starts` are only those planned so far."""


@dataclass(frozen=True)
class StoredSearch:
    """All that a result is made of."""

    findings: Findings
    seed: int
    style: Presentation
    cautions: list[str]
    is_damaged: bool


def read_state(directory: Path) -> RunState:
    """Reads two small records, however long the run."""
    running = has_writer(directory)
    with closing(Reader(directory)) as reader:
        state, metadata = _require(reader, codec.SUMMARY).fields, reader.get(codec.METADATA)
    counts, reason = Counter[str](state["counts"]), state["stop_reason"]
    is_open = state.get("evidence") == ""
    if reason is None and (is_open or counts.total() < state["n_starts"]):
        reason = _why_unfinished(running)
    extra = {} if metadata is None else metadata.fields
    return RunState(state["n_starts"], counts, state["best_cost"], reason, running, extra, is_open)


def stored_seed(directory: Path) -> int | None:
    if not (directory / JOURNAL).is_file():
        return None
    with closing(Reader(directory)) as reader:
        identity = reader.get(codec.IDENTITY)
    return None if identity is None else int(identity.fields["seed"])


def load_search(directory: Path) -> StoredSearch:
    running = has_writer(directory)
    with closing(Reader(directory, salvage=True)) as reader:
        seed, view = _require(reader, codec.IDENTITY).fields["seed"], _require(reader, codec.VIEW)
        state = (reader.get(codec.SUMMARY) or Record()).fields
        findings = _read_findings(reader, view, state, running)
    evidence = state.get("evidence", None if view.fields.get("least") is None else "")
    if evidence == "" and not findings.ledger.n_left:
        findings.ledger.resize(len(findings.ledger.rows) + 1)
    findings.ledger.close()
    reason = None
    if findings.ledger.n_left:
        reason = state.get("stop_reason") or _why_unfinished(running)
    cautions = []
    if findings.unrepeatable and "n_given" not in view.fields["wanted"]:
        first, findings = findings.groups[0].index, _as_first_release_kept(findings)
        if not _is_same_point(findings.ledger.rows[[first, findings.groups[0].index]]):
            cautions.append(
                f"{directory} is from an earlier release, and lacks the Jacobian of start {first}, "
                f"which ended at {findings.ledger.rows['x'][first]} and would now come first. "
                f"Start {findings.groups[0].index} fits as well and is shown until the run is "
                "resumed."
            )
    if reader.n_damaged:
        cautions.append(f"Parts of {directory} are damaged; this result has what is whole.")
    if findings.unrepeatable:
        cautions.append(
            f"{directory} lacks the residuals and Jacobians of starts {findings.unrepeatable}; "
            "resuming the run restores them."
        )
    findings = Findings(findings.ledger, findings.groups, findings.unrepeatable, reason, evidence)
    style = codec.unpack_presentation(view.fields["style"])
    return StoredSearch(findings, seed, style, cautions, bool(reader.n_damaged))


def _read_findings(reader: Reader, view: Record, state: dict[str, Any], running: bool) -> Findings:
    ledger, prefix = _empty_ledger(view), state.get("prefix")
    if view.fields.get("least") is not None:
        ledger.resize(state.get("n_starts") or _reach(reader))
    details: dict[int, Detail] = {}
    # A live writer may replace a detail between two reads; reading on catches up with it.
    for _ in range(_ATTEMPTS if running else 1):
        for record in reader.batches():
            ledger.record(codec.unpack_outcomes(record, ledger, prefix=prefix))
        details |= codec.unpack_details(reader.entries(codec.DETAIL))
        groups = rank(ledger.rows, ledger.ranking)
        if not (missing := [group.index for group in groups if group.index not in details]):
            break
    ledger.details = details
    return Findings(ledger, groups, missing)


def _reach(reader: Reader) -> int:
    """How far the stored starts go, for a run whose summary is damaged."""
    with closing(Reader(reader.directory, salvage=True)) as again:
        return 1 + max((int(one.arrays["index"].max()) for one in again.batches()), default=0)


def _as_first_release_kept(findings: Findings) -> Findings:
    """It kept details for other twins and for no unfinished end. What it kept must be shown."""
    ledger = findings.ledger
    rows, ranking = ledger.rows, ledger.ranking
    kept = [index for index in ledger.details if index < len(rows)]
    kept.sort(key=lambda index: (min(index, ranking.n_given), rows["cost"][index], index))
    if STATUSES[rows["status"][findings.groups[0].index]] in UNFINISHED:
        ranking = replace(ranking, n_best=ranking.n_best + 1)
    groups = rank(rows, ranking, kept)
    return Findings(ledger, groups, [g.index for g in groups if g.index not in ledger.details])


def _is_same_point(pair: Rows) -> bool:
    return bool((np.ptp(pair["x"], axis=0) <= pair["accuracy"].sum(axis=0)).all())


def _why_unfinished(running: bool) -> str:
    return "running" if running else "interrupted"


def _require(reader: Reader, name: str) -> Record:
    if (record := reader.get(name)) is not None:
        return record
    if reader.n_damaged:
        raise DamageError(f"the description of the run in {reader.directory} is damaged")
    raise RunDirectoryError(f"{reader.directory} holds no search yet")


def _empty_ledger(view: Record) -> Ledger:
    linear = view.arrays["linear"]
    rows, variables = (np.full(size, np.inf) for size in linear.shape)
    problem = Problem(Function(_no_model), -variables, variables, linear, -rows, rows)
    fields = view.fields
    # The first release stored the number of given starts only with the style.
    ranking = {"n_given": fields["style"].get("first_uniform") or 0} | fields["wanted"]
    return Ledger(problem, RankingRules(**ranking), fields["feasibility_tol"], fields["n_starts"])


def _no_model(x: Floats) -> NoReturn:
    raise RuntimeError("a run directory does not hold the model")
