"""A problem's own tables, with a fit's parameters and simulation in them."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from polystart.petab.tables import Row, as_number
from polystart.problem.arrays import Floats

PARAMETERS, MEASUREMENTS = "petab/parameters", "petab/measurements"
"""The names under which a run directory keeps the tables."""
Columns: TypeAlias = dict[str, list[str]]

_FORMULA_START = re.compile(r"[=+\-@\uff1d\uff0b\uff0d\uff20]")


def as_attachments(parameters: Iterable[Row], measurements: Iterable[Row]) -> dict[str, bytes]:
    return {PARAMETERS: _stored(list(parameters)), MEASUREMENTS: _stored(list(measurements))}


def _stored(rows: list[Row]) -> bytes:
    names = dict.fromkeys(name for row in rows for name in row.cells if name)
    return json.dumps({name: [row.cells.get(name, "") for row in rows] for name in names}).encode()


def parameter_table(stored: bytes, values: Mapping[str, float]) -> Columns:
    """With these as the nominal values."""
    columns: Columns = json.loads(stored)
    names = columns["parameterId"]
    before = columns.get("nominalValue", [""] * len(names))
    after = [
        repr(float(values[name])) if name in values else old
        for name, old in zip(names, before, strict=True)
    ]
    return columns | {"nominalValue": after}


def simulation_table(stored: bytes, fitted: Floats) -> Columns:
    columns: Columns = json.loads(stored)
    columns.pop("simulation", None)
    columns["measurement"] = list(map(repr, fitted.tolist()))
    return {
        "simulation" if name == "measurement" else name: cells for name, cells in columns.items()
    }


def as_text(columns: Columns) -> str:
    stream = io.StringIO()
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    csv.writer(stream, "excel-tab", lineterminator="\n").writerows(map(_inert, row) for row in rows)
    return stream.getvalue()


def _inert(cell: str) -> str:
    """A spreadsheet would run text that begins like a formula."""
    if _FORMULA_START.match(cell) and not all(
        as_number(item) is not None or item.isidentifier() for item in cell.split(";")
    ):
        return f"'{cell}"
    return cell
