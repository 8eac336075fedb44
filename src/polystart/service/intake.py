"""From uploaded files to an accepted job, or to a preview of their data."""

import hashlib
import shutil
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import BinaryIO, NamedTuple

from polystart.service.errors import RefusedError
from polystart.service.jobs import Jobs
from polystart.service.messages import Checked, Previewed
from polystart.service.processes import ChildProcess
from polystart.service.schemas import Preview, PreviewOptions
from polystart.service.state import JOB_FILE, Folder, JobRecord, sync_tree

_CHECK_SECONDS = 5.0
_PREVIEW_SECONDS = 30.0
_DATA_SUFFIXES = (".csv", ".tsv", ".dat", ".xlsx", ".xls", ".ods")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LONGEST_NAME = 200
_DEEPEST = 8


class Upload(NamedTuple):
    name: str
    content: BinaryIO


def submit(
    jobs: Jobs, job: Upload, files: Sequence[Upload], key: str | None
) -> tuple[JobRecord, bool]:
    """The job's record, and whether it is new. It is on disk by then."""
    draft = Folder(jobs.state.scratch())
    try:
        digest = _store(draft.inputs, [Upload(JOB_FILE, job.content), *files])
        if earlier := jobs.repeated(key, digest):
            return earlier, False
        jobs.require_room()
        checked = _check(jobs, draft)
        name = PurePosixPath(job.name).name[:_LONGEST_NAME] or JOB_FILE
        if checked.mistake is not None:
            raise RefusedError(422, _as_misplaced_data(name, draft) or checked.mistake)
        record = JobRecord.new(checked.title or name, checked.n_starts, datetime.now(UTC))
        record.key, record.digest = key, digest
        sync_tree(draft.path)
        accepted = jobs.add(draft, record)
        return accepted, accepted is record
    finally:
        shutil.rmtree(draft.path, ignore_errors=True)


def preview(jobs: Jobs, file: Upload, options: PreviewOptions) -> Preview:
    """Nothing is kept."""
    draft = Folder(jobs.state.scratch())
    try:
        _store(draft.inputs, [file])
        child = ChildProcess("preview:preview", draft, file.name, options, jobs.policy, draft.path)
        child.finish(_PREVIEW_SECONDS)
        found = Previewed.read(draft.path)
    finally:
        shutil.rmtree(draft.path, ignore_errors=True)
    if found is None:
        raise RefusedError(
            422, f"{file.name} could not be read, or not within {_PREVIEW_SECONDS:g} s"
        )
    if found.preview is None:
        raise RefusedError(422, found.mistake)
    return found.preview


def _store(inputs: Path, uploads: Sequence[Upload]) -> str:
    """Return a digest of the names and contents, whatever their order."""
    digests = []
    for name, content in uploads:
        relative = _confined(name)
        file = inputs / relative
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("xb") as stream:
                shutil.copyfileobj(content, stream)
        except (FileExistsError, NotADirectoryError):
            raise RefusedError(422, f"the name {name!r} clashes with another upload") from None
        with file.open("rb") as stored:
            digests.append(f"{hashlib.file_digest(stored, 'sha256').hexdigest()} {relative}")
    return hashlib.sha256("\n".join(sorted(digests)).encode()).hexdigest()


def _confined(name: str) -> PurePosixPath:
    path = PurePosixPath(name)
    is_plain = name.isprintable() and "\\" not in name and len(name.encode()) <= _LONGEST_NAME
    if (
        not is_plain
        or path.is_absolute()
        or ".." in path.parts
        or not 0 < len(path.parts) <= _DEEPEST
    ):
        raise RefusedError(
            422,
            f"{name[:_LONGEST_NAME]!r} is not a usable file name: it must be relative, without "
            f"'..' or '\\', and at most {_LONGEST_NAME} bytes and {_DEEPEST} levels",
        )
    return path


def _check(jobs: Jobs, draft: Folder) -> Checked:
    """A check that is slow or dies settles nothing; the coordinator makes the same one."""
    mailbox = jobs.state.scratch()
    try:
        ChildProcess("job_loading:check", draft, jobs.policy, mailbox).finish(_CHECK_SECONDS)
        return Checked.read(mailbox) or Checked()
    finally:
        shutil.rmtree(mailbox, ignore_errors=True)


def _as_misplaced_data(name: str, draft: Folder) -> str | None:
    with (draft.inputs / JOB_FILE).open("rb") as file:
        is_workbook = file.read(4) in _WORKBOOK_MARKS
    if not (is_workbook or name.lower().endswith(_DATA_SUFFIXES)):
        return None
    return (
        f"{name} is a data file, not a job. Drop it under “Fit your data” on the service's page "
        "and type a formula, or send it beside a TOML job that names it"
    )
