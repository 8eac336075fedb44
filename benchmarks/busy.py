"""How busy the default search keeps a cluster, beside Sobol starts, which wait for nothing."""

import time
from argparse import ArgumentParser, Namespace
from statistics import fmean
from typing import Any

import numpy as np

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.report import Target, print_table
from benchmarks.simulation import even_times, heavy_times, simulated_share

_STRATEGIES = ("adaptive", "sobol")
_WORKERS, _THREADS = 2, 16
_SLOTS = _WORKERS * _THREADS
_TARGETS = {256: 0.65, 1024: 0.88}
_SEEDS = range(3)
_STARTS_A_SLOT = 30
_MEDIAN_SECONDS = 60.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--slots", type=count, nargs="*", default=[1000, 10000], help="simulated")


def run(arguments: Namespace) -> list[Target]:
    from distributed import Client, LocalCluster

    rows = []
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=_WORKERS, threads_per_worker=_THREADS, **loopback) as cluster,
        Client(cluster) as client,
    ):
        real_share("adaptive", _SLOTS, client, 0)  # The workers import what they need.
        for starts, limit in _TARGETS.items():
            real = [
                fmean(real_share(each, starts, client, seed) for seed in _SEEDS)
                for each in _STRATEGIES
            ]
            rows.append((f"{_SLOTS} real slots, {starts} starts", limit, real))
            simulated = [
                fmean(simulated_share(each, even_times(starts, seed), _SLOTS) for seed in _SEEDS)
                for each in _STRATEGIES
            ]
            rows.append((f"{_SLOTS} simulated slots, {starts} starts", limit, simulated))
    for slots in arguments.slots:
        seconds = heavy_times(_STARTS_A_SLOT * slots, _MEDIAN_SECONDS)
        simulated = [simulated_share(each, seconds, slots) for each in _STRATEGIES]
        rows.append((f"{slots} simulated slots, heavy tails", 0.85, simulated))
    print_table(
        "Share of the slots' time spent in solves",
        ("Cluster", "Default", "Sobol"),
        [(name, *(f"{share:.3f}" for share in shares)) for name, _, shares in rows],
    )
    return [Target(f"Busy: {name}", shares[0], "at least", limit) for name, limit, shares in rows]


def real_share(strategy: str, starts: int, client: Any, seed: int) -> float:
    """Every call sleeps for a time drawn from its point, and a solve ends at its first call."""

    def sleepy(x: Array) -> Array:
        time.sleep(0.05 * 10 ** np.random.default_rng(x.view(np.uint64)).random())
        return np.zeros(1)

    began = time.perf_counter()
    result = polystart.least_squares(
        sleepy,
        jac=lambda x: np.ones((1, 1)),
        bounds=([0.0], [1.0]),
        n_starts=starts,
        strategy=strategy,
        seed=seed,
        options=polystart.Options(check_derivatives=False),
        client=client,
        progress=False,
    )
    return float(result.starts["seconds"].sum() / (_SLOTS * (time.perf_counter() - began)))
