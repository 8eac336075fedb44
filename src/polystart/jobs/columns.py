"""Decide which names in a model are columns of the data. The rest are parameters or constants."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from polystart.data import DataFile, Selection, Table, read_table
from polystart.data.times import Times, count_days, read_times
from polystart.jobs.job import READER_KEYS, Data
from polystart.problem.input_errors import InputError, listed


@dataclass(frozen=True)
class Rows(Selection):
    """The usable rows of some columns."""

    unit: str = "row"
    """What `lines` counts."""

    def refuse_unless(self, good: NDArray[np.bool_], complaint: str) -> None:
        if not good.all():
            raise InputError(f"{self.unit} {self.lines[np.argmin(good)]}: {complaint}")

    def counted_from(self, origin: float) -> Self:
        """The same rows, with their dates as days since another moment."""
        if self.calendar is None:
            return self
        calendar = replace(self.calendar, origin=origin)
        shift = calendar.days(self.calendar.origin)
        moved = {name: self.columns[name] + shift for name in calendar.columns}
        return replace(self, columns=self.columns | moved, calendar=calendar)


class Source(Protocol):
    names: Sequence[str]

    def settle(self, required: Sequence[str], optional: Sequence[str]) -> None:
        """Of several tables or header rows, turn to the one that has these names."""

    def find(self, name: str) -> str | None: ...

    def select(self, names: Sequence[str], keep_missing: Collection[str]) -> Rows: ...


class _File:
    def __init__(self, file: str, data: Data) -> None:
        self._file = read_table(Path(file), **{key: getattr(data, key) for key in READER_KEYS})
        self._table: DataFile | Table = self._file
        self.names: Sequence[str] = self._table.names

    def settle(self, required: Sequence[str], optional: Sequence[str]) -> None:
        self._table = self._file.table_with(required, optional)
        self.names = self._table.names

    def find(self, name: str) -> str | None:
        return self._table.find(name)

    def select(self, names: Sequence[str], keep_missing: Collection[str]) -> Rows:
        return Rows(**vars(self._table.select(names, keep_missing)), unit="line")


class _Inline:
    """Values in the job file, where nan is a missing one."""

    def __init__(self, data: Data, label: str) -> None:
        self._values, self._date_order, self._label = data.values or {}, data.date_order, label
        self.names: Sequence[str] = list(self._values)

    def settle(self, required: Sequence[str], optional: Sequence[str]) -> None:
        """There is only one table."""

    def find(self, name: str) -> str | None:
        return name if name in self._values else None

    def select(self, names: Sequence[str], keep_missing: Collection[str]) -> Rows:
        read = {name: self._column(name) for name in names}
        kept = np.ones(len(self._values[self.names[0]]), dtype=bool)
        for name, column in read.items():
            if np.isinf(column.values).any():
                raise InputError(f"{self._label}: {name} holds an infinite value")
            if name not in keep_missing:
                kept &= ~np.isnan(column.values)
        if not kept.any():
            raise InputError(f"{self._label}: no row has all its values")
        remarks = [column.remark for column in read.values() if column.remark]
        if lost := [str(row) for row in np.flatnonzero(~kept) + 1]:
            remarks.append(f"rows left out for missing values: {len(lost)} ({listed(lost)})")
        columns, calendar = count_days(
            {name: column.values[kept] for name, column in read.items()},
            [name for name, column in read.items() if column.are_dates],
        )
        return Rows(columns, np.flatnonzero(kept) + 1, len(lost), self._label, remarks, calendar)

    def _column(self, name: str) -> Times:
        values = self._values[name]
        if not any(isinstance(value, str) for value in values):
            return Times(np.array(values, dtype=float), False, "")

        def locate(index: int) -> str:
            return f"{self._label}, row {index + 1} of {name}"

        times = read_times("\n".join(map(str, values)), name, self._date_order, locate)
        if times is None:
            raise InputError(f"{self._label}: {name} mixes numbers with dates or times")
        return times


def open_source(data: Data, label: str) -> Source:
    return _Inline(data, label) if data.file is None else _File(data.file, data)


def match_columns(
    source: Source, names: Sequence[str], declared: Collection[str]
) -> dict[str, str]:
    """The column of each name that has one.

    An exact header wins. A loose match is open to no declared name, and to no second name: with
    a column `T`, or `T (K)`, a formula that uses both `T` and `t` has a parameter `t`.
    """
    matched = {name: name for name in names if name in source.names}
    for name in matched:
        if name in declared:
            raise InputError(f"{name} is a column, so it cannot also be a parameter or constant")
    claims: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        if name in matched or name in declared:
            continue
        if (column := source.find(name)) is not None and column not in matched:
            claims.setdefault(column, []).append(name)
    for column, rivals in claims.items():
        bare = re.split(r"[(\[{]", column)[0].strip()
        winners = [name for name in rivals if name == bare] or rivals
        if len(winners) > 1:
            raise InputError(
                f"{' and '.join(rivals)} could each be the column {column!r}; "
                "declare the one that is a parameter"
            )
        matched[winners[0]] = column
    return {name: matched[name] for name in names if name in matched}
