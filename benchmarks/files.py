"""Time and peak memory of `polystart fit` as a CSV file grows tenfold."""

import json
import os
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from benchmarks.arguments import count
from benchmarks.report import Target, print_table

_GROWTH = 10
_BLOCK_ROWS = 10_000
_MODEL = "y = b1*(1-exp(-b2*x))"
_TRUTH = {"b1": 240.0, "b2": 0.55}
_MEGABYTE = 2**20


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--rows", type=count, default=100_000, help="rows of the smaller file")


def run(arguments: Namespace) -> list[Target]:
    rows, measured = [], []
    with TemporaryDirectory() as directory:
        path = Path(directory, "data.csv")
        for n_rows in (arguments.rows, _GROWTH * arguments.rows):
            _write(path, n_rows)
            seconds, peak, error = _fit(path)
            measured.append((seconds, peak, error))
            size = path.stat().st_size / _MEGABYTE
            rows.append([f"{n_rows:,}", f"{size:.1f}", f"{seconds:.2f}", f"{peak:.0f}"])
    print_table("The whole process, four starts", ("Rows", "File, MB", "Seconds", "Peak, MB"), rows)
    small, large = measured
    return [
        Target("Time, ten times the rows", large[0] / small[0], "at most", _GROWTH),
        Target("Peak memory, ten times the rows", large[1] / small[1], "at most", _GROWTH),
        Target("Relative error of the parameters", max(small[2], large[2]), "at most", 0.01),
    ]


def _write(path: Path, n_rows: int) -> None:
    # In blocks, because a child's peak memory starts from its parent's.
    generator = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("x,y\n")
        for done in range(0, n_rows, _BLOCK_ROWS):
            x = generator.uniform(0, 10, min(_BLOCK_ROWS, n_rows - done))
            y = _TRUTH["b1"] * (1 - np.exp(-_TRUTH["b2"] * x)) + generator.normal(size=len(x))
            np.savetxt(file, np.column_stack([x, y]), fmt="%.8g", delimiter=",")


def _fit(path: Path) -> tuple[float, float, float]:
    """Return one fit's seconds, its peak resident megabytes and its parameters' error."""
    command = [sys.executable, "-m", "polystart", "fit", str(path), "--model", _MODEL, "--json"]
    command += ["--param", "b1=0:1000", "--param", "b2=0:5", "--starts", "4", "--workers", "0"]
    output = path.with_suffix(".json")
    began = perf_counter()
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as process:
        # Unlike wait(), this gives the resources of this child alone.
        _, status, usage = os.wait4(process.pid, 0)
    seconds = perf_counter() - began
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    found = json.loads(output.read_text())["minima"][0]["params"]
    error = max(abs(found[name] / value - 1) for name, value in _TRUTH.items())
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak_bytes / _MEGABYTE, error
