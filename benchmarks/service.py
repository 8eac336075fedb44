"""Time a small fit on an idle service's page, and status calls on a full and busy service."""

import random
import shutil
import tempfile
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from benchmarks.arguments import count
from benchmarks.report import Target, print_table

_JOB = """
version = 1
[[data]]
values = {{ t = [0, 1, 2, 3, 4, 5], y = [4.0, 2.4, 1.5, 0.9, 0.6, 0.4] }}
formula = "y = a*exp(-k*t) + c"
[search]
starts = {}
"""
_TARGET_MS = 100
_PAUSE_SECONDS = 0.005
_TARGET_FIT_SECONDS = 2
_IDLE_SECONDS = 5
_TIME_A_FIT = """async () => {
    const began = performance.now(), earlier = document.querySelector("#plot img");
    document.querySelector("#run").click();
    while (performance.now() - began < 60000) {
        await new Promise(requestAnimationFrame);
        const plot = document.querySelector("#plot img");
        if (plot && plot !== earlier && plot.naturalWidth && plot.checkVisibility()) {
            return (performance.now() - began) / 1000;
        }
    }
    throw new Error("no plot was shown");
}"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--jobs", type=count, default=200, help="finished jobs stored")
    parser.add_argument("--busy", type=count, default=4, help="jobs that run meanwhile")
    parser.add_argument("--calls", type=count, default=300, help="to each route")
    parser.add_argument("--fits", type=count, default=5, help="of the page's example")
    parser.add_argument("--only", choices=("page", "status"), help="run one part")


def run(arguments: Namespace) -> list[Target]:
    parts = {"page": _time_the_page, "status": _time_status_calls}
    chosen = [arguments.only] if arguments.only else parts
    return [target for name in chosen for target in parts[name](arguments)]


def _time_the_page(arguments: Namespace) -> list[Target]:
    from playwright.sync_api import sync_playwright

    from benchmarks.serving import Server

    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder) / "state") as server,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
            args=["--disable-background-networking"],
        )
        page = browser.new_page(extra_http_headers={"Authorization": f"Bearer {server.token}"})
        page.goto(server.url)
        page.get_by_role("button", name="Load an example").click()
        page.locator("#names").wait_for()
        time.sleep(_IDLE_SECONDS)  # The embedded cluster is still starting.
        seconds = [page.evaluate(_TIME_A_FIT) for _ in range(arguments.fits)]
    print_table(
        "The page's example in Chromium, from the click on Fit to the parameters and the plot",
        ("First fit, s", "Median", "Longest"),
        [[f"{one:.2f}" for one in (seconds[0], np.median(seconds), max(seconds))]],
    )
    return [
        Target("A small fit on the page, longest, s", max(seconds), "at most", _TARGET_FIT_SECONDS)
    ]


def _time_status_calls(arguments: Namespace) -> list[Target]:
    from benchmarks.serving import Server, until

    with tempfile.TemporaryDirectory() as folder:
        state = Path(folder) / "state"
        with Server(state) as server:
            finished = server.ended(server.submit(_JOB.format(64)))["id"]
        _copy(state / "jobs" / finished, arguments.jobs - 1)
        with Server(state, f"--max-running={arguments.busy}") as server:
            busy = [server.submit(_JOB.format(1_000_000)) for _ in range(arguments.busy)]
            until(lambda: all(server.status(job)["progress"]["done"] for job in busy))
            stored = [path.name for path in (state / "jobs").iterdir()]
            routes = {
                "a stored job": [f"/v1/jobs/{job}" for job in stored],
                "a running job": [f"/v1/jobs/{job}" for job in busy],
                "a page of 50": ["/v1/jobs"],
                "/healthz": ["/healthz"],
            }
            times: dict[str, list[float]] = {name: [] for name in routes}
            before = sum(server.status(job)["progress"]["done"] for job in busy)
            choose = random.Random(0).choice
            for _ in range(arguments.calls):
                for name, paths in routes.items():
                    began = time.perf_counter()
                    server.http.get(choose(paths)).raise_for_status()
                    times[name].append(1000 * (time.perf_counter() - began))
                    time.sleep(_PAUSE_SECONDS)
            after = [server.status(job) for job in busy]
            states = {status["state"] for status in after}
            # Jobs take turns, so some may be queued again.
            if "running" not in states or states - {"running", "queued"}:
                raise RuntimeError(f"the cluster was not busy to the end: {after}")
    solved = sum(status["progress"]["done"] for status in after) - before
    figures = {name: np.percentile(taken, [50, 95, 100]) for name, taken in times.items()}
    print_table(
        f"{len(stored)} jobs stored, of which {len(busy)} ran and solved {solved} starts meanwhile",
        ("Call", "Median, ms", "95th percentile", "Longest"),
        [(name, *(f"{one:.1f}" for one in row)) for name, row in figures.items()],
    )
    return [
        Target(f"Status of {name}, 95th percentile, ms", float(row[1]), "at most", _TARGET_MS)
        for name, row in figures.items()
        if name != "/healthz"
    ]


def _copy(job: Path, copies: int) -> None:
    """Running each would take minutes, and leave the same files."""
    from polystart.service.state import Folder, JobRecord

    record = JobRecord.model_validate_json(Folder(job).record.read_bytes())
    for index in range(copies):
        record.status.id, record.number = f"{index:012x}", record.number + 1
        copy = shutil.copytree(job, job.with_name(record.status.id))
        Folder(copy).record.write_text(record.model_dump_json())
