"""Which files go to the service with a job, and under what names."""

from collections.abc import Iterable
from pathlib import Path

from polystart.jobs.input_files import input_files
from polystart.jobs.job_file import load_job
from polystart.problem.input_errors import InputError


def files_of(job_file: Path, extra: Iterable[Path] = ()) -> dict[str, Path]:
    """Each file once, by its name relative to the job. The job is checked; no model is run."""
    job, directory = load_job(job_file), job_file.parent
    names = [_name(path, directory) for path in input_files(job)]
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
