"""The files that a job reads, and how its run recognises them wherever they have moved."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from polystart.jobs.job import Job
from polystart.jobs.python_model import split_reference

_KEY = "input_digests"


def input_files(job: Job) -> list[Path]:
    """Its data and its Python models."""
    named = [data.file for data in job.data if data.file is not None]
    named += [split_reference(one.python)[0] for one in (job.model, *job.data) if one.python]
    return [Path(name) for name in named]


def describe_inputs(job: Job) -> dict[str, list[str]]:
    """For the metadata of its run."""
    return {_KEY: [_digest(path) for path in input_files(job) if path.is_file()]}


def is_input_of_run(metadata: Mapping[str, Any], path: Path) -> bool:
    if _KEY in metadata:
        return _digest(path) in metadata[_KEY]
    # Older runs have only their notes, which name the data files.
    return any(note.startswith(f"Data: {path.name},") for note in metadata.get("notes", ()))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
