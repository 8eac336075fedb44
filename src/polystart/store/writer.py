"""The one writer of a run directory."""

import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from polystart.store import database
from polystart.store.database import JOURNAL, PATIENCE_SECONDS, connect, explained
from polystart.store.errors import RunDirectoryError
from polystart.store.lock import take_lock
from polystart.store.record import Record, encode

_BRIEF_SECONDS = 0.05


class Writer:
    """Creates the directory if need be, and holds its lock until closed."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        with ExitStack() as stack, explained(directory, "write"):
            directory.mkdir(parents=True, exist_ok=True)
            stack.enter_context(closing(take_lock(directory)))
            self._connection = stack.enter_context(closing(connect(directory / JOURNAL, "rwc")))
            if not database.has_tables(self._connection, directory):
                database.create_tables(self._connection)
            self._stack = stack.pop_all()

    def commit(
        self, batches: Iterable[Record], entries: Mapping[str, Record | None], *, wait: bool
    ) -> bool:
        """Write all or nothing; None deletes an entry. False if a reader is in the way."""
        patience = PATIENCE_SECONDS if wait else _BRIEF_SECONDS
        with explained(self._directory, "write"):
            try:
                self._connection.execute(f"PRAGMA busy_timeout = {round(1000 * patience)}")
                write(self._connection, batches, entries)
            except sqlite3.OperationalError as error:
                if wait or database.error_code(error) != sqlite3.SQLITE_BUSY:
                    raise
                return False
        return True

    def drop_batches(self, ids: Iterable[int]) -> None:
        with explained(self._directory, "write"):
            self._connection.executemany("DELETE FROM batches WHERE id = ?", [(i,) for i in ids])

    def close(self) -> None:
        self._stack.close()


def put(directory: Path, entries: Mapping[str, Record]) -> None:
    """Add or replace entries that are no part of the search, and so need no writer's lock."""
    with explained(directory, "write"), closing(connect(directory / JOURNAL, "rw")) as connection:
        if not database.has_tables(connection, directory):
            raise RunDirectoryError(f"{directory} holds no search yet")
        write(connection, (), entries)


def write(
    connection: sqlite3.Connection, batches: Iterable[Record], entries: Mapping[str, Record | None]
) -> None:
    try:
        connection.execute("BEGIN IMMEDIATE")
        for batch in batches:
            connection.execute("INSERT INTO batches (record) VALUES (?)", (encode(batch),))
        for name, record in entries.items():
            if record is None:
                connection.execute("DELETE FROM entries WHERE name = ?", (name,))
            else:
                connection.execute("REPLACE INTO entries VALUES (?, ?)", (name, encode(record)))
        connection.execute("COMMIT")
    finally:
        connection.rollback()
