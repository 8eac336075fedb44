"""Time a start on jobs with formulas and ODEs, beside an earlier release in its own environment."""

import json
import subprocess
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

import polystart
from benchmarks.problems import _limits, _names, _read
from benchmarks.report import Target, print_table

_ODE_STARTS, _FORMULA_STARTS, _REPEATS = 16, 2000, 2


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("python", help="an interpreter that has polystart 0.1.0")
    parser.add_argument("--problems", help="the directory of reference problems")


def run(arguments: Namespace) -> list[Target]:
    entries = [one for one in _read(arguments.problems, "estimation.json") if one["kind"] == "ode"]
    jobs = [(one["name"], _ode_job(one), _ODE_STARTS, 5) for one in entries]
    rows, targets = [], []
    for name, job, starts, factor in [
        *jobs,
        ("A formula on 20 rows", _formula_job(), _FORMULA_STARTS, 2),
    ]:
        pairs = [
            [_seconds(python, job, starts) for python in (sys.executable, arguments.python)]
            for _ in range(_REPEATS)
        ]
        now, before = np.min(pairs, axis=0)
        rows.append((name, f"{1e3 * now:.3g}", f"{1e3 * before:.3g}"))
        targets.append(Target(f"{name}: earlier ÷ now", before / now, "at least", factor))
    print_table("Milliseconds a start", ("Job", "Now", "Earlier"), rows)
    return targets


def _seconds(python: str, job: str, starts: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "job.toml")).write_text(job)
        options = ["--starts", str(starts), "--strategy", "sobol", "--workers", "0"]
        subprocess.run(
            [python, "-m", "polystart", "run", file, *options],
            capture_output=True,
            check=False,
            cwd=folder,
        )
        return float(
            polystart.load(file.with_suffix(".run")).starts["seconds"][1:].mean()
        )  # The first imports.


def _table(pairs: Any) -> str:
    return (
        "{ " + ", ".join(f"{json.dumps(key)} = {json.dumps(value)}" for key, value in pairs) + " }"
    )


def _ode_job(entry: dict[str, Any]) -> str:
    states, observed = entry["states"], _names("seen", len(entry["observed"]))
    columns = [("t", entry["times"]), *zip(observed, zip(*entry["data"], strict=True), strict=True)]
    sides = zip(_names("p", entry["n"]), *_limits(entry["bounds"]), strict=True)
    return "\n".join(
        [
            f"version = 1\n[model.ode]\nt0 = {entry['t0']}",
            f"rates = {_table(zip(states, entry['rhs'], strict=True))}",
            f"initial = {_table(zip(states, entry['initial_values'], strict=True))}",
            f"observables = {_table(zip(observed, entry['observed'], strict=True))}",
            f"[[data]]\nvalues = {_table(columns)}\n[parameters]",
            *(f"{name} = {{ lower = {low}, upper = {high} }}" for name, low, high in sides),
        ]
    )


def _formula_job() -> str:
    t = np.linspace(0, 10, 20)
    y = 0.5 + 3 * np.exp(-0.4 * t) + 0.03 * np.random.default_rng(0).normal(size=len(t))
    bounds = "".join(f"{name} = {{ lower = 0, upper = 10 }}\n" for name in "abk")
    values = _table([("t", t.tolist()), ("y", y.tolist())])
    data = f'[[data]]\nformula = "y = a + b*exp(-k*t)"\nvalues = {values}'
    return f"version = 1\n{data}\n[parameters]\n{bounds}"
