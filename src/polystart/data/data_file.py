"""The tables of one file, and the choice among them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from polystart.data.cells import is_summary_label
from polystart.data.table import Selection, Table, listed_names
from polystart.problem.input_errors import InputError

_TABLES_LISTED = 10


class Entry(NamedTuple):
    number: int  # as --table counts
    n_numbers: int
    readings: list[Table]  # one for each row that may be its header, the likeliest first

    @property
    def description(self) -> str:
        table = self.readings[0]
        line = table.header.line or table.header.after + 1
        return f"{self.number} at line {line} ({listed_names(table.names)})"

    @property
    def is_slight(self) -> bool:
        """Whether it is one row of settings, or summarises another table."""
        labels = [cells[0] for _, cells in self.readings[0].shape.sample]
        return len(labels) == 1 or 2 * sum(map(is_summary_label, labels)) >= len(labels)


@dataclass(frozen=True)
class DataFile:
    """It stands for its largest table, until `table_with` finds the one that a model names."""

    source: str
    entries: list[Entry]
    n_tables: int  # also counts those that lack names

    @property
    def names(self) -> tuple[str, ...]:
        return self.largest.names

    @property
    def largest(self) -> Table:
        entry = max(self.entries, key=lambda one: one.n_numbers)
        return self._announced(entry, entry.readings[0], "the largest")

    def find(self, name: str) -> str | None:
        return self.largest.find(name)

    def select(self, names: Iterable[str], keep_missing: Collection[str] = ()) -> Selection:
        wanted = list(names)
        table = self.largest if all(map(self.largest.matches, wanted)) else self.table_with(wanted)
        return table.select(wanted, keep_missing)

    def table_with(self, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """Return the table that has the required columns, and the most of the others."""
        found = []
        for entry in self.entries:
            best: tuple[Table, set[str]] | None = None
            for table in entry.readings:
                has = {name for name in (*required, *optional) if table.matches(name)}
                if has and has >= set(required) and (best is None or has > best[1]):
                    best = table, has
            if best:
                found.append((entry, *best))
        found = [one for one in found if not one[0].is_slight] or found
        distinct = {frozenset(has) for _, _, has in found}
        found = [one for one in found if not any(other > one[2] for other in distinct)]
        if len(found) == 1:
            return self._announced(found[0][0], found[0][1], "which has the model's columns")
        if len(self.entries) == 1:
            return self.largest
        rivals = [entry for entry, _, _ in found]
        lacking = listed_names(required or optional)
        problem = "several tables have the model's columns" if rivals else f"no table has {lacking}"
        raise InputError(
            f"{self.source}: {problem}. Choose with --table: {_described(rivals or self.entries)}"
        )

    def _announced(self, entry: Entry, table: Table, reason: str) -> Table:
        if self.n_tables == 1:
            return table
        others = [one for one in self.entries if one is not entry]
        remark = f"read table {entry.number}, {reason}; --table chooses another"
        remark += f": {_described(others)}" if others else ", with --columns for its names"
        return replace(table, header=replace(table.header, remarks=(remark, *table.header.remarks)))


def _described(entries: Sequence[Entry]) -> str:
    shown = [entry.description for entry in entries[:_TABLES_LISTED]]
    return ", ".join(shown) + ", ..." * (len(entries) > _TABLES_LISTED)
