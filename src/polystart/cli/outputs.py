"""The one guard on the files that commands write.

An output replaces any file but a journal, a job file, and what is or may well be a job's input.
"""

import errno
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from polystart.jobs.input_files import is_among, is_job_file, is_named_by_a_job
from polystart.problem.input_errors import InputError

STDOUT = Path("-")
_HEAD_BYTES = 2**16
_JOURNAL_BEGINNING = b"SQLite format 3\0"
_NUMBERS_OR_BINARY = re.compile(rb"\0|[0-9][\s,;|][^0-9]*[0-9]")
_CODE_SUFFIXES = (".toml", ".py")
_OTHER_FORMATS = (
    *(".pdf", ".png", ".jpg", ".jpeg", ".svg", ".eps", ".tif", ".tiff"),
    *(".doc", ".docx", ".odt", ".pptx", ".xls", ".xlsx", ".ods"),
)
_RUN_FILES = re.compile(r"journal\.sqlite(-journal|-wal|-shm)?|writer\.lock", re.IGNORECASE)
"""Some are empty or absent most of the time, so these go by name."""


class Kind(NamedTuple):
    name: str
    beginning: re.Pattern[bytes]
    suffix: str
    advice: str = ""
    """For someone who wants another format."""


REPORT = Kind(
    "an HTML page",
    re.compile(rb"\s*<(!doctype html|html)", re.IGNORECASE),
    ".html",
    "; a browser prints it to PDF",
)
EXPORT = Kind(
    "an earlier export",
    re.compile(
        rb"(\xef\xbb\xbf)?(rank,cost,hits,status,identifiable|start,status,cost,violation,nit"
        rb"|series,x,observed,fitted,residual),"
    ),
    ".csv",
    "; a spreadsheet opens it",
)
TABLE = Kind("a table of simulated values", re.compile(rb"[^\n]*\bsimulation\b"), ".tsv")


def check_output(
    path: Path,
    kind: Kind,
    run_dir: Path | None = None,
    is_input: Callable[[Path], bool] | None = None,
) -> None:
    """Raise unless writing `path` destroys nothing and can succeed. Its folder is created.

    `is_input` is None when the inputs are unknown; whatever could be data is then kept.
    """
    target = Path(os.path.realpath(path))
    if _RUN_FILES.fullmatch(target.name) or is_among(target, _files_of(run_dir)):
        raise InputError(f"{path} would overwrite a run's journal; give another name")
    if run_dir is not None and Path(os.path.realpath(run_dir)).is_relative_to(target):
        raise InputError(f"{path} is needed for the run directory; give another name")
    if target.is_file():
        with target.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(_JOURNAL_BEGINNING):
            raise InputError(f"{path} would overwrite a journal or database; give another name")
        if target.suffix.lower() in _CODE_SUFFIXES or is_job_file(target):
            raise InputError(f"{path} would overwrite a job file or a model; give another name")
        if (is_input is not None and is_input(path)) or is_named_by_a_job(path, run_dir):
            raise InputError(f"{path} would overwrite an input of a job; give another name")
        if is_input is None and _may_be_data(target, head) and not kind.beginning.match(head):
            raise InputError(
                f"refusing to overwrite {path}: it is not {kind.name}, and may be the data that "
                "was fitted. Give another name, or delete it first"
            )
    if (suffix := path.suffix.lower()) in _OTHER_FORMATS:
        raise InputError(
            f"{path}: this output is {kind.suffix[1:].upper()}, not {suffix[1:].upper()}. "
            f"Name it {path.with_suffix(kind.suffix)}{kind.advice}"
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path if path.exists() else target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "cannot be written", str(path))


def _may_be_data(path: Path, head: bytes) -> bool:
    is_page = path.suffix.lower() in (".html", ".htm")
    return not is_page and _NUMBERS_OR_BINARY.search(head) is not None


def _files_of(run_dir: Path | None) -> list[Path]:
    if run_dir is None or not run_dir.is_dir():
        return []
    return [path for path in run_dir.iterdir() if _RUN_FILES.fullmatch(path.name)]
