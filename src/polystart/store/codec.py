"""A search's values as the records of a run directory, and back. This is format 1."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from polystart.minima.ledger import Ledger
from polystart.minima.ranking import mark_infeasible
from polystart.problem.outcomes import (
    CODES,
    STATUSES,
    CountsDetail,
    Detail,
    Failure,
    LikelihoodDetail,
    Outcomes,
    RobustDetail,
    row_type,
)
from polystart.problem.presentation import Presentation
from polystart.problem.series import Series
from polystart.problem.status import Status
from polystart.store.errors import RunDirectoryError
from polystart.store.record import Record, decode, encode

IDENTITY, VIEW, SUMMARY, METADATA = "identity", "view", "summary", "metadata"
RELEASES = "releases"
DETAIL, FINGERPRINT = "detail/", "witness/"


class NoteCodec(NamedTuple):
    """The one number of a start's note that must outlive the process."""

    to_number: Callable[[Any], float]
    from_number: Callable[[float], Any]


def pack_outcomes(arrived: Sequence[Outcomes], codec: NoteCodec | None) -> Record:
    indices = np.concatenate([outcomes.indices for outcomes in arrived])
    arrays = {"index": indices}
    for name in arrived[0].rows.dtype.names or ():
        arrays[name] = np.concatenate([outcomes.rows[name] for outcomes in arrived])
    if codec is not None:
        notes = {i: codec.to_number(note) for one in arrived for i, note in one.notes.items()}
        arrays["note"] = np.array([notes.get(index, np.nan) for index in indices.tolist()])
    failures = [one.first_failure for one in arrived if one.first_failure is not None]
    first = min(failures, key=lambda failure: failure.index, default=None)
    lengths = {sizes: index for one in arrived for sizes, index in one.lengths.items()}
    header = {
        "statuses": [status.value for status in STATUSES],
        "marks_infeasible": True,
        "failure": None if first is None else [first.index, first.summary, first.traceback],
        "lengths": [[*sizes, index] for sizes, index in lengths.items()],
    }
    return Record(header, arrays)


def unpack_outcomes(
    record: Record, ledger: Ledger, codec: NoteCodec | None = None, prefix: int | None = None
) -> Outcomes:
    """The record's starts that the ledger has room for, or only those below `prefix`."""
    n_starts = prefix or len(ledger.rows)
    arrays, header = record.arrays, record.fields
    wanted = arrays["index"] < n_starts
    indices = arrays["index"][wanted]
    rows = np.zeros(len(indices), row_type(arrays["x"].shape[1]))
    for name in rows.dtype.names or ():
        if name in arrays:  # The first release had no signs.
            rows[name] = arrays[name][wanted]
    codes = np.zeros(len(header["statuses"]), np.int64)
    for stored in np.unique(rows["status"]).tolist():
        codes[stored] = _code(header["statuses"][stored])
    rows["status"] = codes[rows["status"]]
    if not header.get("marks_infeasible"):  # The first release gave every end a cost accuracy.
        rows["cost_accuracy"] = np.fmax(rows["cost_accuracy"], 0.0)
        mark_infeasible(rows, ledger.feasibility_tol)
    outcomes = Outcomes(indices, rows)
    outcomes.lengths = {(m, n_nonlinear): index for m, n_nonlinear, index in header["lengths"]}
    if header["failure"] is not None and header["failure"][0] < n_starts:
        outcomes.first_failure = Failure(*header["failure"])
    if codec is not None and "note" in arrays:
        numbers = map(codec.from_number, arrays["note"][wanted].tolist())
        outcomes.notes = dict(zip(indices.tolist(), numbers, strict=True))
    return outcomes


def _code(name: str) -> int:
    try:
        return CODES[Status(name)]
    except ValueError:
        raise RunDirectoryError(
            f"the run has starts that ended as {name!r}, which this version does not know; "
            "upgrade polystart"
        ) from None


def pack_detail(detail: Detail) -> Record:
    return Record(arrays={field.name: getattr(detail, field.name) for field in fields(detail)})


def unpack_details(records: dict[str, Record]) -> dict[int, Detail]:
    return {int(index): _unpack_detail(record.arrays) for index, record in records.items()}


def _unpack_detail(arrays: dict[str, Any]) -> Detail:
    kinds = {"pearson": CountsDetail, "nll": LikelihoodDetail, "raw": RobustDetail}
    kind: type[Detail] = next((one for name, one in kinds.items() if name in arrays), Detail)
    return kind(**arrays)


def pack_presentation(style: Presentation) -> dict[str, Any]:
    kept = {name: value for name, value in vars(style).items() if name != "model"}
    return kept | {"series": [_pack_series(series) for series in style.series]}


def unpack_presentation(stored: dict[str, Any]) -> Presentation:
    series = tuple(map(_unpack_series, stored.get("series", ())))
    values: dict[str, Any] = stored | {"names": tuple(stored["names"]), "series": series}
    values["equations"] = tuple(stored.get("equations", ()))
    return Presentation(**values)


def _pack_series(series: Series) -> str:
    """A record in base 64. Equal weights and consecutive rows take no room."""
    arrays: dict[str, Any] = {"x": np.asarray(series.x, float), "y": np.asarray(series.y, float)}
    weight, rows = np.asarray(series.weight, float), series.rows
    arrays["weight"] = weight[:1] if (weight == weight[:1]).all() else weight
    arrays["rows"] = rows[:1] if (np.diff(rows) == 1).all() else rows
    labels = {"name": series.name, "x_label": series.x_label, "y_label": series.y_label}
    labels |= {name: text for name in ("condition", "origin") if (text := getattr(series, name))}
    return base64.b64encode(encode(Record(labels, arrays))).decode()


def _unpack_series(text: str) -> Series:
    record = decode(base64.b64decode(text))
    x, y, weight, rows = (record.arrays[name] for name in ("x", "y", "weight", "rows"))
    if len(rows) < len(y):
        rows = rows[0] + np.arange(len(y))
    return Series(x=x, y=y, weight=weight, rows=rows, **record.fields)
