"""What `submit`, `jobs`, `result` and `cancel` do."""

import re
import secrets
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

import click

from polystart.cli.console import NOT_CONVERGED, Exit, print_json, say, warn
from polystart.cli.outputs import REPORT, check_output
from polystart.cli.remote.client import (
    Link,
    RemoteExit,
    ServiceError,
    UnreachableError,
    unknown_job,
)
from polystart.cli.remote.formatting import jobs_table, printable, progress_line, result_text
from polystart.problem.input_errors import InputError
from polystart.service.schemas import ENDED, Info, JobPage, JobResult, JobSummary, Limits

OUTAGE_SECONDS = 1800.0
"""How long `--wait` bears a service that cannot be reached."""
_LONGEST_POLL = 2.0
_SECONDS_BETWEEN_LINES = 30.0


def submit_job(link: Link, job_file: Path, extra: Iterable[Path], wait: bool) -> None:
    from polystart.cli.remote.uploads import files_of

    files = files_of(job_file, extra)
    _check_size(job_file, files, link.ask(Info, "GET", "/v1/info").limits)
    # Read once, so that a repeated request is the same request.
    parts = [("job", (job_file.name, job_file.read_bytes()))]
    parts += [("files", (name, path.read_bytes())) for name, path in files.items()]
    headers = {"Idempotency-Key": secrets.token_hex(16)}
    try:
        job = link.ask(JobSummary, "POST", "/v1/jobs", files=parts, headers=headers)
    except UnreachableError as error:
        doubt = "The job may have arrived: look at `polystart jobs` before you submit it again."
        raise UnreachableError(f"{error.message}\n{doubt}") from None
    click.echo(printable(job.id))
    if wait:
        job = _wait(link, job.id)
        _check_has_result(job)
        result = link.ask(JobResult, "GET", f"{_path(job.id)}/result", patience=OUTAGE_SECONDS)
        _exit_by_outcome(job, result)


def list_jobs(link: Link, as_json: bool) -> None:
    jobs: dict[str, JobSummary] = {}
    query: dict[str, str] = {}
    while True:
        page, known = link.ask(JobPage, "GET", "/v1/jobs", params=query), len(jobs)
        jobs |= {job.id: job for job in page.jobs}
        if page.next is None or len(jobs) == known:
            break
        query = {"cursor": page.next}
    if as_json:
        print_json({"version": 1, "jobs": [job.model_dump(mode="json") for job in jobs.values()]})
    elif jobs:
        click.echo(jobs_table(list(jobs.values())))
    else:
        say("There are no jobs.")


def show_result(link: Link, job_id: str, report: Path | None, wait: bool, as_json: bool) -> None:
    path, patience = _path(job_id), OUTAGE_SECONDS if wait else 0
    if report is not None:
        check_output(report, REPORT)
    job = link.ask(JobSummary, "GET", path)
    if wait:
        job = _wait(link, job_id)
    _check_has_result(job)
    response = link.send("GET", f"{path}/result", patience)
    result = link.parse(JobResult, response)
    warn(*map(printable, result.warnings))
    if as_json:
        print_json(response.json())
    else:
        click.echo(f"{printable(job.title)}\n{result_text(result)}")
    if report is not None:
        page = link.send("GET", f"{path}/report", patience).content
        check_output(report, REPORT)  # Again, since the wait may have been long.
        report.write_bytes(page)
        say(f"Report: {report}")
    _exit_by_outcome(job, result)


def cancel_job(link: Link, job_id: str) -> None:
    job = link.ask(JobSummary, "POST", f"{_path(job_id)}/cancel")
    if job.state in ("done", "failed"):
        say(f"The job had already ended ({progress_line(job)}).")
    else:
        say(f"Cancelled. To see what it has found: polystart result {job_id}")


def _path(job_id: str) -> str:
    if not re.fullmatch(r"[\w-]{1,200}", job_id, re.ASCII):
        raise unknown_job(job_id)
    return f"/v1/jobs/{job_id}"


def _check_size(job_file: Path, files: Mapping[str, Path], limits: Limits) -> None:
    """Before the upload: a server that refuses one half-way may only hang up."""
    if len(files) > limits.files:
        raise InputError(f"the job has {len(files)} files, but the service takes {limits.files}")
    size = sum(path.stat().st_size for path in (job_file, *files.values()))
    if size > limits.upload_bytes:
        raise InputError(
            f"the job and its files hold {size:,} bytes, "
            f"but the service takes {limits.upload_bytes:,}"
        )


def _wait(link: Link, job_id: str) -> JobSummary:
    path, pause, state, said_at = _path(job_id), 0.1, "", 0.0
    again = f"The job was not cancelled. To wait again: polystart result {job_id} --wait"
    try:
        while True:
            job = link.ask(JobSummary, "GET", path, patience=OUTAGE_SECONDS)
            if job.state != state or time.monotonic() > said_at + _SECONDS_BETWEEN_LINES:
                state, said_at = job.state, time.monotonic()
                why = f" ({printable(job.message)})" if job.message and state not in ENDED else ""
                say(progress_line(job) + why)
            if state in ENDED:
                return job
            time.sleep(pause)
            pause = min(1.3 * pause, _LONGEST_POLL)
    except KeyboardInterrupt:
        say(again)
        raise
    except UnreachableError as error:
        raise UnreachableError(f"{error.message}\n{again}") from None


def _check_has_result(job: JobSummary) -> None:
    if job.has_result:
        return
    if job.state == "failed":
        raise _failure(job)
    if job.state == "cancelled":
        raise ServiceError("the job was cancelled before it had a result", Exit.STOPPED_EARLY)
    message = f"there is no result yet ({progress_line(job)}); add --wait to wait for it"
    raise ServiceError(message, RemoteExit.NOT_NOW)


def _exit_by_outcome(job: JobSummary, result: JobResult) -> None:
    if job.state not in ENDED:
        say(f"This is the result so far ({progress_line(job)}).")
        sys.exit(RemoteExit.NOT_NOW)
    if job.state == "cancelled" or result.stop_reason == "max_time":
        cause = "was cancelled" if job.state == "cancelled" else "reached its max_time"
        say(f"The job {cause}, so its result is partial.")
        sys.exit(Exit.STOPPED_EARLY)
    if not result.minima and result.stop_reason is None:
        raise ServiceError(job.message or result.message, Exit.NO_MINIMUM)
    if job.state == "failed":
        raise _failure(job)
    if not result.success:
        raise ServiceError(NOT_CONVERGED if result.minima else result.message, Exit.NO_MINIMUM)


def _failure(job: JobSummary) -> ServiceError:
    return ServiceError(f"the job failed: {job.message or 'no cause given'}", RemoteExit.JOB_FAILED)
