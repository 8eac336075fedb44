"""What can be fetched of a job: stored once it has ended, and otherwise made by a child process."""

import contextlib
import shutil
from pathlib import Path
from typing import Literal, TypeAlias

from polystart.service.errors import RefusedError
from polystart.service.jobs import Jobs
from polystart.service.messages import Found
from polystart.service.processes import ChildProcess
from polystart.service.schemas import ENDED

Kind: TypeAlias = Literal["result", "report", "plot", "parameters", "fitted"]
"""Each is a property of `Folder`."""

_DRAW_SECONDS = 300.0
_REASONS = {"cancelled": "cancelled", "failed": "interrupted"}


def stored(jobs: Jobs, job_id: str, kind: Kind) -> bytes | None:
    status = jobs.get(job_id).status
    if not status.has_result:
        why = f": {status.message}" if status.message else ""
        raise RefusedError(409, f"job {job_id} has no result; its state is {status.state}{why}")
    try:
        return _file(jobs, job_id, kind).read_bytes()
    except FileNotFoundError:
        return None


def draw(jobs: Jobs, job_id: str, kind: Kind) -> bytes:
    if (content := stored(jobs, job_id, kind)) is not None:  # Drawn while this request waited.
        return content
    state, mailbox = jobs.get(job_id).status.state, jobs.state.scratch()
    try:
        reason, made = _REASONS.get(state, "running"), mailbox / kind
        child = ChildProcess("rendering:render", kind, jobs.state.folder(job_id), reason, made)
        child.finish(_DRAW_SECONDS)
        if not made.exists():
            jobs.get(job_id)  # It may have been deleted meanwhile.
            if (found := Found.read(mailbox)) and found.text:
                raise RefusedError(409, found.text)
            raise RefusedError(500, f"the {kind} could not be made; the server's log says why")
        content = made.read_bytes()
        if state in ENDED:
            with contextlib.suppress(OSError):
                made.replace(_file(jobs, job_id, kind))
        return content
    finally:
        shutil.rmtree(mailbox, ignore_errors=True)


def _file(jobs: Jobs, job_id: str, kind: Kind) -> Path:
    file: Path = getattr(jobs.state.folder(job_id), kind)
    return file
