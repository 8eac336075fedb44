"""In a child process: run or resume one job. SIGTERM stops it, and the journal keeps its work."""

import contextlib
import json
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from concurrent.futures import CancelledError
from dataclasses import replace
from pathlib import Path
from typing import Any

from polystart.api.conclusion import load_result
from polystart.cluster.clients import open_client
from polystart.cluster.connection import Connection
from polystart.cluster.local_cluster import disconnect
from polystart.cluster.sharing import Share, sharing
from polystart.cluster.version_check import is_version_mismatch, make_version_check
from polystart.jobs.fit import Fit
from polystart.jobs.solve import Outcome, solve
from polystart.report.export import as_json
from polystart.search.signals import withhold_resume_hint
from polystart.service.head_start import solve_on_the_spot
from polystart.service.job_loading import for_client, read_fit, read_job
from polystart.service.messages import SHALLOW, Found, Policy, Pulse, Standing, Verdict
from polystart.service.schemas import Minimum, Progress
from polystart.service.state import Folder, write
from polystart.store.errors import RunDirectoryError
from polystart.store.loading import read_state
from polystart.version import __version__

_PULSE_SECONDS = 0.25
_RETRY_SECONDS = 0.5
_VERSION_SECONDS = 2.0
_STARTING_SECONDS = 5.0
"""A scheduler that is away for less is probably starting, and not worth a line in the log."""
_REST_PER_RANKING = 30
"""Ranking reads the whole journal, so the wait for the next is this many times as long."""
_MINIMA_SHOWN = 5
_LEAST_TIME = 1e-3
_FOR_USERS = (RuntimeWarning, UserWarning)


def coordinate(
    folder: Folder, policy: Policy, cluster: Connection, seconds: float, mailbox: Path
) -> None:
    """`seconds` were used in earlier turns."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    withhold_resume_hint()
    reporter = _Reporter(folder, mailbox, seconds)
    try:
        verdict = _run(folder, policy, cluster, reporter)
    except KeyboardInterrupt:
        verdict = None
    except (ValueError, TypeError) as error:
        verdict = Verdict(state="failed", message=for_client(error, folder))
    except Exception as error:
        traceback.print_exc()
        cause = for_client(f"{type(error).__name__}: {error}", folder)
        verdict = Verdict(state="crashed", message=cause)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    reporter.close()
    if verdict is not None:
        verdict.send(mailbox)
    sys.stdout.flush()
    os._exit(0)  # A thread that a model started must not hold the job's place.


def _run(folder: Folder, policy: Policy, cluster: Connection, reporter: "_Reporter") -> Verdict:
    # Unhandled, the alarm ends a process whose model hangs as it loads.
    signal.setitimer(signal.ITIMER_REAL, max(policy.limits.timeout, 60))
    fit = read_fit(read_job(folder, policy), policy)
    signal.setitimer(signal.ITIMER_REAL, 0)
    remarks = [for_client(text, folder) for text in fit.warnings]
    about = fit.as_json() | {"warnings": remarks}
    is_first_turn, outcome = not folder.fit.exists(), None
    write(folder.fit, json.dumps(about))
    if policy.head_start and is_first_turn:  # It forks, so the reporter's threads start after it.
        with warnings.catch_warnings(record=True, action="default") as caught:
            outcome = solve_on_the_spot(fit, folder, policy.limits.starts)
    if outcome is None:
        reporter.start()
        with (
            warnings.catch_warnings(record=True, action="default") as caught,
            sharing(reporter.share),
        ):
            outcome = _solve_patiently(fit, folder, cluster, reporter, policy.limits.starts)
    # What befell the cluster is no part of the result, and neither is what the reporter met.
    said = [str(one.message) for one in caught if issubclass(one.category, _FOR_USERS)]
    said = [text for text in said if "Dask scheduler" not in text and "resuming" not in text]
    remarks += [for_client(text, folder) for text in dict.fromkeys([*said, *outcome.warnings])]
    content = as_json(outcome.result) | about
    content["message"] = for_client(content["message"], folder)
    write(folder.result, json.dumps(content, allow_nan=False))
    reporter.conclude([Minimum.model_validate(found) for found in content["minima"]])
    if outcome.result.minima:
        return Verdict(state="done")
    return Verdict(
        state="failed", message=for_client(outcome.failure or content["message"], folder)
    )


def _solve_patiently(
    fit: Fit, folder: Folder, cluster: Connection, reporter: "_Reporter", most_starts: int
) -> Outcome:
    search = fit.job.search
    while True:  # Until the cluster is back, or the server stops this process.
        reporter.waiting = "Waiting for the Dask scheduler"
        disconnect(_connect(cluster))
        reporter.waiting = None
        if search.max_time is not None:
            left = max(search.max_time - reporter.seconds, _LEAST_TIME)
            fit = replace(fit, job=replace(fit.job, search=replace(search, max_time=left)))
        try:
            return solve(
                fit, run_dir=folder.path, client=cluster, progress=False, most_starts=most_starts
            )
        except (OSError, CancelledError) as error:
            sys.stderr.write(f"Job {folder.path.name} waits for the cluster: {error}\n")
            time.sleep(_RETRY_SECONDS)
        except RuntimeError as error:
            if not is_version_mismatch(error):
                raise
            sys.stderr.write(f"Job {folder.path.name} waits for an upgrade: {error}\n")
            reporter.waiting = f"Waiting until every worker has polystart {__version__}"
            _await_our_version(cluster)


def _await_our_version(cluster: Connection) -> None:
    client = _connect(cluster)
    with contextlib.suppress(OSError, CancelledError):
        while any(client.run(make_version_check(), on_error="return").values()):
            time.sleep(_VERSION_SECONDS)
    disconnect(client)


def _connect(cluster: Connection) -> Any:
    """Waits out the operator's mistakes too, such as an expired certificate."""
    told, began = None, time.monotonic()
    while True:
        try:
            return open_client(cluster)
        except (OSError, ValueError, CancelledError) as error:
            if told is not type(error) and time.monotonic() - began > _STARTING_SECONDS:
                sys.stderr.write(f"Waiting for the Dask scheduler: {error}\n")
                told = type(error)
            time.sleep(_RETRY_SECONDS)


def find_dashboard(cluster: Connection, mailbox: Path) -> None:
    client = _connect(cluster)
    with contextlib.suppress(KeyError):
        Found(text=client.dashboard_link).send(mailbox)
    disconnect(client)


class _Reporter:
    """Threads that tell the server how the job stands."""

    def __init__(self, folder: Folder, mailbox: Path, seconds: float) -> None:
        self.share = Share(shallow=True)
        self.seconds = seconds
        self.waiting: str | None = None
        self._folder, self._mailbox = folder, mailbox
        self._minima: list[Minimum] = []
        self._closing, self._lock = threading.Event(), threading.Lock()
        self._ranking, self._ranking_seconds = threading.Lock(), 0.0

    def start(self) -> None:
        for loop in (self._beat, self._rank):
            threading.Thread(target=loop, daemon=True).start()

    def conclude(self, minima: list[Minimum]) -> None:
        with self._lock:
            self._closing.set()
            self._minima = minima[:_MINIMA_SHOWN]

    def close(self) -> None:
        # A stopped job's status should agree with its result, unless that would hold its place.
        if not self._closing.is_set() and self._ranking_seconds < 1.0:
            self._rank_once()
        self._closing.set()
        self._send()

    def _beat(self) -> None:
        last = time.monotonic()
        while not self._closing.wait(_PULSE_SECONDS):
            now = time.monotonic()
            self.seconds += now - last if self.share.in_flight else 0
            self.share.shallow, last = (self._mailbox / SHALLOW).exists(), now
            self._send()

    def _send(self) -> None:
        with self._lock, contextlib.suppress(RunDirectoryError, OSError):
            Pulse(**vars(self.share), seconds=self.seconds, waiting=self.waiting).send(
                self._mailbox
            )
            summary = read_state(self._folder.path)
            counts = summary.counts
            progress = Progress(
                done=counts.total(),
                total=summary.n_starts,
                counts=counts,
                open_ended=summary.is_open,
            )
            standing = Standing(progress=progress, best_cost=summary.best_cost, minima=self._minima)
            standing.send(self._mailbox)

    def _rank(self) -> None:
        rest = _PULSE_SECONDS
        while not self._closing.wait(rest):
            self._rank_once()
            rest = max(1.0, _REST_PER_RANKING * self._ranking_seconds)

    def _rank_once(self) -> None:
        with self._ranking, contextlib.suppress(RunDirectoryError, ValueError):
            began = time.thread_time()
            found = as_json(load_result(self._folder.path))["minima"][:_MINIMA_SHOWN]
            self._ranking_seconds = time.thread_time() - began
            with self._lock:
                if not self._closing.is_set():
                    self._minima = [Minimum(**one) for one in found]
