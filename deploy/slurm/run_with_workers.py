"""Run `polystart run` on Slurm jobs that come and go, as jobqueue.yaml describes them.

Every argument but --max-jobs is passed on to `polystart run`.
"""

import json
import math
import re
import signal
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

import dask.config
import yaml
from dask_jobqueue import SLURMCluster
from dask_jobqueue.slurm import SLURMJob
from distributed import Adaptive, Security, Status

SETTINGS = Path(__file__).with_name("jobqueue.yaml")
# Workers retire between 80% and 90% of the wall time, which leaves room to start and to stop.
LIFETIME_SHARE = 0.85
STAGGER_SHARE = 0.05
QUEUE_POLL_SECONDS = 30
MAX_BARREN_ROUNDS = 3
CLUSTER_UNUSABLE = 3  # As for `polystart run`.


class WholeJobs(Adaptive):
    """Dask would cancel a pending job that has more workers than it wants, and submit it again."""

    async def target(self) -> int:
        size: int = dask.config.get("jobqueue.slurm.cores")
        return math.ceil(await super().target() / size) * size


class ClosingJob(SLURMJob):
    """A cluster fails as it closes unless its jobs say that they have, and SLURMJob does not."""

    async def close(self) -> None:
        await super().close()
        self.status = Status.closed


def wall_seconds(walltime: object) -> int:
    """Read Slurm's M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    found = isinstance(walltime, str) and re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", walltime)
    if found:
        days, fields = found[1], found[2].split(":")
        units = (3600, 60, 1) if days or len(fields) == len("HMS") else (60, 1)
        clock = sum(int(field) * unit for field, unit in zip(fields, units, strict=False))
        if seconds := 86400 * int(days or 0) + clock:
            return seconds
    raise ValueError(f'walltime must be a time in quotes, such as "01:00:00", not {walltime!r}')


def write_credentials(folder: Path) -> tuple[str, str]:
    """Return the paths of a certificate and key that only this attempt's processes hold."""
    made = Security.temporary()
    certificate, key = folder / "cert.pem", folder / "key.pem"
    certificate.write_text(made.tls_client_cert)
    key.write_text(made.tls_client_key)
    return str(certificate), str(key)


def start_cluster(certificate: str, key: str, wall: int, max_jobs: int) -> Any:
    files = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": key}
    cores = dask.config.get("jobqueue.slurm.cores")
    cluster = SLURMCluster(
        job_cls=ClosingJob,
        processes=cores,
        security=Security(require_encryption=True, **files),
        # HTTP has no authentication, and other people's jobs may share the node.
        scheduler_options={
            **dask.config.get("jobqueue.slurm.scheduler-options"),
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
        },
        # Nothing here can spill, so a worker paused for memory would never resume.
        job_script_prologue=[
            *(dask.config.get("jobqueue.slurm.job-script-prologue") or ()),
            "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False",
        ],
        # dask-jobqueue joins these with spaces into a shell script.
        worker_extra_args=[
            *dask.config.get("jobqueue.slurm.worker-extra-args"),
            f"--lifetime={LIFETIME_SHARE * wall:.1f}s",
            f"--lifetime-stagger={STAGGER_SHARE * wall:.1f}s",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
        ],
    )
    by_job = (lambda worker: worker.name.rpartition("-")[0]) if cores > 1 else None
    cluster.adapt(
        WholeJobs, minimum_jobs=1, maximum_jobs=max_jobs, wait_count=60, worker_key=by_job
    )
    return cluster


def forget_ended_jobs(cluster: Any) -> int:
    """Adaptive scaling counts a job that has ended as present, and would never replace it."""
    submitted = dict(cluster.workers)
    command = ["squeue", "--me", "--all", "--noheader", "--format=%A"]
    try:
        queue = subprocess.run(command, capture_output=True, text=True, check=True, timeout=30)
    except subprocess.SubprocessError as error:
        sys.stderr.write(f"Warning: ended worker jobs are not replaced yet: {error}\n")
        return 0
    ended = [name for name, job in submitted.items() if job.job_id not in queue.stdout.split()]
    if ended:
        cluster.sync(cluster.scale_down, ended)
    return len(ended)


def supervise(search: subprocess.Popen[bytes], cluster: Any, wall: int, max_jobs: int) -> int:
    """Keep the search supplied with workers, and return its exit code."""
    polled_at, barren_jobs = time.monotonic(), 0
    while search.poll() is None:
        time.sleep(0.2)
        if cluster.observed:
            barren_jobs = 0
        if time.monotonic() - polled_at > min(QUEUE_POLL_SECONDS, wall / 10):
            barren_jobs += forget_ended_jobs(cluster)
            polled_at = time.monotonic()
        if barren_jobs > MAX_BARREN_ROUNDS * max_jobs:
            logs = dask.config.get("jobqueue.slurm.log-directory") or "."
            sys.stderr.write(
                f"Error: worker jobs are refused, or end without connecting; see {logs}\n"
            )
            return CLUSTER_UNUSABLE
    return search.returncode if search.returncode >= 0 else 128 - search.returncode


def load_settings() -> None:
    dask.config.update(dask.config.config, yaml.safe_load(SETTINGS.read_text()))
    dask.config.update(dask.config.config, dask.config.collect_env())
    dask.config.set(
        {
            "distributed.deploy.lost-worker-timeout": "365d",  # Slurm's queue decides instead.
            "distributed.scheduler.http.routes": [],
        }
    )


def main() -> int:
    parser = ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--max-jobs", type=int, default=10, help="worker jobs at one time (10)")
    own, passed = parser.parse_known_args()
    if own.max_jobs < 1:
        parser.error("--max-jobs must be 1 or more")
    load_settings()
    try:
        wall = wall_seconds(dask.config.get("jobqueue.slurm.walltime"))
    except ValueError as error:
        parser.error(f"{SETTINGS}: {error}")

    signal.signal(signal.SIGTERM, unwind)
    # In the working folder, which the workers share. Only its owner can enter it.
    with tempfile.TemporaryDirectory(prefix=".polystart-tls-", dir=".") as private:
        # A relative path, so that no space in the folder's name reaches the workers' script.
        folder = Path(Path(private).name)
        certificate, key = write_credentials(folder)
        with start_cluster(certificate, key, wall, own.max_jobs) as cluster:
            contact = folder / "scheduler.json"
            contact.write_text(json.dumps({"address": cluster.scheduler_address}))
            command = [sys.executable, "-m", "polystart", "run", f"--scheduler-file={contact}"]
            command += [f"--tls-ca-file={certificate}", f"--tls-cert={certificate}"]
            with subprocess.Popen([*command, f"--tls-key={key}", *passed]) as search:
                try:
                    return supervise(search, cluster, wall, own.max_jobs)
                finally:
                    signal.signal(signal.SIGTERM, signal.SIG_IGN)
                    search.terminate()  # It writes its journal before the workers go.


def unwind(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)  # A second signal must not cut the cleaning short.
    sys.exit(128 + number)


if __name__ == "__main__":
    sys.exit(main())
