"""Decide whether each used column holds numbers, dates or times, and note what that assumes."""

import re
from functools import partial
from typing import NamedTuple

from polystart.data.cells import Locate, is_number, pick, plain
from polystart.data.header import Shape
from polystart.data.numbers import (
    decimal_mark,
    doubt_points,
    proven_marks,
    rough_numbers,
    to_numbers,
)
from polystart.data.times import has_packed_dates, read_times
from polystart.problem.arrays import Floats, Ints

_SPLIT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}(\.\d+)?")


class Notation(NamedTuple):
    """What the user said of the cells. None leaves it to be detected."""

    decimal: str | None
    date_order: str | None


class Conversion:
    def __init__(
        self, source: str, shape: Shape, notation: Notation, names: dict[int, str]
    ) -> None:
        self._source, self._shape, self._notation, self._names = source, shape, notation, names
        sample = "\n".join(cell for _, row in shape.sample for cell in pick(row, shape.numeric))
        self._proven = proven_marks(plain(sample))
        self.dated: list[int] = []
        self.remarks: list[str] = []

    def roughly(self, texts: dict[int, str]) -> dict[int, Floats]:
        """Read the columns with no complaint: any cell that is not a number is NaN."""
        mark = self._notation.decimal or min(self._proven, default=".")
        return {column: rough_numbers(text, mark) for column, text in texts.items()}

    def convert(self, texts: dict[int, str], lines: Ints) -> dict[int, Floats]:
        def locate(name: str, index: int) -> str:
            return f"{self._source}, line {lines[index]}, column {name!r}"

        proven = self._proven or set().union(*map(proven_marks, texts.values()))
        columns = {}
        for column, text in texts.items():
            name = self._names[column]
            where = partial(locate, name)
            if times := read_times(text, name, self._notation.date_order, where):
                columns[column] = times.values
                self.dated += [column] * times.are_dates
                self.remarks.append(times.remark)
            else:
                columns[column] = self._numbers(text, name, proven, where)
                self._doubt_commas(column)
        self.remarks = list(dict.fromkeys(filter(None, self.remarks)))
        return columns

    def _numbers(self, text: str, name: str, proven: set[str], locate: Locate) -> Floats:
        usual = None if self._shape.dialect.delimiter == ";" else "."
        mark = self._notation.decimal or decimal_mark(text, proven, usual, locate)
        values = to_numbers(text, mark, locate)
        other = "," if mark == "." else "."
        if not self._notation.decimal:
            if mark not in text and other in text and re.search(rf"[{other}]\d", text):
                self.remarks.append(f"read {other!r} in column {name!r} as a thousands separator")
            elif cell := doubt_points(text, mark, locate, is_proven=mark in proven):
                self.remarks.append(
                    f"read {cell} in column {name!r} as a decimal, though it stands among whole "
                    f"numbers; if it counts thousands, give --decimal {other}"
                )
        if has_packed_dates(text):
            self.remarks.append(
                f"read column {name!r} as plain numbers, though they look like dates; "
                "--date-order ymd counts them in days"
            )
        return values

    def _doubt_commas(self, column: int) -> None:
        """Warn where an unquoted 1,900 may have spilled into a last column that is often empty."""
        if self._shape.dialect.delimiter != ",":
            return
        rows = self._shape.sample
        width = max(len(cells) for _, cells in rows)
        full = [row for row in rows if pick(row[1], [width - 1])[0].strip()]
        if not all(is_number(cells[-1]) for _, cells in full):
            return
        pairs = [",".join(pick(cells, [column, column + 1])) for _, cells in full]
        if not pairs or not all(map(_SPLIT_THOUSANDS.fullmatch, pairs)):
            return
        if len(full) < len(rows) or any(",0" in pair for pair in pairs):
            self.remarks.append(
                f"read {pairs[0]} on line {full[0][0]} as two cells; if its comma marks thousands, "
                "save the file without them, or with quotes"
            )
