"""The files that a job reads, and how its run recognises them wherever they have moved."""

import codecs
import hashlib
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from polystart.jobs.job import Job
from polystart.jobs.python_model import split_reference
from polystart.petab.files import is_petab, read_files

_DIGESTS, _PATHS = "input_digests", "input_paths"
_DATA_NOTE = re.compile(r"Data: (.+?), \d+ rows?\b")
# Job files are skimmed, not loaded, so that one with a mistake in it still protects its files.
_MOST_SKIMMED = 2**24
_VERSION = re.compile(r"""(?m)^[ \t]*["']?version["']?[ \t]*=""")
_SECTION = re.compile(r"""(?m)^[ \t\["']*(model|data|residuals|petab)["' \t]*[\].=]""")
_FILE_KEY = re.compile(r"""\b(file|python)["']?\s*=\s*("(?:[^"\\\n]|\\.)*"|'[^'\n]*')""")


def input_files(job: Job) -> list[Path]:
    """Its data and its Python models, or the files of its PEtab problem."""
    if job.petab is not None:
        return [Path(job.petab.file), *read_files(Path(job.petab.file)).all]
    named = [data.file for data in job.data if data.file is not None]
    named += [split_reference(one.python)[0] for one in (job.model, *job.data) if one.python]
    return [Path(name) for name in named]


def describe_inputs(job: Job) -> dict[str, list[str]]:
    """For the metadata of its run."""
    files = [path for path in input_files(job) if path.is_file()]
    return {_DIGESTS: list(map(_digest, files)), _PATHS: list(map(os.path.realpath, files))}


def input_test(metadata: Mapping[str, Any], run_dir: Path) -> Callable[[Path], bool] | None:
    """Tells whether a file is an input of that run. None for a run that no job began."""
    if _DIGESTS in metadata:
        return partial(_is_recorded, metadata[_DIGESTS], list(map(Path, metadata.get(_PATHS, ()))))
    if "notes" not in metadata:
        return None
    # Older runs have only their notes, which name the data files.
    names = [Path(found[1]).name for found in map(_DATA_NOTE.match, metadata["notes"]) if found]
    nearby = [folder / name for folder in (run_dir / "..", Path()) for name in names]
    return lambda path: _is_called(path, names) or is_among(path, nearby)


def is_job_file(path: Path) -> bool:
    text = _skim(path)
    return bool(_VERSION.search(text) and _SECTION.search(text)) or is_petab(path)


def is_named_by_a_job(path: Path, run_dir: Path | None) -> bool:
    """Whether a job file near it, near the run or in the working directory reads it."""
    folders = {Path.cwd(), *path.absolute().parents[:2], *path.resolve().parents[:2]}
    if run_dir is not None:
        folders |= {run_dir.absolute().parent, run_dir.resolve().parent}
    jobs = [job for folder in folders for job in folder.glob("*.toml")]
    return is_among(path, (named for job in jobs for named in _named_in(job)))


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether one of `others` is the same file, under any name. It need not exist yet."""
    return any(
        path.samefile(other)
        if _exists(path) and _exists(other)
        else os.path.realpath(path) == os.path.realpath(other)
        for other in others
    )


def _is_recorded(digests: list[str], places: list[Path], path: Path) -> bool:
    moved = [place.name for place in places if not _exists(place)]
    return is_among(path, places) or _is_called(path, moved) or _digest(path) in digests


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 - Path.exists raises in a forbidden folder


def _is_called(path: Path, names: list[str]) -> bool:
    return path.name in names or path.resolve().name in names


def _named_in(job_file: Path) -> Iterator[Path]:
    for key, quoted in _FILE_KEY.findall(_skim(job_file)):
        with suppress(ValueError):
            name = tomllib.loads(f"name = {quoted}")["name"]
            if "\0" not in name:
                yield job_file.parent / (name.rpartition(":")[0] if key == "python" else name)


def _skim(path: Path) -> str:
    content = b""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                content = file.read(_MOST_SKIMMED)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_wide else "utf-8-sig", "replace")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
