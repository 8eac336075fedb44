"""Results and reports: stored once a job has ended, and otherwise drawn by a child process."""

import contextlib
import shutil
from pathlib import Path
from typing import Literal, TypeAlias

from polystart.service.errors import RefusedError
from polystart.service.jobs import Jobs
from polystart.service.messages import Found
from polystart.service.processes import ChildProcess
from polystart.service.schemas import ENDED
from polystart.service.state import write

Kind: TypeAlias = Literal["result", "report"]

_DRAW_SECONDS = 300.0
_REASONS = {"cancelled": "cancelled", "failed": "interrupted"}


def stored(jobs: Jobs, job_id: str, kind: Kind) -> str | None:
    status = jobs.get(job_id).status
    if not status.has_result:
        why = f": {status.message}" if status.message else ""
        raise RefusedError(409, f"job {job_id} has no result; its state is {status.state}{why}")
    try:
        return _file(jobs, job_id, kind).read_text(encoding="utf-8")
    except FileNotFoundError:
        return None


def draw(jobs: Jobs, job_id: str, kind: Kind) -> str:
    if (text := stored(jobs, job_id, kind)) is not None:  # Drawn while this request waited.
        return text
    state, mailbox = jobs.get(job_id).status.state, jobs.state.scratch()
    try:
        reason = _REASONS.get(state, "running")
        child = ChildProcess(f"rendering:{kind}", jobs.state.folder(job_id), reason, mailbox)
        child.wait(_DRAW_SECONDS)
        child.kill()
        found = Found.read(mailbox)
        if found is None or found.text is None:
            jobs.get(job_id)  # It may have been deleted meanwhile.
            raise RefusedError(500, f"the {kind} could not be made; the server's log says why")
        if state in ENDED:
            with contextlib.suppress(OSError):
                write(mailbox / kind, found.text)
                (mailbox / kind).replace(_file(jobs, job_id, kind))
        return found.text
    finally:
        shutil.rmtree(mailbox, ignore_errors=True)


def _file(jobs: Jobs, job_id: str, kind: Kind) -> Path:
    folder = jobs.state.folder(job_id)
    return folder.result if kind == "result" else folder.report
