import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from polystart import RunDirectoryError
from polystart.store import database


def test_the_server_of_a_unc_path_is_no_host():
    assert database.file_uri(PureWindowsPath(r"\\nas\a b\j")) == "file:////nas/a%20b/j"
    assert database.file_uri(PureWindowsPath(r"C:\a\j")) == "file:///C:/a/j"


def test_a_second_writer_is_named(tmp_path):
    with closing(database.take_lock(tmp_path)), pytest.raises(RunDirectoryError, match="another"):
        database.take_lock(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == [database.LOCK]


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    class Refusing(sqlite3.Connection):
        def execute(self, *_):
            error = sqlite3.OperationalError("database is locked")
            error.sqlite_errorcode = sqlite3.SQLITE_BUSY
            raise error

    monkeypatch.setattr(database, "connect", lambda *_: Refusing(":memory:"))
    with pytest.raises(RunDirectoryError, match="does not support file locks"):
        database.take_lock(tmp_path)


def test_a_failed_lock_is_not_blamed_on_a_full_disk(tmp_path):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorcode = sqlite3.SQLITE_IOERR_LOCK
    with pytest.raises(RunDirectoryError, match="locks"), database.explained(tmp_path, "write"):
        raise error
