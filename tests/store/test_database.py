import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from polystart import RunDirectoryError
from polystart.store import database, lock


def test_the_server_of_a_unc_path_is_no_host():
    assert database.file_uri(PureWindowsPath(r"\\nas\a b\j")) == "file:////nas/a%20b/j"
    assert database.file_uri(PureWindowsPath(r"C:\a\j")) == "file:///C:/a/j"


def test_a_second_writer_is_named(tmp_path):
    with closing(lock.take_lock(tmp_path)), pytest.raises(RunDirectoryError, match="another"):
        lock.take_lock(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == [database.LOCK]


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    class Refusing(sqlite3.Connection):
        def execute(self, *_):
            error = sqlite3.OperationalError("database is locked")
            error.sqlite_errorcode = sqlite3.SQLITE_BUSY
            raise error

    monkeypatch.setattr(lock, "connect", lambda *_: Refusing(":memory:"))
    with pytest.raises(RunDirectoryError, match="does not support file locks"):
        lock.take_lock(tmp_path)


def test_a_failed_lock_is_not_blamed_on_a_full_disk(tmp_path):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorcode = sqlite3.SQLITE_IOERR_LOCK
    with pytest.raises(RunDirectoryError, match="locks"), database.explained(tmp_path, "write"):
        raise error


def test_a_copy_of_the_directory_leaves_it_locked(tmp_path):
    (run := tmp_path / "run").mkdir()
    look = "import sys, pathlib, polystart.store.lock as lock;"
    look += "sys.exit(lock.has_writer(pathlib.Path(sys.argv[1])))"
    with closing(lock.take_lock(run)):
        shutil.copytree(run, tmp_path / "copy")
        assert subprocess.call([sys.executable, "-c", look, run], timeout=60) == 1
        assert not lock.has_writer(tmp_path / "copy")
    assert subprocess.call([sys.executable, "-c", look, run], timeout=60) == 0


def test_a_forked_child_does_not_keep_the_lock(tmp_path):
    read, write = os.pipe()
    with closing(lock.take_lock(tmp_path)):
        if not (child := os.fork()):
            os.read(read, 1)
            os._exit(0)
    try:
        lock.take_lock(tmp_path).close()
        assert not lock.has_writer(tmp_path)
    finally:
        os.write(write, b".")
        os.waitpid(child, 0)
