"""In a child process: turn a job's uploaded files into a fit, within the operator's limits."""

import re
import sys
from dataclasses import replace
from pathlib import Path

from polystart.api.runner import STRATEGIES, count_starts
from polystart.jobs.assembly import assemble
from polystart.jobs.fit import Fit
from polystart.jobs.input_files import input_files
from polystart.jobs.job import Job
from polystart.jobs.job_file import load_job
from polystart.problem.input_errors import InputError
from polystart.service.messages import Checked, Policy
from polystart.service.state import JOB_FILE, Folder

_LONGEST_TITLE, _LONGEST_MESSAGE = 200, 4000
_TRACEBACK_FOLDER = re.compile(r'(?<=File ")/[^"\n]*/')


def check(folder: Folder, policy: Policy, mailbox: Path) -> None:
    """The server may not wait for the end, so what is known is sent at each step."""
    checked = Checked()
    try:
        job = read_job(folder, policy)
        checked.title = job.title and job.title[:_LONGEST_TITLE]
        checked.n_starts = job.search.starts
        checked.send(mailbox)
        checked.n_starts = _count_starts(read_fit(job, policy))
    except (InputError, ImportError) as error:
        checked.mistake = for_client(error, folder)
    checked.send(mailbox)


def read_job(folder: Folder, policy: Policy) -> Job:
    limits = policy.limits
    job = load_job(
        folder.inputs / JOB_FILE,
        trusted=False,
        allow_python=policy.allow_python,
        max_starts=limits.starts,
    )
    if job.petab is not None:
        for path in input_files(job):
            if not path.is_file():
                raise InputError(
                    f"the problem names the file {str(path)!r}, which was not uploaded"
                )
        if job.title == Path(JOB_FILE).stem:  # It was uploaded under a name of its own.
            job = replace(job, title=None)
    for data in job.data:
        if data.file is not None and not Path(data.file).is_file():
            raise InputError(f"the job names the file {data.file!r}, which was not uploaded")
    if job.search.strategy not in (None, *STRATEGIES):
        raise InputError(f"strategy must be {' or '.join(STRATEGIES)}, not {job.search.strategy!r}")
    if (timeout := job.search.timeout or limits.timeout) > limits.timeout:
        raise InputError(f"the job's timeout is {timeout:g} s, but the limit is {limits.timeout:g}")
    return replace(job, search=replace(job.search, timeout=timeout))


def read_fit(job: Job, policy: Policy) -> Fit:
    fit, limits = assemble(job), policy.limits
    for what, count, limit in (
        ("parameters", len(fit.names), limits.parameters),
        (
            "starts",
            _count_starts(fit) or max(fit.job.search.best or 1, len(fit.setup.given)),
            limits.starts,
        ),
    ):
        if count > limit:
            raise InputError(f"the job has {count} {what}, but the limit is {limit}")
    return fit


def _count_starts(fit: Fit) -> int | None:
    search = fit.job.search
    return count_starts(search.starts, search.best or 1, len(fit.setup.given))


def for_client(cause: object, folder: Folder) -> str:
    """A message in which files have the names that they were uploaded with, and no other path."""
    text = str(cause).replace(f"{folder.inputs}/", "").replace(f"{folder.path}/", "")
    text = _TRACEBACK_FOLDER.sub("", text).replace(str(folder.path), "of the job")
    for place in (folder.path.parents[1], Path(__file__).parents[2], sys.prefix):
        if len(Path(place).parts) > 1:
            text = re.sub(rf"(?<![\w.]){re.escape(str(place))}/", "", text)
    return text[:_LONGEST_MESSAGE]
