"""Keep a search in its run directory as it goes, and give it back to a call that resumes."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from polystart.local.options import Options
from polystart.minima.ledger import Findings, Ledger
from polystart.minima.ranking import is_candidate
from polystart.problem.outcomes import CODES, STATUSES, Detail, Outcomes, Rows
from polystart.problem.presentation import Presentation
from polystart.problem.problem import Problem
from polystart.problem.status import Status
from polystart.store import codec
from polystart.store.attachments import as_entry
from polystart.store.errors import DamageError, RunDirectoryError
from polystart.store.fingerprint import Fingerprint
from polystart.store.identity import differences
from polystart.store.reader import Reader
from polystart.store.record import Record
from polystart.store.writer import Writer
from polystart.version import __version__

_FIRST_RELEASE = "0.1.0"
"""It did not record its version."""
_LONGEST_WAIT_SECONDS = 0.5
_WAIT_PER_COMMIT = 100
"""Wait this many times as long as the last commit took, which bounds the journal's share."""


@dataclass(frozen=True)
class JournalSpec:
    """Where a front wants its search kept, and with what."""

    directory: Path
    declared: Mapping[str, Any]
    """See `identity.declare`."""
    style: Presentation
    metadata: Mapping[str, Any] | None = None
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    notes: codec.NoteCodec | None = None
    retry_bad_derivatives: bool = False
    """Such a start ends the search, so it is left for the next call, which may have mended them."""


class Journal:
    """Nothing is written before `begin`, so a refused call leaves the directory as it was.

    Commits are made as outcomes arrive, because a model that holds the GIL stops every thread. A
    thread commits what is left waiting when the caller blocks.
    """

    def __init__(self, spec: JournalSpec, problem: Problem, options: Options) -> None:
        self._spec = spec
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._arrived: list[Outcomes] = []
        self._entries: dict[str, Record | None] = {}
        self._details: dict[int, Detail] = {}
        self._written_details: set[int] = set()
        self._inherited_details: set[int] = set()
        self._summary: dict[str, Any] = {}
        self._tally = np.zeros(len(STATUSES), np.int64)
        self._best = np.inf
        self._is_dirty = False
        self._due = 0.0
        with ExitStack() as stack:
            self._writer = stack.enter_context(closing(Writer(spec.directory)))
            self._reader = stack.enter_context(closing(Reader(spec.directory)))
            self._check_identity()
            self._view = (self._reader.get(codec.VIEW) or Record()).fields
            self._stored = (self._reader.get(codec.SUMMARY) or Record()).fields
            self.fingerprint = Fingerprint(
                problem, options, self._reader.entries(codec.FINGERPRINT)
            )
            self._written_probes = set(self.fingerprint.records)
            self._other_releases = self._read_releases() - {__version__}
            if self._other_releases:
                self.fingerprint.allow_for_another_release()
            self._stack = stack.pop_all()

    def _check_identity(self) -> None:
        identity = self._reader.get(codec.IDENTITY)
        if self._reader.n_damaged:
            raise DamageError(f"the description of the run in {self._spec.directory} is damaged")
        if identity and (found := differences(identity.fields, self._spec.declared)):
            raise self.refusal("; ".join(found))

    def _read_releases(self) -> set[str]:
        if (record := self._reader.get(codec.RELEASES)) is not None:
            return set(record.fields["versions"])
        return {_FIRST_RELEASE} if self._reader.get(codec.IDENTITY) else set()

    @property
    def has_other_releases(self) -> bool:
        """If so, a stored start may end elsewhere when it is solved again."""
        return bool(self._other_releases)

    @property
    def lengths(self) -> tuple[int, int]:
        """The starts that an earlier call was given, and how many it had planned; 0 for none."""
        length, least = self._view.get("n_starts", 0), self._view.get("least")
        return length if least is None else least, max(length, self._stored.get("reach", 0))

    def refusal(self, what: str) -> RunDirectoryError:
        return RunDirectoryError(
            f"{self._spec.directory} holds a different search. What differs: {what}. "
            "Repeat the original call, or give another run_dir."
        )

    def refill(self, ledger: Ledger) -> Iterator[Outcomes]:
        """Enter the stored starts in the ledger, yielding each batch."""
        reader = self._reader
        for record in reader.batches():
            outcomes = codec.unpack_outcomes(record, ledger, self._spec.notes)
            ledger.record(outcomes)
            yield outcomes
        details = codec.unpack_details(reader.entries(codec.DETAIL))
        self._inherited_details = set(details)
        ledger.adopt(details)

    def begin(self, ledger: Ledger, n_retried: int, least: int | None = None) -> None:
        """Begin to write, after `refill`. So many of the stored starts will be solved again.

        A search of open length has a `least` length, which may be 0.
        """
        reader, releases = self._reader, self._other_releases
        if releases and ledger.n_done and (n_new := ledger.n_left + n_retried):
            warnings.warn(
                f"{reader.directory} has starts from polystart {' and '.join(sorted(releases))}, "
                f"which are kept. The {n_new} that are missing or failed come from this newer "
                f"release, {__version__}, so the result may differ from an unbroken run's.",
                RuntimeWarning,
                stacklevel=2,
            )
        self._entries[codec.RELEASES] = Record({"versions": sorted({*releases, __version__})})
        if reader.n_damaged:
            warnings.warn(
                f"{reader.n_damaged} records in {reader.directory} are damaged. The rest are "
                "kept, and starts that are missing will be solved again.",
                RuntimeWarning,
                stacklevel=2,
            )
            self._writer.drop_batches(reader.damaged_batches)
        self._describe(ledger, least)
        self._count(ledger.rows)
        self.flush()
        thread = threading.Thread(target=self._flush_while_blocked, daemon=True)
        thread.start()
        self._stack.callback(thread.join)

    def _describe(self, ledger: Ledger, least: int | None) -> None:
        spec = self._spec
        view = {
            "n_starts": len(ledger.rows),
            "least": least,
            "wanted": vars(ledger.ranking),
            "feasibility_tol": float(ledger.feasibility_tol),
            "style": codec.pack_presentation(spec.style),
        }
        self._entries[codec.IDENTITY] = Record(dict(spec.declared))
        self._entries[codec.VIEW] = Record(view, {"linear": ledger.problem.linear})
        if spec.metadata is not None:
            self._entries[codec.METADATA] = Record(dict(spec.metadata))
        for name, content in spec.attachments.items():
            self._entries |= as_entry(name, content)
        self._summary = {"n_starts": len(ledger.rows), "stop_reason": None, "prefix": None}
        self._summary |= {"evidence": None if least is None else "", "reach": len(ledger.rows)}
        self._is_dirty = True

    def _count(self, rows: Rows) -> None:
        self._tally += np.bincount(rows["status"] + 1, minlength=len(STATUSES) + 1)[1:]
        self._best = float(rows["cost"].min(where=is_candidate(rows), initial=self._best))

    def add(self, arrived: list[Outcomes], details: dict[int, Detail], length: int = 0) -> None:
        """Keep these outcomes; `details` are all that the ledger now holds, in so many rows."""
        with self._lock:
            self._summary["n_starts"] = max(self._summary["n_starts"], length)
            self._summary["reach"] = max(self._summary["reach"], length)
            for outcomes in arrived:
                if (
                    self._spec.retry_bad_derivatives
                    and (outcomes.rows["status"] == CODES[Status.BAD_DERIVATIVES]).any()
                ):
                    continue
                self.fingerprint.gather(outcomes)
                self._arrived.append(replace(outcomes, details={}))
                self._count(outcomes.rows)
            self._details = dict(details)
            self._is_dirty |= bool(arrived)
            if monotonic() >= self._due:
                self.flush(wait=False)

    def supersede(self, rows: Rows) -> None:
        """Stop counting these stored rows, whose starts are about to be added again."""
        with self._lock:
            self._tally -= np.bincount(rows["status"], minlength=len(STATUSES))

    def take_probe(self, outcomes: Outcomes) -> None:
        with self._lock:
            self.fingerprint.take_start_probe(outcomes)
            self._is_dirty = True

    def finish(self, findings: Findings, prefix: int | None) -> None:
        """Record how the call ended, so that loading gives the result that it gave."""
        with self._lock:
            ledger = findings.ledger
            self._details = dict(ledger.details)
            self._summary |= {"stop_reason": findings.stop_reason, "prefix": prefix}
            self._summary |= {"n_starts": len(ledger.rows), "evidence": findings.evidence}
            if findings.evidence:
                self._tally[:], self._best = 0, np.inf
                self._count(ledger.rows)
            self._is_dirty = True
            self.flush()

    def flush(self, *, wait: bool = True) -> None:
        with self._lock:
            if not self._is_dirty:
                return
            began, notes = monotonic(), self._spec.notes
            batches = [codec.pack_outcomes(self._arrived, notes)] if self._arrived else []
            if self._writer.commit(batches, self._changed_entries(), wait=wait):
                self._arrived, self._entries, self._is_dirty = [], {}, False
                self._written_details = set(self._details) - self._inherited_details
                self._written_probes = set(self.fingerprint.records)
            now = monotonic()
            self._due = now + min(_WAIT_PER_COMMIT * (now - began), _LONGEST_WAIT_SECONDS)

    def _changed_entries(self) -> dict[str, Record | None]:
        entries, held = dict(self._entries), self._details.keys()
        for index in self._written_details - held:
            entries[f"{codec.DETAIL}{index}"] = None
        for index in held - self._written_details - self._inherited_details:
            entries[f"{codec.DETAIL}{index}"] = codec.pack_detail(self._details[index])
        for name in self.fingerprint.records.keys() - self._written_probes:
            entries[codec.FINGERPRINT + name] = self.fingerprint.records[name]
        counts = {s.value: n for s, n in zip(STATUSES, self._tally.tolist(), strict=True) if n}
        best = self._best if np.isfinite(self._best) else None
        entries[codec.SUMMARY] = Record(self._summary | {"counts": counts, "best_cost": best})
        return entries

    def _flush_while_blocked(self) -> None:
        while not self._closing.wait(_LONGEST_WAIT_SECONDS / 2):
            try:
                if monotonic() >= self._due:
                    self.flush(wait=False)
            except RunDirectoryError:
                continue  # The outcomes still wait, so the caller's next commit meets the fault.

    def close(self) -> None:
        self._closing.set()
        with self._stack:
            self.flush()
