"""Checks on the keywords of long runs, which every front shares."""

import math
import os
from numbers import Real
from pathlib import Path
from typing import Any


def as_number(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number or None, not {value!r}")
    return float(value)


def as_seconds(value: Any, name: str) -> float | None:
    """A time limit; None for none."""
    seconds = as_number(value, name)
    if seconds is not None and not seconds > 0:
        raise ValueError(f"{name} must be above 0 seconds, not {value}")
    return None if seconds == math.inf else seconds


def as_directory(value: Any) -> Path | None:
    """Absolute, since a model may change the working directory."""
    if value is None:
        return None
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"run_dir must be a path, not {value!r}")
    if not os.fspath(value):
        raise ValueError("run_dir is an empty string; give a directory")
    return Path(value).expanduser().absolute()


def choose_seed(asked: int | None, directory: Path | None) -> int:
    """The seed asked for, else that of the run to resume, else a random one."""
    if asked is None and directory is not None:
        from polystart.search.loading import stored_seed

        asked = stored_seed(directory)
    return int.from_bytes(os.urandom(4)) if asked is None else asked
