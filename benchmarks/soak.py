"""Kill and freeze workers, scheduler and coordinator at random, and compare with a calm run."""

import asyncio
import json
import logging
import multiprocessing
import os
import random
import signal
import tempfile
import time
import warnings
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.config
import distributed
import numpy as np

import polystart
from benchmarks.arguments import count
from benchmarks.callbacks import Array
from benchmarks.report import Target, print_table

_WORKERS = 3
_STARTS_A_FAULT = 20
_CALL_SECONDS = 0.002
_FREEZE_SECONDS = {"worker": (1.0, 8.0), "scheduler": (0.5, 3.0), "coordinator": (0.5, 3.0)}
_VICTIMS = ("worker", "worker", "scheduler", "coordinator")
_STALL_SECONDS = 90.0  # Without a finished start; then the soak has failed.
_LOOPBACK = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
_SETTINGS = {  # As in the deployments.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.comm.timeouts.connect": "5s",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--faults", type=count, default=100, help="kills and freezes in all")
    parser.add_argument("--seed", type=int, default=0, help="of the faults and of the search")


def run(arguments: Namespace) -> list[Target]:
    starts = _STARTS_A_FAULT * (arguments.faults + 5)  # The last fault still finds work to upset.
    with tempfile.TemporaryDirectory(prefix="polystart-soak-") as name:
        folder, began = Path(name), time.monotonic()
        stage = _Stage(folder, starts, arguments.seed)
        try:
            faults, longest_wait = _torment(stage, arguments.faults, random.Random(arguments.seed))
        finally:
            stage.clear()
        seconds, broken = time.monotonic() - began, polystart.load(folder / "run")
    calm = _search(0.0, starts, arguments.seed, workers=0)
    print_table(
        f"{starts} starts on {_WORKERS} workers in {seconds:.0f} s; "
        f"the longest wait for a result was {longest_wait:.1f} s",
        ("Process", "Kills", "Freezes"),
        [(role, faults[role, "kill"], faults[role, "freeze"]) for role in _FREEZE_SECONDS],
    )
    return [
        Target("Faults during the search", faults.total(), "at least", arguments.faults),
        Target("Starts and minima that differ by a bit", _differences(calm, broken), "at most", 0),
    ]


class _Stage:
    """The processes, by role and number. They are forks, so a replacement costs no imports."""

    def __init__(self, folder: Path, starts: int, seed: int) -> None:
        self._context = multiprocessing.get_context("fork")
        self.n_done = self._context.RawValue("q", 0)
        made = distributed.Security.temporary()
        (folder / "tls.pem").write_text(made.tls_client_cert + made.tls_client_key)
        self._parts: dict[str, Callable[[], object]] = {
            "scheduler": lambda: asyncio.run(_schedule(folder)),
            "worker": lambda: asyncio.run(_work(folder)),
            "coordinator": lambda: _coordinate(folder, starts, seed, self.n_done),
        }
        self._folder = folder
        self._processes: dict[tuple[str, int], Any] = {}
        self._thaw_at: dict[Any, float] = {}

    def tend(self) -> bool:
        """Thaw and replace what is due. Tell whether the search goes on."""
        for process in [p for p, due in self._thaw_at.items() if due < time.monotonic()]:
            del self._thaw_at[process]
            if process.is_alive():
                os.kill(process.pid, signal.SIGCONT)
        for place in (
            ("scheduler", 0),
            *(("worker", i) for i in range(_WORKERS)),
            ("coordinator", 0),
        ):
            role, old = place[0], self._processes.get(place)
            if old is not None and old.is_alive():
                continue
            if role == "coordinator" and old is not None and old.exitcode != -signal.SIGKILL:
                if old.exitcode:
                    raise RuntimeError("the coordinator failed; its error is above")
                return False
            if role == "scheduler":
                (self._folder / "scheduler.json").unlink(missing_ok=True)
            elif not (self._folder / "scheduler.json").exists():
                continue
            self._processes[place] = self._context.Process(target=self._play, args=(role,))
            self._processes[place].start()
        return True

    def strike(self, role: str, number: int, freeze_seconds: float | None) -> bool:
        """Tell whether the victim was there to be struck."""
        process = self._processes.get((role, number))
        if process is None or not process.is_alive():
            return False
        if freeze_seconds is None:
            process.kill()
            process.join()
        else:
            os.kill(process.pid, signal.SIGSTOP)
            self._thaw_at[process] = time.monotonic() + freeze_seconds
        return True

    def clear(self) -> None:
        for process in self._processes.values():
            process.kill()
            process.join()

    def _play(self, role: str) -> None:
        dask.config.set(_SETTINGS, temporary_directory=str(self._folder))
        logging.disable(logging.CRITICAL)
        warnings.simplefilter("ignore")
        self._parts[role]()
        os._exit(0)  # A task that is still running would keep the process.


def _torment(
    stage: _Stage, n_faults: int, dice: random.Random
) -> tuple[Counter[tuple[str, str]], float]:
    """Strike as the search passes even marks. Return what was done, and the longest standstill."""
    plan = []
    for role in dice.choices(_VICTIMS, k=n_faults):
        number = dice.randrange(_WORKERS) if role == "worker" else 0
        plan.append((role, number, dice.choice([None, dice.uniform(*_FREEZE_SECONDS[role])])))
    faults: Counter[tuple[str, str]] = Counter()
    n_done, moved_at, longest_wait = 0, time.monotonic(), 0.0
    while stage.tend():
        time.sleep(0.01)
        longest_wait = max(longest_wait, time.monotonic() - moved_at)
        if longest_wait > _STALL_SECONDS:
            raise RuntimeError(f"stalled at {n_done} starts, after {plan[: faults.total()][-3:]}")
        if stage.n_done.value <= n_done:
            continue
        n_done, moved_at, struck = stage.n_done.value, time.monotonic(), faults.total()
        if struck < min(n_faults, n_done // _STARTS_A_FAULT) and stage.strike(*plan[struck]):
            role, _, freeze_seconds = plan[struck]
            faults[role, "kill" if freeze_seconds is None else "freeze"] += 1
    return faults, longest_wait


def _security(folder: Path) -> Any:
    pem = str(folder / "tls.pem")
    files = {f"tls_{role}_cert": pem for role in ("client", "scheduler", "worker")}
    return distributed.Security(require_encryption=True, tls_ca_file=pem, **files)


async def _schedule(folder: Path) -> None:
    security = _security(folder)
    async with distributed.Scheduler(port=0, protocol="tls", security=security, **_LOOPBACK) as it:
        (folder / "draft").write_text(json.dumps({"address": it.address}))
        (folder / "draft").replace(folder / "scheduler.json")
        await it.finished()


async def _work(folder: Path) -> None:
    try:
        address = json.loads((folder / "scheduler.json").read_text())["address"]
        worker = await distributed.Worker(
            address, nthreads=1, death_timeout=5, security=_security(folder), **_LOOPBACK
        )
    except (OSError, RuntimeError):  # The scheduler was struck meanwhile.
        return
    await worker.finished()


def _coordinate(folder: Path, starts: int, seed: int, n_done: Any) -> None:
    def tell(progress: Any) -> None:
        n_done.value = progress.n_done

    pem = folder / "tls.pem"
    client = polystart.Connection(folder / "scheduler.json", tls_ca_file=pem, tls_cert=pem)
    _search(_CALL_SECONDS, starts, seed, client=client, run_dir=folder / "run", callback=tell)


def _search(pause: float, starts: int, seed: int, **settings: Any) -> polystart.Result:
    def ripples(x: Array) -> Array:
        time.sleep(pause)
        return np.array([np.sin(3 * x[0]) + 0.2 * x[1], np.cos(2 * x[1]), *(0.1 * (x - 0.2))])

    bounds = ([-5, -5], [5, 5])
    return polystart.least_squares(
        ripples, bounds=bounds, n_starts=starts, seed=seed, progress=False, **settings
    )


def _differences(calm: polystart.Result, broken: polystart.Result) -> int:
    def bits(result: polystart.Result) -> list[bytes]:
        names = [name for name in result.starts.dtype.names if name != "seconds"]
        starts = [
            b"".join(np.asarray(row[name]).tobytes() for name in names) for row in result.starts
        ]
        return starts + [np.append(one.x, one.cost).tobytes() for one in result.minima]

    ours, theirs = bits(calm), bits(broken)
    return sum(a != b for a, b in zip(ours, theirs, strict=False)) + abs(len(ours) - len(theirs))
