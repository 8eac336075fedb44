"""What surrounds the solves: many cheap starts on a cluster, and a whole `polystart fit`."""

import json
import subprocess
import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
from scipy import optimize

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.jobs import add_job_arguments, chosen, spread
from benchmarks.report import Target, print_table

_X = np.linspace(0.5, 10, 20)
_Y = 240 * (1 - np.exp(-0.55 * _X)) + np.random.default_rng(0).normal(size=len(_X))
_BOUNDS = ([0.0, 0.0], [1000.0, 5.0])
_WARMING_STARTS = 20
_ALLOWANCE = 1.5
_SCRIPT = """
import sys
import numpy as np
from scipy.optimize import curve_fit
x, y = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)
print(curve_fit(lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x)), x, y, [200, 1])[0].tolist())
"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--starts", type=count, default=10_000, help="starts on the cluster")
    add_job_arguments(parser)
    parser.epilog = "The problems are cluster, which always has two workers, and process."


def run(arguments: Namespace) -> list[Target]:
    names, targets = chosen(["cluster", "process"], arguments.only), []
    if "process" in names:
        targets += _whole_process(arguments.seeds, arguments.jobs)
    if "cluster" in names:
        targets += _cheap_starts(arguments.starts, arguments.seeds)
    return targets


def _model(x: Array, b1: float, b2: float) -> Array:
    values: Array = b1 * (1 - np.exp(-b2 * x))
    return values


def _model_jac(x: Array, b1: float, b2: float) -> Array:
    decay = np.exp(-b2 * x)
    return np.array([1 - decay, b1 * x * decay]).T


def _fun(b: Array) -> Array:
    residuals: Array = _model(_X, *b) - _Y
    return residuals


def _jac(b: Array) -> Array:
    return _model_jac(_X, *b)


def _trf_cost(x0: Array) -> float:
    return float(optimize.least_squares(_fun, x0, _jac, bounds=_BOUNDS, x_scale="jac").cost)


def _cheap_starts(starts: int, seeds: int) -> list[Target]:
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        shared: dict[str, Any] = {"bounds": _BOUNDS, "jac": _jac, "strategy": "sobol"}
        search = partial(polystart.least_squares, _fun, client=client, progress=False, **shared)

        def mapped(points: Array) -> Array:
            return np.array(client.gather(client.map(_trf_cost, list(points), pure=False)))

        mapped(search(n_starts=_WARMING_STARTS, batch_size=1).starts["x0"])
        ours = []
        for seed in range(seeds):
            began = perf_counter()
            result = search(n_starts=starts, seed=seed)
            ours.append(perf_counter() - began)
        began = perf_counter()
        costs = mapped(result.starts["x0"])
        theirs = perf_counter() - began
    limit = min(result.cost, costs.min()) * (1 + 1e-5)
    print_table(
        f"{starts:,} Sobol starts on one warm cluster of two workers",
        ("Search", "Runs", "Median seconds", "Starts that solve, last seed"),
        [
            ("polystart", seeds, f"{median(ours):.2f}", (result.starts["cost"] <= limit).sum()),
            ("client.map of trf", 1, f"{theirs:.2f}", (costs <= limit).sum()),
        ],
    )
    return [Target("Times faster than client.map", theirs / median(ours), "at least", 10)]


def _whole_process(seeds: int, jobs: int) -> list[Target]:
    with TemporaryDirectory() as directory:
        path = Path(directory, "data.csv")
        np.savetxt(path, np.column_stack([_X, _Y]), delimiter=",", header="x,y", comments="")
        _process_seconds(path, 0)  # Fills the file cache, for both sides.
        rounds = spread(partial(_process_seconds, path), range(seeds), jobs)
    ours, script, search = (median(column) for column in zip(*rounds, strict=True))
    print_table(
        f"A file of {len(_X)} rows: median seconds of {seeds} runs",
        ("polystart fit", "Its search, as a warm curve_fit", "SciPy script"),
        [(f"{ours:.3f}", f"{search:.3f}", f"{script:.3f}")],
    )
    ratio = (ours - search) / script
    return [Target("Whole process less the search ÷ SciPy script", ratio, "at most", _ALLOWANCE)]


def _process_seconds(path: Path, seed: int) -> tuple[float, float, float]:
    """Return the seconds of the command, of the script, and of the search alone."""
    command = ["-m", "polystart", "fit", str(path), "--model", "y = b1*(1-exp(-b2*x))", "--json"]
    for name, lower, upper in zip(("b1", "b2"), *_BOUNDS, strict=True):
        command += ["--param", f"{name}={lower}:{upper}"]
    ours, answer = _python(*command, "--seed", str(seed))
    script, expected = _python("-c", _SCRIPT, str(path))
    found = answer["minima"][0]["params"]
    if not np.allclose([found["b1"], found["b2"]], expected, rtol=1e-4):
        raise RuntimeError(f"polystart found {found}, and SciPy {expected}")
    shared: dict[str, Any] = {"bounds": _BOUNDS, "jac": _model_jac, "workers": 0, "progress": False}
    polystart.curve_fit(_model, _X, _Y, **shared)
    began = perf_counter()
    polystart.curve_fit(_model, _X, _Y, seed=seed, **shared)
    return ours, script, perf_counter() - began


def _python(*arguments: str) -> tuple[float, Any]:
    began = perf_counter()
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=False)
    seconds = perf_counter() - began
    if done.returncode:
        raise RuntimeError(done.stderr)
    return seconds, json.loads(done.stdout)
