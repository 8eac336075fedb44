"""The writer's lock, which ends when it is closed or its process dies.

A POSIX lock, such as SQLite's, also ends when the process closes any other handle on the file, as
a copy of the directory does. So a lock that belongs to its handle takes over. Each kind excludes
the other, so SQLite can still test for it.
"""

import errno
import os
import sqlite3
import struct
import sys
import tempfile
import time
from contextlib import closing
from io import FileIO
from pathlib import Path
from weakref import WeakSet

from polystart.store.database import LOCK, connect, error_code
from polystart.store.errors import RunDirectoryError

_PATIENCE_SECONDS = 0.25
"""Whoever tests the lock holds it for a moment."""
_TRIES = 25
_held: WeakSet[FileIO] = WeakSet()


def take_lock(directory: Path) -> sqlite3.Connection | FileIO:
    connection = _lock_with_sqlite(directory)
    if not hasattr(os, "register_at_fork"):
        return connection  # Every lock on Windows belongs to its handle.
    connection.close()
    file = FileIO(directory / LOCK, "a")
    _held.add(file)
    for _ in range(_TRIES):
        try:
            _lock_handle(file)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                break  # The file system lacks this kind.
            time.sleep(_PATIENCE_SECONDS / _TRIES)
        else:
            return file
    file.close()
    return _lock_with_sqlite(directory)


def has_writer(directory: Path) -> bool:
    try:
        with closing(connect(directory / LOCK, "ro", 0)) as connection:
            connection.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error_code(error) == sqlite3.SQLITE_BUSY
    return False


def _lock_handle(file: FileIO) -> None:
    import fcntl

    if sys.platform == "linux":
        whole_file = struct.pack("hhqqi0q", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)
        fcntl.fcntl(file, fcntl.F_OFD_SETLK, whole_file)
    else:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lock_with_sqlite(directory: Path) -> sqlite3.Connection:
    connection = connect(directory / LOCK, "rwc", _PATIENCE_SECONDS)
    try:
        connection.execute("PRAGMA journal_mode = MEMORY")
        connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        connection.close()
        if error_code(error) != sqlite3.SQLITE_BUSY:
            raise
        if not _has_locks(directory):
            raise RunDirectoryError(
                f"the file system of {directory} does not support file locks; "
                "put the run directory on one that does, or mount it with locks"
            ) from None
        raise RunDirectoryError(
            f"another search is writing to {directory}; wait for it, or watch it with "
            "polystart.load"
        ) from None
    return connection


def _has_locks(directory: Path) -> bool:
    """SQLite calls a refused lock busy, so try one on a file that nobody else knows."""
    with (
        tempfile.TemporaryDirectory(dir=directory, ignore_cleanup_errors=True) as private,
        closing(connect(Path(private) / LOCK, "rwc", 0)) as connection,
    ):
        try:
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error_code(error) != sqlite3.SQLITE_BUSY:
                raise
            return False
    return True


def _disown() -> None:
    """A forked child that kept the handle would keep the lock after its parent's death."""
    for file in list(_held):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
