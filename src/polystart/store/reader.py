"""Read a run directory without changing it, in steps too short to hold its writer up."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from polystart.store.database import JOURNAL, connect, explained, has_tables, is_damage
from polystart.store.errors import DamageError, RunDirectoryError
from polystart.store.record import Record, decode


class Reader:
    """Records that fail their checksum are left out and counted in `n_damaged`.

    With `salvage`, so are those on damaged pages; otherwise such a page is an error.
    """

    def __init__(self, directory: Path, *, salvage: bool = False) -> None:
        self.directory = directory
        self.n_damaged = 0
        self.damaged_batches: list[int] = []
        self._salvage = salvage
        self._last_batch = 0
        with ExitStack() as stack, explained(directory, "read"):
            if not (directory / JOURNAL).is_file():
                raise RunDirectoryError(f"{directory} is not a run directory: it has no {JOURNAL}")
            try:
                self._open(directory / JOURNAL, "ro", stack)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                    raise
                self._open(_copy_to_roll_back(directory, stack), "rw", stack)
            self._stack = stack.pop_all()

    def _open(self, file: Path, mode: str, stack: ExitStack) -> None:
        self._connection = stack.enter_context(closing(connect(file, mode)))
        if self._salvage:
            # Without this, SQLite refuses the whole of a file whose end is missing.
            self._connection.execute("PRAGMA writable_schema = ON")
        self._is_empty = not has_tables(self._connection, self.directory)

    def close(self) -> None:
        self._stack.close()

    def get(self, name: str) -> Record | None:
        return self._record("SELECT record FROM entries WHERE name = ?", name)

    def entries(self, prefix: str) -> dict[str, Record]:
        """The entries whose names begin with `prefix`, by the rest of the name."""
        found = {name: self.get(prefix + name) for name in self.names(prefix)}
        return {name: record for name, record in found.items() if record is not None}

    def names(self, prefix: str) -> list[str]:
        rows = self._rows("SELECT name FROM entries ORDER BY name") or []
        names = [str(name) for (name,) in rows]
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    def batches(self) -> Iterator[Record]:
        """The batches written so far that no earlier call has given."""
        while rows := self._rows(
            "SELECT id FROM batches WHERE id > ? ORDER BY id LIMIT 1", self._last_batch
        ):
            self._last_batch = max(self._last_batch + 1, int(str(rows[0][0])))
            record = self._record("SELECT record FROM batches WHERE id = ?", self._last_batch)
            if record is None:
                self.damaged_batches.append(self._last_batch)
            else:
                yield record

    def _record(self, query: str, key: object) -> Record | None:
        if rows := self._rows(query, key):
            try:
                return decode(rows[0][0])
            except DamageError:
                self.n_damaged += 1
        return None

    def _rows(self, query: str, *keys: object) -> list[tuple[object, ...]] | None:
        if self._is_empty:
            return None
        with explained(self.directory, "read"):
            try:
                return self._connection.execute(query, keys).fetchall()
            except sqlite3.DatabaseError as error:
                if not (self._salvage and is_damage(error)):
                    raise
        self.n_damaged += 1
        return None


def _copy_to_roll_back(directory: Path, stack: ExitStack) -> Path:
    """A writer died in a commit. Undoing that is a write, so it is done on a copy."""
    copy = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    with suppress(FileNotFoundError):  # A new writer has just undone it.
        shutil.copyfile(directory / f"{JOURNAL}-journal", copy / f"{JOURNAL}-journal")
    return shutil.copyfile(directory / JOURNAL, copy / JOURNAL)
