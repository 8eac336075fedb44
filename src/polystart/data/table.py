"""A table's named columns, converted to numbers only when they are asked for."""

import re
import unicodedata
from array import array
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from polystart.data.body import Body
from polystart.data.cells import Row, pick, plain, quoted
from polystart.data.conversion import Conversion, Notation
from polystart.data.header import Header, Shape
from polystart.data.replicates import interleave
from polystart.data.summaries import (
    MOST_SUMMARIES,
    ends_with_statistic,
    judge_last_rows,
    summaries_among,
)
from polystart.data.times import Calendar, count_days
from polystart.problem.arrays import Floats, Ints
from polystart.problem.input_errors import InputError

_TRAILING_UNIT = re.compile(r"(?<=.)(\([^()]*\)|\[[^\[\]]*\])$")
# Small enough that the garbage collector never sees many rows alive.
_BLOCK_ROWS = 256
_TAIL_ROWS = 4 * MOST_SUMMARIES
_LINES_LISTED = 5
_NAMES_LISTED = 20


@dataclass(frozen=True)
class Selection:
    columns: dict[str, Floats]
    lines: Ints  # where each row stands in the file, from 1
    n_dropped: int  # rows left out for a missing value
    source: str
    remarks: list[str]  # what was left out or assumed
    calendar: Calendar | None = None

    @property
    def notice(self) -> str | None:
        """What the user should be told."""
        remarks = [*self.remarks, self.calendar.remark] if self.calendar else self.remarks
        return f"{self.source}: {'; '.join(remarks)}" if remarks else None


@dataclass(frozen=True)
class Table:
    source: str
    shape: Shape
    header: Header
    replicates: dict[int, list[int]]  # the columns that repeat each named one
    rows: Callable[[], Iterator[Row]]  # from the header on
    notation: Notation
    encoding_guessed: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.header.names if name)

    def matches(self, name: str) -> list[str]:
        """Return the columns called `name`, or else those that are but for case and unit."""
        wanted, folded = _tidy(name), _tidy(name).casefold()
        tests: tuple[Callable[[str], bool], ...] = (
            lambda column: column == name,
            lambda column: wanted in (_tidy(column), _stem(column)),
            lambda column: folded in (_tidy(column).casefold(), _stem(column).casefold()),
        )
        return next(filter(None, (list(filter(test, self.names)) for test in tests)), [])

    def find(self, name: str) -> str | None:
        """Return the one column that `name` stands for."""
        matches = self.matches(name)
        if len(matches) > 1:
            raise InputError(
                f"{self._place}: {name!r} matches the columns {listed_names(matches)}. Write the "
                "full name in backticks, or name the columns with --columns, where a repeated "
                "name marks replicates"
            )
        garbled = [column for column in self.names if not _stem(column).isascii()]
        if not matches and self.encoding_guessed and garbled and not name.isascii():
            raise InputError(
                f"{self._place}: the file is not UTF-8, so {name!r} may be one of "
                f"{listed_names(garbled)}. Name its code page with --encoding, such as cp1251"
            )
        return matches[0] if matches else None

    def select(self, names: Iterable[str], keep_missing: Collection[str] = ()) -> Selection:
        """Read columns as numbers. A missing value drops its row, except in `keep_missing`."""
        groups = {name: self._positions(name) for name in names}
        used = {c: self.header.names[group[0]] for group in groups.values() for c in group}
        conversion = Conversion(self.source, self.shape, self.notation, used)
        body = Body(self.source, self.shape, self.header, used, self._width)
        lines, texts = self._data_rows(body, conversion, list(used))
        values = conversion.convert(texts, lines)
        remarks = [*self.header.remarks, *self._replicate_remarks(groups), *conversion.remarks]
        doubts = _doubts(values.values(), lines, body.closed_up(lines))
        columns, count = self._stacked(groups, values, keep_missing)
        lines = np.repeat(lines, count)
        missing = self._missing(columns, keep_missing)
        if missing.any():
            noun = "row" if count == 1 else "observation"
            lost = _count(lines[missing].tolist(), "with missing values", noun)
            remarks.append(f"left out {lost}")
            columns, lines = {name: v[~missing] for name, v in columns.items()}, lines[~missing]
        remarks += [f"left out {_count(at, why)}" for why, at in body.left_out.items() if at]
        remarks += [f"kept {_count(at, why)}" for why, at in body.doubtful.items() if at]
        dated = [name for name, group in groups.items() if group[0] in conversion.dated]
        columns, calendar = count_days(columns, dated)
        return Selection(
            columns, lines, int(missing.sum()), self.source, remarks + doubts, calendar
        )

    @property
    def _width(self) -> int:
        """The number of columns up to the last that has a name or is a replicate."""
        named = [column for column, name in enumerate(self.header.names) if name]
        return 1 + max([*named, *(group[-1] for group in self.replicates.values())])

    @property
    def _place(self) -> str:
        return f"{self.source}, line {self.header.line}" if self.header.line else self.source

    def _positions(self, name: str) -> list[int]:
        column = self.find(name)
        if column is None:
            raise InputError(
                f"{self._place}: no column {name!r} among {listed_names(self.names)}. If those "
                "are not the names, give their line with --header-line, or give --columns"
            )
        position = self.header.names.index(column)
        return [position, *self.replicates.get(position, ())]

    def _data_rows(
        self, body: Body, conversion: Conversion, used: list[int]
    ) -> tuple[Ints, dict[int, str]]:
        """Return the lines of data and the text of the used columns, without the summaries."""
        lines, texts, tail = _gather(body.data(self.rows()), used)
        if not tail:
            raise InputError(f"{self._place}: no rows of data follow")
        places = body.closed_up(lines[-len(tail) :]).tolist()
        tail = [(place, cells) for place, (_, cells) in zip(places, tail, strict=True)]
        verdict = judge_last_rows(tail, partial(conversion.roughly, texts), body.categories)
        size = len(lines) - verdict.n_summaries
        body.doubtful_labels += [
            *lines[verdict.doubtful],
            *summaries_among(self.shape.sample, used),
        ]
        body.end_at(lines[size - 1], lines[size:].tolist())
        if verdict.n_summaries:
            texts = {c: text.rsplit("\n", verdict.n_summaries)[0] for c, text in texts.items()}
        return lines[:size], texts

    def _stacked(
        self, groups: dict[str, list[int]], values: dict[int, Floats], observed: Collection[str]
    ) -> tuple[dict[str, Floats], int]:
        """Return the columns with a row for each replicate, and how many one line gives."""
        count = max(map(len, groups.values()), default=1)
        if count == 1:
            return {name: values[group[0]] for name, group in groups.items()}, 1
        columns = {}
        for name, group in groups.items():
            if len(group) not in (1, count) and name not in observed:
                raise InputError(
                    f"{self._place}: {name!r} has {len(group)} replicates, and another column "
                    f"{count}, so they cannot be paired. Name the columns with --columns"
                )
            copies = [values[column] for column in group]
            columns[name] = interleave(copies, count, is_observed=name in observed)
        return columns, count

    def _replicate_remarks(self, groups: dict[str, list[int]]) -> Iterator[str]:
        names = self.header.names
        for name, (position, *copies) in groups.items():
            if copies:
                places = ", ".join(str(column + 1) for column in copies)
                yield f"took column{'s' * (len(copies) > 1)} {places} for replicates of {name!r}"
            beside = max([position, *copies]) + 1
            if beside in self.shape.numeric and not pick(names, [beside])[0]:
                yield (
                    f"did not use column {beside + 1}, which has no name; "
                    f"for a replicate, repeat {name!r} in --columns"
                )

    def _missing(self, columns: dict[str, Floats], kept: Collection[str]) -> NDArray[np.bool_]:
        missing = np.zeros(len(next(iter(columns.values()), ())), dtype=bool)
        for name in columns.keys() - set(kept):
            missing |= np.isnan(columns[name])
        if columns and missing.all():
            empty = [name for name, values in columns.items() if np.isnan(values).all()]
            culprits = listed_names(empty) or f"one of {listed_names(list(columns))}"
            raise InputError(f"{self.source}: every row lacks a value in {culprits}")
        return missing


def _gather(rows: Iterator[Row], used: list[int]) -> tuple[Ints, dict[int, str], list[Row]]:
    """Return the rows' lines, each column as a string of one cell a line, and the last rows."""
    lines = array("q")
    parts: dict[int, list[str]] = {column: [] for column in used}
    tail: deque[Row] = deque(maxlen=_TAIL_ROWS)
    while block := list(islice(rows, _BLOCK_ROWS)):
        lines.fromlist([line for line, _ in block])
        tail.extend(block[-_TAIL_ROWS:])
        for column in used:
            text = "\n".join([cells[column] for _, cells in block])
            if text.count("\n") >= len(block):
                text = "\n".join([cells[column].replace("\n", " ") for _, cells in block])
            parts[column].append(plain(text))
    texts = {column: "\n".join(parts.pop(column)) for column in used}
    return np.array(lines, dtype=np.intp), texts, list(tail)


def _doubts(columns: Collection[Floats], lines: Ints, places: Ints) -> list[str]:
    """Point out what only the numbers betray: an unlabelled total, or a table with no header."""
    doubts = []
    if ends_with_statistic(columns):
        doubts.append(f"kept line {lines[-1]}, which may be a total or mean of the rows above")
    gaps = np.diff(places) > 1
    for values in columns if 0 < 2 * np.count_nonzero(gaps) < len(gaps) else ():
        # The column rises or falls throughout, but for a return to its start below a gap.
        for turns in (values[1:] < values[:-1], values[1:] > values[:-1]):
            if turns[:-1].any() and gaps[turns].all() and (values[1:][turns] == values[0]).any():
                line = lines[1:][turns][0]
                return [
                    *doubts,
                    f"read on past the gap above line {line}, where another table may begin",
                ]
    return doubts


def _tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", plain(name)).split())


def _stem(name: str) -> str:
    return _TRAILING_UNIT.sub("", _tidy(name)).rstrip()


def listed_names(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:_NAMES_LISTED])) + ", ..." * (len(names) > _NAMES_LISTED)


def _count(lines: list[int], description: str, noun: str = "row") -> str:
    places = list(dict.fromkeys(lines))
    shown = ", ".join(map(str, places[:_LINES_LISTED])) + ", ..." * (len(places) > _LINES_LISTED)
    many = f"{len(lines):,} {noun}{'s' * (len(lines) > 1)}"
    return f"{many} {description} (line{'s' * (len(places) > 1)} {shown})"
