"""Tab-separated tables, whose mistakes are named by file, row and column."""

import csv
import io
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from polystart.petab.files import read_text
from polystart.problem.input_errors import InputError, listed, nearest, suggestion, within

MAX_ROWS = 1_000_000
_BLANK = ("", "nan", "NaN", "NA")
_MISSPELT = 0.9
"""Other columns are allowed, but one that is this like a missing one would be lost in silence."""


class Row(NamedTuple):
    path: Path
    line: int
    cells: dict[str, str]

    def at(self, column: str) -> AbstractContextManager[None]:
        return within(self._place(column))

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self._place(column)}: {cause}")

    def _place(self, column: str) -> str:
        return f"{self.path}, row {self.line}, column {column}"

    def text(self, column: str) -> str:
        """Empty for a missing value."""
        text = self.cells.get(column, "")
        return "" if text in _BLANK else text

    def required(self, column: str) -> str:
        if text := self.text(column):
            return text
        raise self.error(column, "a value is needed")

    def number(self, column: str, default: float | None = None) -> float:
        if default is not None and not self.text(column):
            return default
        if (value := as_number(text := self.required(column))) is None:
            hint = " (decimals take a '.')" if "," in text else ""
            raise self.error(column, f"{text!r:.60} is not a number{hint}")
        return value

    def items(self, column: str) -> list[str]:
        return [item.strip() for item in text.split(";")] if (text := self.text(column)) else []

    def choice(self, column: str, valid: Collection[str], default: str | None = None) -> str:
        text = self.required(column) if default is None else self.text(column) or default
        if text not in valid:
            raise self.error(
                column, f"{text!r:.60} is not known{suggestion(text, valid, 'choices')}"
            )
        return text


def as_number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return None if math.isnan(value) or "_" in text else value


def read_rows(
    paths: Iterable[Path], needed: Sequence[str], optional: Sequence[str] = ()
) -> list[Row]:
    rows: list[Row] = []
    for path in paths:
        with within(path):
            text = read_text(path)
        rows += _rows(path, text, needed, optional)
    return rows


def by_id(rows: Iterable[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if (name := row.required(column)) in found:
            raise row.error(column, f"{name!r:.60} is already in row {found[name].line}")
        found[name] = row
    return found


def _rows(path: Path, text: str, needed: Sequence[str], optional: Sequence[str]) -> Iterator[Row]:
    reader, header = csv.reader(io.StringIO(text, newline=""), "excel-tab", strict=True), None
    try:
        for line in reader:
            cells = [cell.strip() for cell in line]
            if reader.line_num > MAX_ROWS:
                raise InputError(f"a table may have {MAX_ROWS:,} rows")
            if not any(cells):
                continue
            if header is None:
                _check_header(header := cells, needed, optional)
            elif any(cells[len(header) :]):
                raise InputError(f"it has more cells than the {len(header)} columns")
            else:
                yield Row(path, reader.line_num, dict(zip(header, cells, strict=False)))
    except (csv.Error, InputError) as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from None


def _check_header(header: list[str], needed: Sequence[str], optional: Sequence[str]) -> None:
    names = [name for name in header if name]
    if len(set(names)) < len(names):
        raise InputError(f"the column {max(names, key=names.count)} is there twice")
    others = [name for name in names if name not in (*needed, *optional)]
    for name in (name for name in (*needed, *optional) if name not in names):
        if (close := nearest(name, others, _MISSPELT)) is not None:
            raise InputError(f"the column {close} should be called {name}")
        if name in needed:
            hint = "; cells are separated by tabs" if len(names) == 1 else ""
            raise InputError(f"there is no column {name}, only {listed(names):.200}{hint}")
