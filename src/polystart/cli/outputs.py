"""The one guard on the files that commands write.

A run does not know where its inputs are: folders move, and files have several names. So a file is
judged by what it holds: an output replaces an earlier one, or text that cannot be data or a model.
"""

import errno
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from polystart.problem.input_errors import InputError

_HEAD_BYTES = 2**16
_DATA = re.compile(rb"[0-9\0]")
_CODE_SUFFIXES = (".toml", ".py")
_RUN_FILES = re.compile(r"journal\.sqlite(-journal|-wal|-shm)?|writer\.lock", re.IGNORECASE)
"""Some are empty or absent most of the time, so these go by name."""


class Kind(NamedTuple):
    name: str
    beginning: re.Pattern[bytes]


REPORT = Kind("an HTML page", re.compile(rb"\s*<(!doctype html|html)", re.IGNORECASE))
EXPORT = Kind(
    "an earlier export",
    re.compile(
        rb"(\xef\xbb\xbf)?(rank,cost,hits,status,identifiable|start,status,cost,violation,nit),"
    ),
)


def check_output(
    path: Path,
    kind: Kind,
    run_dir: Path | None = None,
    is_input: Callable[[Path], bool] | None = None,
) -> None:
    """Raise unless writing `path` destroys nothing and can succeed. Its folder is created.

    `is_input` is for an input that looks like an output, as when an export is fitted.
    """
    target = Path(os.path.realpath(path))
    if _RUN_FILES.fullmatch(target.name) or is_among(target, _files_of(run_dir)):
        raise InputError(f"{path} would overwrite a run's journal; give another name")
    if run_dir is not None and Path(os.path.realpath(run_dir)).is_relative_to(target):
        raise InputError(f"{path} is needed for the run directory; give another name")
    if target.is_file():
        if is_input is not None and is_input(target):
            raise InputError(f"{path} would overwrite an input of the job; give another name")
        with target.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if _may_be_input(target, head) and not kind.beginning.match(head):
            raise InputError(
                f"refusing to overwrite {path}: it is not {kind.name}, and may be a job's input "
                "or a journal. Give another name, or delete it first"
            )
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path if path.exists() else target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "cannot be written", str(path))


def _may_be_input(path: Path, head: bytes) -> bool:
    suffix = path.suffix.lower()
    if suffix in (".html", ".htm"):
        return b"\0" in head
    return bool(head) and (suffix in _CODE_SUFFIXES or _DATA.search(head) is not None)


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether one of `others` is the same file, under any name. It need not exist yet."""
    return any(
        path.samefile(other)
        if path.exists() and other.exists()
        else os.path.realpath(path) == os.path.realpath(other)
        for other in others
    )


def _files_of(run_dir: Path | None) -> list[Path]:
    if run_dir is None or not run_dir.is_dir():
        return []
    return [path for path in run_dir.iterdir() if _RUN_FILES.fullmatch(path.name)]
