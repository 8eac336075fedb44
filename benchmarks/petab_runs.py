"""`polystart run` on published PEtab problems, at its defaults; and one across a kill."""

import json
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.arguments import count
from benchmarks.jobs import chosen
from benchmarks.petab_problems import HIT, SEARCHED, Published, petab_directory, published
from benchmarks.report import Target, print_table
from polystart import RunDirectoryError
from polystart.store.loading import read_state

_QUICK, _KILLED = SEARCHED[:3], "Bachmann"
_QUICK_SECONDS, _SLOW_SECONDS, _PATIENCE = 120, 900, 3600
_STARTS, _KILL_AFTER = 16, 4


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--problems", help="the directory of PEtab problems")
    parser.add_argument("--only", action="append", metavar="NAME", help="run this problem")
    parser.add_argument("--seeds", type=count, default=5, help="seeds, counted from 0")


def run(arguments: Namespace) -> list[Target]:
    names, rows, targets = chosen([*SEARCHED, _KILLED], arguments.only), [], []
    for problem in (
        one for one in published(petab_directory(arguments.problems)) if one.name in names
    ):
        if problem.name == _KILLED:
            targets += _across_a_kill(problem)
            continue
        runs = [_at_defaults(problem, seed) for seed in range(arguments.seeds)]
        values, seconds, statuses, starts = zip(*runs, strict=True)
        rows.append(
            (
                problem.name,
                f"{problem.nll:.2f}",
                ", ".join(f"{one:.2f}" for one in values),
                f"{min(starts)} to {max(starts)}",
                f"{max(seconds):.0f}",
                ", ".join(sorted(set(statuses))),
            )
        )
        hits, limit = (
            sum(one <= problem.nll + HIT for one in values),
            _QUICK_SECONDS if problem.name in _QUICK else _SLOW_SECONDS,
        )
        targets.append(Target(f"{problem.name}: seeds at the optimum", hits, "at least", len(runs)))
        targets.append(Target(f"{problem.name}: most seconds", max(seconds), "at most", limit))
    if rows:
        print_table(
            "The whole command",
            ("Problem", "Published", "nll by seed", "Starts", "Most seconds", "Status"),
            rows,
        )
    return targets


def _begin(problem: Published, folder: str, *options: object) -> "subprocess.Popen[bytes]":
    command = [
        sys.executable,
        "-m",
        "polystart",
        "run",
        problem.file,
        "--run-dir",
        folder,
        "--json",
        *options,
    ]
    with Path(folder, "..", "out.json").open("wb") as out:
        return subprocess.Popen(list(map(str, command)), stdout=out, stderr=subprocess.DEVNULL)


def _best(folder: str) -> dict[str, float | str]:
    return json.loads(Path(folder, "..", "out.json").read_text())["minima"][0]


def _at_defaults(problem: Published, seed: int) -> tuple[float, float, str, int]:
    with tempfile.TemporaryDirectory() as parent:
        folder, began = tempfile.mkdtemp(dir=parent), time.perf_counter()
        _begin(problem, folder, "--seed", seed).wait(_PATIENCE)
        best = _best(folder)
        seconds, starts = time.perf_counter() - began, read_state(Path(folder)).n_starts
        return float(best["nll"]), seconds, str(best["status"]), starts


def _across_a_kill(problem: Published) -> list[Target]:
    with tempfile.TemporaryDirectory() as parent:
        folder, peak, deadline = tempfile.mkdtemp(dir=parent), 0, time.monotonic() + _PATIENCE
        for kill_after in (_KILL_AFTER, _STARTS + 1):
            process = _begin(problem, folder, "--starts", _STARTS)
            while process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.5)
                with suppress(psutil.Error, RunDirectoryError):
                    family = psutil.Process(process.pid).children(recursive=True)
                    peak = max([peak, *(one.memory_info().rss for one in family)])
                    if read_state(Path(folder)).counts.total() >= kill_after:
                        break
            process.kill()
            process.wait()
        return [
            Target(
                f"{problem.name}, killed and resumed: nll above the published",
                float(_best(folder)["nll"]) - problem.nll,
                "at most",
                HIT,
            ),
            Target(f"{problem.name}: MB of the largest worker", peak / 1e6, "at most", 500),
        ]
