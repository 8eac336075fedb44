import shutil
from pathlib import Path

import pytest

from polystart.service.state import StateDirectory
from polystart.store.errors import RunDirectoryError


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "state")


def test_format_1_is_read(stored):
    done, queued = StateDirectory(stored).records()
    assert (done.status.state, done.key) == ("done", "first")
    assert done.status.minima[0].params["x"] == pytest.approx(2)
    assert queued.status.state == "queued"


def test_a_damaged_job_does_not_hide_the_others(stored):
    next(stored.glob("jobs/*/record.json")).write_text("{")
    assert len(StateDirectory(stored).records()) == 1


def test_a_newer_format_is_refused(stored):
    (stored / "service.json").write_text('{"format": 2}')
    with pytest.raises(RunDirectoryError, match="upgrade polystart"):
        StateDirectory(stored)


def test_a_directory_has_one_server(stored):
    StateDirectory(stored)
    with pytest.raises(RunDirectoryError, match="another server"):
        StateDirectory(stored)


def test_the_scratch_folder_of_someone_else_is_left_alone(tmp_path):
    (tmp_path / "scratch").mkdir()
    with pytest.raises(RunDirectoryError, match="give a new directory"):
        StateDirectory(tmp_path)
    assert (tmp_path / "scratch").exists()
