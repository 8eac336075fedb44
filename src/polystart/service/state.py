"""The state directory. A job is accepted by renaming its finished folder into `jobs`."""

import fcntl
import json
import logging
import os
import secrets
import shutil
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from polystart.service.schemas import JobStatus, Progress
from polystart.store.errors import RunDirectoryError

FORMAT = 1
JOB_FILE = "job.toml"
_MARK, _LOCK = "service.json", "service.lock"

log = logging.getLogger("polystart.service")


class JobRecord(BaseModel):
    """All that the server keeps of a job. Only the server writes it."""

    status: JobStatus
    number: int
    """Rises with each submission."""
    key: str | None = None
    digest: str = ""
    cancel: bool = False
    seconds: float = 0.0
    """For which it has had tasks on the cluster."""

    @classmethod
    def new(cls, title: str, n_starts: int | None, now: datetime) -> "JobRecord":
        status = JobStatus(
            id=secrets.token_hex(6),
            title=title,
            state="queued",
            submitted=now,
            progress=Progress(total=n_starts or 0, open_ended=n_starts is None),
            has_result=False,
        )
        return cls(status=status, number=0)


@dataclass(frozen=True)
class Folder:
    """The files of one job. The folder itself is its run directory."""

    path: Path

    @property
    def record(self) -> Path:
        return self.path / "record.json"

    @property
    def inputs(self) -> Path:
        return self.path / "inputs"

    @property
    def fit(self) -> Path:
        """What a result says of the data and the parameters, which the journal lacks."""
        return self.path / "fit.json"

    @property
    def result(self) -> Path:
        return self.path / "result.json"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def plot(self) -> Path:
        return self.path / "plot.png"

    @property
    def parameters(self) -> Path:
        return self.path / "parameters.csv"

    @property
    def fitted(self) -> Path:
        return self.path / "fitted.csv"


class StateDirectory:
    """Locked against other servers until this process ends."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.resolve()
        self._jobs, self._scratch = path / "jobs", path / "scratch"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (path / _MARK).exists() and (self._jobs.exists() or self._scratch.exists()):
            raise RunDirectoryError(f"{path} has other files but no {_MARK}; give a new directory")
        self._lock = os.open(path / _LOCK, os.O_RDWR | os.O_CREAT, 0o600)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise RunDirectoryError(f"another server is using {path}") from None
        self._check_format()
        shutil.rmtree(self._scratch, ignore_errors=True)
        for folder in (self._jobs, self._scratch):
            folder.mkdir(mode=0o700, exist_ok=True)
        _sync(path)
        _sync(path.parent)

    def _check_format(self) -> None:
        mark = self.path / _MARK
        if not mark.exists():
            write(mark, json.dumps({"format": FORMAT}))
        try:
            found = int(json.loads(mark.read_bytes())["format"])
        except (ValueError, TypeError, KeyError):
            raise RunDirectoryError(f"{mark} is damaged") from None
        if found > FORMAT:
            raise RunDirectoryError(
                f"{self.path} has format {found}, but this polystart reads only up to {FORMAT}; "
                "upgrade polystart"
            )

    def token(self) -> str:
        """The stored token, made on the first call."""
        file = self.path / "token"
        if not file.exists() or not file.read_text().strip():
            write(file, secrets.token_urlsafe(32) + "\n")
        file.chmod(0o600)
        return file.read_text().strip()

    def folder(self, job_id: str) -> Folder:
        return Folder(self._jobs / job_id)

    def scratch(self) -> Path:
        """A new folder, which the next start removes if its user does not."""
        path = self._scratch / secrets.token_hex(8)
        path.mkdir()
        return path

    def records(self) -> list[JobRecord]:
        """Oldest first. One damaged job does not keep the others from running."""
        found = []
        for path in self._jobs.iterdir():
            try:
                record = JobRecord.model_validate_json(Folder(path).record.read_bytes())
            except (OSError, ValueError):
                log.warning("%s has no readable record, and is left alone", path)
                continue
            record.status.id = path.name
            found.append(record)
        return sorted(found, key=lambda record: record.number)

    def save(self, record: JobRecord) -> None:
        write(self.folder(record.status.id).record, record.model_dump_json())

    def accept(self, draft: Folder, record: JobRecord) -> None:
        """`sync_tree` has been called on the draft."""
        write(draft.record, record.model_dump_json())
        draft.path.rename(self.folder(record.status.id).path)
        _sync(self._jobs)

    def withdraw(self, job_id: str) -> Path:
        """Take a job out in one step, and return what is left to remove."""
        remains = self._scratch / secrets.token_hex(8)
        self.folder(job_id).path.rename(remains)
        _sync(self._jobs)
        return remains


def write(file: Path, content: str | bytes, *, durable: bool = True) -> None:
    """Replace a file in one step. Only its owner can read it."""
    draft = file.with_name(f"{file.name}.draft")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    with os.fdopen(descriptor, "wb") as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
    if durable:
        _sync(draft)
    draft.replace(file)
    if durable:
        _sync(file.parent)


def sync_tree(path: Path) -> None:
    for entry in (*path.rglob("*"), path):
        _sync(entry)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
