"""Explain what becomes of a Windows path in a job file."""

import os
import re
from pathlib import Path, PureWindowsPath

from polystart.problem.input_errors import InputError

_REMEDY = "write a Windows path with / or in 'single quotes'"
_ESCAPES = {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r", "\x1b": r"\e"}


def backslash_hint(complaint: str, text: str) -> str:
    """The end of TOML's complaint, if the line that it refuses has a backslash."""
    # tomllib gives the line only in its message, and none at the end of the text.
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if re.search(r"""=\s*(?:"[^"]*|[^\s"'#]*)\\""", line) or "\\" in complaint:
        return f"; in double quotes a backslash begins an escape, so {_REMEDY}"
    return ""


def refuse_windows_path(name: str, directory: Path) -> None:
    """Elsewhere any of these characters may be in a name, so a file that exists is let be."""
    if os.path.exists(directory / name):  # noqa: PTH110 - Path.exists can raise
        return
    typed = name.translate(str.maketrans(_ESCAPES))
    portable = typed.replace("\\", "/")
    if os.name != "nt" and PureWindowsPath(typed).drive and not typed.startswith("/"):
        raise InputError(
            f"{typed} is a Windows path, and this system has no such drive; put the file beside "
            f'the job file and write "{PureWindowsPath(typed).name}", or give its path here'
        )
    if escape := next((_ESCAPES[c] for c in name if c in _ESCAPES), None):
        raise InputError(
            f'in "{typed}", TOML reads the backslash of {escape} as an escape; write a Windows '
            f'path with /, as in "{portable}"'
        )
    if os.name != "nt" and "\\" in name:
        raise InputError(
            f"{typed} is a Windows path, and on this system a backslash does not separate "
            f'folders; write "{portable}", which works everywhere'
        )
