"""No command writes over a job's inputs or a journal."""

import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from polystart.cli.main import main
from polystart.jobs.input_files import input_test

JOB = """version = 1
model = { python = "model.py:line", observed = "y" }
data = [{ file = "line.csv" }]
"""
QUICK = ("--workers", "0", "--starts", "4")
OLD_RUN = Path(__file__).parents[1] / "store" / "format_1" / "run"


def invoke(*words, code=0):
    done = CliRunner().invoke(main, words, catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def moved_job(tmp_path, monkeypatch):
    (first := tmp_path / "first").mkdir()
    (first / "line.csv").write_text("x,y\n0,1\n1,3\n2,5\n3,7.4\n")
    (first / "model.py").write_text("def line(x, a, b):\n    return a + b * x\n")
    (first / "job.toml").write_text(JOB)
    invoke("run", str(first / "job.toml"), *QUICK)
    monkeypatch.chdir(first.rename(tmp_path / "moved"))
    shutil.copytree(OLD_RUN, "old.run")


@pytest.mark.parametrize(
    "command",
    [
        ("export", "job.run", "--minima"),
        ("export", "old.run", "--minima", "new.csv", "--starts"),
        ("report", "job.run", "-o"),
        ("run", "job.toml", "--run-dir", "new.run", "--report"),
        ("fit", "line.csv", "--model", "y = a*x", "--report"),
    ],
)
def test_inputs_and_journals_are_refused_under_any_name(command):
    Path("soft").symlink_to("line.csv")
    os.link("job.run/journal.sqlite", "hard")
    before = contents()
    in_runs = ("old.run/journal.sqlite", "job.run/writer.lock", "new.run/journal.sqlite-journal")
    for name in ("line.csv", "../moved/model.py", "job.toml", "soft", "hard", *in_runs):
        assert "overwrite" in invoke(*command, name, code=2).stderr
    assert contents() == before


def test_an_output_replaces_an_earlier_one_or_an_empty_file():
    Path("out.csv").touch()
    for run, option in (("job.run", "--minima"), ("old.run", "--starts"), ("job.run", "--minima")):
        invoke("export", run, option, "out.csv")
    assert Path("out.csv").read_text().startswith("rank,")
    invoke("export", "job.run", "--starts", os.devnull)
    invoke("report", "job.run")
    invoke("report", "job.run")
    invoke("export", "job.run", "--minima", "out.csv", "--starts", "../moved/out.csv", code=2)


def test_text_that_cannot_be_an_input_is_replaced():
    Path("out.csv").write_text("scratch")
    Path("page.html").write_text("draft 2")
    invoke("export", "job.run", "--minima", "out.csv")
    invoke("report", "job.run", "-o", "page.html")
    assert Path("out.csv").read_text().startswith("rank,")
    assert "draft 2" not in Path("page.html").read_text()


def test_an_export_that_was_fitted_is_an_input():
    invoke("export", "job.run", "--starts", "ends.csv")
    invoke("fit", "ends.csv", "--model", "nfev = c*nit", "--run-dir", "ends.run", *QUICK)
    Path("ends.csv").rename("renamed.csv")
    assert "an input" in invoke("export", "ends.run", "--starts", "renamed.csv", code=2).stderr


def test_an_unrelated_table_is_replaced_if_the_inputs_are_known():
    for command in (("export", "job.run", "--minima"), ("run", "job.toml", *QUICK, "--report")):
        Path("out.csv").write_text("a,b\n1,2\n")
        invoke("export", "old.run", "--minima", "out.csv", code=2)
        invoke(*command, "out.csv")
        assert not Path("out.csv").read_text().startswith("a,b")


def test_data_that_was_moved_and_edited_and_a_renamed_job_are_kept():
    Path("job.toml").rename("job.txt")
    Path("line.csv").write_text("x,y\n0,2\n")
    for name in ("line.csv", "job.txt"):
        invoke("export", "job.run", "--minima", name, code=2)


def test_an_older_run_knows_its_data_by_its_notes():
    os.link("line.csv", "hard")
    is_input = input_test({"notes": ["Data: line.csv, 4 rows; columns x, y"]}, Path("job.run"))
    assert [is_input(Path(name)) for name in ("line.csv", "hard", "model.py")] == [1, 1, 0]
