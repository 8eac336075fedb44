"""A table's named columns, converted to numbers only when they are asked for."""

import re
import unicodedata
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from polystart.data.body import Body
from polystart.data.cells import Row, plain, quoted
from polystart.data.layout import HeaderLayout, pick
from polystart.data.numbers import decimal_mark, proven_marks, to_numbers
from polystart.problem.arrays import Floats, Ints
from polystart.problem.input_errors import InputError

_TRAILING_UNIT = re.compile(r"(?<=.)(\([^()]*\)|\[[^\[\]]*\])$")
# Small enough that the garbage collector never sees many rows alive.
_BLOCK_ROWS = 256
_LINES_LISTED = 5
_NAMES_LISTED = 20
_FEWEST_ROWS_TO_TOTAL = 4


@dataclass(frozen=True)
class Selection:
    columns: dict[str, Floats]
    lines: Ints  # where each row stands in the file, from 1
    n_dropped: int  # rows left out for a missing value
    notice: str | None  # what was left out or assumed, to be shown to the user


@dataclass(frozen=True)
class Table:
    source: str
    _layout: HeaderLayout
    _rows: Callable[[], Iterator[Row]]
    _delimiter: str | None  # None for a workbook
    _decimal: str | None
    _encoding_guessed: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self._layout.names if name)

    def find(self, name: str) -> str | None:
        """Return the column called `name`, or else the one that is but for case and unit."""
        wanted, folded = _tidy(name), _tidy(name).casefold()
        tests: tuple[Callable[[str], bool], ...] = (
            lambda column: column == name,
            lambda column: wanted in (_tidy(column), _stem(column)),
            lambda column: folded in (_tidy(column).casefold(), _stem(column).casefold()),
        )
        for test in tests:
            matches = [column for column in self.names if test(column)]
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(
                    f"{self._header}: {name!r} matches the columns {_listed(matches)}. Write the "
                    "full name in backticks, or give the columns distinct names with --columns"
                )
        garbled = [column for column in self.names if not _stem(column).isascii()]
        if self._encoding_guessed and garbled and not name.isascii():
            raise InputError(
                f"{self._header}: the file is not UTF-8, so {name!r} may be one of "
                f"{_listed(garbled)}. Name its code page with --encoding, such as cp1251"
            )
        return None

    def select(self, names: Iterable[str], keep_missing: Collection[str] = ()) -> Selection:
        """Read columns as numbers. A missing value drops its row, except in `keep_missing`."""
        positions = {name: self._position(name) for name in names}
        body = Body(self.source, self._layout, self._delimiter)
        lines, texts = _gather(body.data(self._rows()), positions)
        if not len(lines):
            raise InputError(f"{self._header}: no rows of data follow")
        columns, remarks = self._convert(texts, lines)
        missing = np.zeros(len(lines), dtype=bool)
        for name in columns.keys() - set(keep_missing):
            missing |= np.isnan(columns[name])
        if missing.all():
            empty = [name for name, values in columns.items() if np.isnan(values).all()]
            culprits = _listed(empty) or f"one of {_listed(list(columns))}"
            raise InputError(f"{self.source}: every row lacks a value in {culprits}")
        left_out = {"with missing values": lines[missing].tolist(), **body.left_out}
        remarks += [f"left out {_count(at, why)}" for why, at in left_out.items() if at]
        remarks += [f"kept {_count(at, why)}" for why, at in body.doubtful.items()]
        columns = {name: values[~missing] for name, values in columns.items()}
        lines = lines[~missing]
        if any(map(_ends_with_total, columns.values())):
            remarks.append(f"kept line {lines[-1]}, which may be a total of the rows above")
        notice = f"{self.source}: {'; '.join(remarks)}" if remarks else None
        return Selection(columns, lines, int(missing.sum()), notice)

    @property
    def _header(self) -> str:
        line = self._layout.header_line
        return f"{self.source}, line {line}" if line else self.source

    def _position(self, name: str) -> int:
        column = self.find(name)
        if column is None:
            raise InputError(
                f"{self._header}: no column {name!r} among {_listed(self.names)}. "
                "If those are not the names, give them with --columns"
            )
        return self._layout.names.index(column)

    def _convert(self, texts: dict[str, str], lines: Ints) -> tuple[dict[str, Floats], list[str]]:
        def locate(name: str, index: int) -> str:
            return f"{self.source}, line {lines[index]}, column {name!r}"

        layout = self._layout
        sample = "\n".join(c for _, row in layout.sample for c in pick(row, layout.numeric))
        proven = proven_marks(plain(sample)) or set().union(*map(proven_marks, texts.values()))
        usual = None if self._delimiter == ";" else "."
        columns, remarks = {}, []
        for name, text in texts.items():
            where = partial(locate, name)
            mark = self._decimal or decimal_mark(text, proven, usual, where)
            columns[name] = to_numbers(text, mark, where)
            other = "," if mark == "." else "."
            if not self._decimal and mark not in text and re.search(rf"[{other}]\d", text):
                remarks.append(f"read {other!r} in column {name!r} as a thousands separator")
        return columns, remarks


def _gather(rows: Iterator[Row], positions: dict[str, int]) -> tuple[Ints, dict[str, str]]:
    """Return the rows' line numbers, and each column as one string with a cell on each line."""
    lines = array("q")
    parts: dict[str, list[str]] = {name: [] for name in positions}
    while block := list(islice(rows, _BLOCK_ROWS)):
        lines.extend([line for line, _ in block])
        for name, position in positions.items():
            column = [cells[position].replace("\n", " ") for _, cells in block]
            parts[name].append(plain("\n".join(column)))
    return np.array(lines, dtype=np.intp), {name: "\n".join(parts.pop(name)) for name in positions}


def _ends_with_total(values: Floats) -> bool:
    above = values[:-1]
    if np.count_nonzero(above > 0) < _FEWEST_ROWS_TO_TOTAL:
        return False
    with np.errstate(all="ignore"):
        return bool(values[-1] > above.max() and np.isclose(above.sum(), values[-1], 1e-9, 0))


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", plain(name)).split())


def _stem(name: str) -> str:
    return _TRAILING_UNIT.sub("", _tidy(name)).rstrip()


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:_NAMES_LISTED])) + ", ..." * (len(names) > _NAMES_LISTED)


def _count(lines: list[int], description: str) -> str:
    plural = "s" * (len(lines) > 1)
    shown = ", ".join(map(str, lines[:_LINES_LISTED])) + ", ..." * (len(lines) > _LINES_LISTED)
    return f"{len(lines):,} row{plural} {description} (line{plural} {shown})"
