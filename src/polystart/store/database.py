"""The files of a run directory, and SQLite's errors in the user's terms.

`batches` is a log; `entries` holds named records that may be replaced. The rollback journal is
used because a write-ahead log needs shared memory, which network file systems lack.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath

from polystart.store.errors import DamageError, RunDirectoryError

FORMAT = 1
JOURNAL, LOCK = "journal.sqlite", "writer.lock"
PATIENCE_SECONDS = 30.0
_APPLICATION = int.from_bytes(b"poly")
_LOCK_FAILURES = (sqlite3.SQLITE_IOERR_LOCK, sqlite3.SQLITE_IOERR_RDLOCK)
_SCHEMA = f"""
    PRAGMA page_size = 16384;
    BEGIN IMMEDIATE;
    CREATE TABLE batches (id INTEGER PRIMARY KEY, record BLOB NOT NULL);
    CREATE TABLE entries (name TEXT PRIMARY KEY, record BLOB NOT NULL);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""


def file_uri(file: PurePath) -> str:
    """SQLite refuses a host in a URI, so the server of a UNC path goes into the path."""
    location = file.as_uri().removeprefix("file://")
    return f"file://{location}" if location.startswith("/") else f"file:////{location}"


def connect(file: Path, mode: str, timeout: float = PATIENCE_SECONDS) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{file_uri(file.absolute())}?mode={mode}",
        timeout=timeout,
        isolation_level=None,
        check_same_thread=False,
        uri=True,
    )


def has_tables(connection: sqlite3.Connection, directory: Path) -> bool:
    """False for an empty file. Raises unless it is that, or a journal that we can read."""
    application, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (application or tables):
        return False
    if application != _APPLICATION:
        raise RunDirectoryError(f"{directory / JOURNAL} was not written by polystart")
    if version > FORMAT:
        raise RunDirectoryError(
            f"{directory} has format {version}, but this polystart reads only up to {FORMAT}; "
            "upgrade polystart"
        )
    return True


def create_tables(connection: sqlite3.Connection) -> None:
    connection.executescript(_SCHEMA)


def error_code(error: BaseException) -> int:
    """SQLite's primary result code, or 0."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_damage(error: BaseException) -> bool:
    return error_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@contextmanager
def explained(directory: Path, action: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if is_damage(error):
            raise DamageError(
                f"{directory / JOURNAL} is damaged ({error}). It was left as it is; "
                "polystart.load reads what is whole, if anything is."
            ) from error
        message = f"cannot {action} the run directory {directory}: {error}."
        if getattr(error, "sqlite_errorcode", 0) in _LOCK_FAILURES:
            message += " Its file system may not support file locks: use one that does."
        elif action == "write" and error_code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            message += (
                " The disk or a quota may be full. What was written before is whole: "
                "make room, then repeat the call to resume."
            )
        raise RunDirectoryError(message) from error
