"""Fitted values and curves, from a search and from its run directory."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import polystart
from polystart.cli.main import main
from polystart.report.curves import smooth_curve
from polystart.store.attachments import attach, read_attachment
from polystart.store.record import Record, decode, encode

LINE = ("fit", "=line.csv", "--model", "y = a + b*x", "--starts", "2", "--workers", "0")


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("=line.csv").write_text("x,y\n0,1\n1,2\n2,6\n")


def invoke(*words, code=0):
    done = CliRunner().invoke(main, words, catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def test_fitted_values_from_a_search_and_from_its_directory():
    invoke(*LINE, "--sigma", "2", "--run-dir", "run", "--fitted", "fitted.csv")
    written = Path("fitted.csv").read_text()
    header, *rows = csv.reader(io.StringIO(written))
    assert header == ["series", "x", "observed", "fitted", "residual", "weighted_residual"]
    assert {row[0] for row in rows} == {"'=line.csv"}
    expected = [[0, 1, 0.5, 0.5, 0.25], [1, 2, 3, -1, -0.5], [2, 6, 5.5, 0.5, 0.25]]
    assert np.array([row[1:] for row in rows], float) == pytest.approx(np.array(expected))
    assert invoke("export", "run", "--fitted", "-").stdout == written
    assert invoke(*LINE, "--sigma", "2", "--fitted", "-").stdout == written


def test_a_run_directory_holds_the_curve_of_its_own_minimum():
    invoke(*LINE, "--run-dir", "run")
    loaded = polystart.load("run")
    x, y, stderr = smooth_curve(loaded, loaded._series[0])
    assert len(x) > 500
    assert y == pytest.approx(0.5 + 2.5 * x)
    assert stderr == pytest.approx(np.sqrt(1.5 * (1 / 3 + (x - 1) ** 2 / 2)))

    stored = decode(read_attachment(Path("run"), "curves"))
    for content in (encode(Record(stored.fields | {"x": [0, 2]}, stored.arrays)), b"damaged"):
        attach(Path("run"), "curves", content)
        loaded = polystart.load("run")
        assert smooth_curve(loaded, loaded._series[0]) is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--report", "r.pdf"), "is HTML, not PDF. Name it r.html"),
        (("--fitted", "f.XLSX"), "is CSV, not XLSX. Name it f.csv"),
        (("--fitted", "=line.csv"), "would overwrite an input"),
        (("--fitted", "-", "--json"), "cannot both have standard output"),
        (("--fitted", "out", "--report", "out"), "need different files"),
    ],
)
def test_outputs_are_refused_before_the_search(words, message):
    assert message in invoke(*LINE, "--run-dir", "run", *words, code=2).stderr
    assert not Path("run").exists()
