"""Which files go to the service with a job, and under what names."""

from collections.abc import Iterable
from pathlib import Path

from polystart.jobs.job_file import load_job
from polystart.jobs.python_model import split_reference
from polystart.problem.input_errors import InputError


def files_of(job_file: Path, extra: Iterable[Path] = ()) -> dict[str, Path]:
    """Each file once, by its name relative to the job. The job is checked; no model is run."""
    job, directory = load_job(job_file), job_file.parent
    named = [data.file for data in job.data if data.file is not None]
    named += [split_reference(one.python)[0] for one in (job.model, *job.data) if one.python]
    names = [_name(Path(path), directory) for path in named]
    names += [_name(path.parent.resolve() / path.name, directory.resolve()) for path in extra]
    files = {name: directory / name for name in names}
    for path in files.values():
        if not path.is_file():
            cause = "it is not a plain file" if path.exists() else "there is no such file"
            raise InputError(f"{path} cannot be uploaded: {cause}")
    return files


def _name(path: Path, directory: Path) -> str:
    if not path.is_relative_to(directory) or ".." in path.relative_to(directory).parts:
        raise InputError(
            f"{path} cannot be uploaded: a submitted job's files must lie in its folder or below, "
            "and be named relative to it without '..'"
        )
    return path.relative_to(directory).as_posix()
