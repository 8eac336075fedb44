"""Decide which names in a model are columns of the data. The rest are parameters or constants."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from polystart.data import read_table
from polystart.jobs.job import Data
from polystart.problem.arrays import Floats, Ints
from polystart.problem.input_errors import InputError, listed


@dataclass(frozen=True)
class Rows:
    """The usable rows of some columns."""

    columns: dict[str, Floats]
    lines: Ints
    unit: str
    """What `lines` counts."""
    n_dropped: int
    notice: str | None

    def refuse_unless(self, good: NDArray[np.bool_], complaint: str) -> None:
        if not good.all():
            raise InputError(f"{self.unit} {self.lines[np.argmin(good)]}: {complaint}")


class Source(Protocol):
    names: Sequence[str]

    def find(self, name: str) -> str | None: ...

    def select(self, names: Sequence[str], keep_missing: Collection[str]) -> Rows: ...


class _File:
    def __init__(self, file: str, data: Data) -> None:
        self._table = read_table(
            Path(file),
            sheet=data.sheet,
            encoding=data.encoding,
            delimiter=data.delimiter,
            decimal=data.decimal,
            columns=data.columns,
        )
        self.names: Sequence[str] = self._table.names

    def find(self, name: str) -> str | None:
        return self._table.find(name)

    def select(self, names: Sequence[str], keep_missing: Collection[str]) -> Rows:
        found = self._table.select(names, keep_missing=tuple(keep_missing))
        return Rows(found.columns, np.asarray(found.lines), "line", found.n_dropped, found.notice)


class _Inline:
    """Values in the job file, where nan is a missing one."""

    def __init__(self, values: dict[str, list[float]], label: str) -> None:
        self._values, self._label = values, label
        self.names: Sequence[str] = list(values)

    def find(self, name: str) -> str | None:
        return name if name in self._values else None

    def select(self, names: Sequence[str], keep_missing: Collection[str]) -> Rows:
        columns = {name: np.array(self._values[name], dtype=float) for name in names}
        kept = np.ones(len(self._values[self.names[0]]), dtype=bool)
        for name, column in columns.items():
            if np.isinf(column).any():
                raise InputError(f"{self._label}: {name} holds an infinite value")
            if name not in keep_missing:
                kept &= ~np.isnan(column)
        if not kept.any():
            raise InputError(f"{self._label}: no row has all its values")
        lost = [str(row) for row in np.flatnonzero(~kept) + 1]
        notice = f"{self._label}: rows left out for missing values: {len(lost)} ({listed(lost)})"
        columns = {name: column[kept] for name, column in columns.items()}
        return Rows(columns, np.flatnonzero(kept) + 1, "row", len(lost), notice if lost else None)


def open_source(data: Data, label: str) -> Source:
    return _Inline(data.values or {}, label) if data.file is None else _File(data.file, data)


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
