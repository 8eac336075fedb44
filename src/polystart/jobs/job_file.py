"""Read a job file, or take a PEtab problem for one.

No data file is opened and no Python model is loaded.
"""

import codecs
import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from polystart.jobs import job as schema
from polystart.jobs.job import VERSION, Job, Model, Petab
from polystart.jobs.python_model import split_reference
from polystart.jobs.validation import check_job
from polystart.jobs.windows_paths import backslash_hint, refuse_windows_path
from polystart.petab.files import is_petab, read_files
from polystart.problem.input_errors import InputError, suggestion, within

MAX_BYTES = 16 * 2**20
_MOST_FAULTS = 10
_SECTIONS: dict[str, Any] = {
    "model": schema.Model,
    "data": schema.Data,
    "parameters": schema.Parameter,
    "petab": schema.Petab,
    "search": schema.Search,
    "uncertainty": schema.Uncertainty,
}
_INNER: dict[str | int, Any] = {"ode": schema.Ode, "doses": schema.Dose, "events": schema.Event}
_EXPECTED = {
    "dataclass_type": "a table",
    "dict_type": "a table",
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list",
    "tuple_type": "a list",
}

_Place = tuple[str | int, ...]
_M = TypeVar("_M", bound=Model)


def load_job(
    path: Path, *, trusted: bool = True, allow_python: bool = False, max_starts: int | None = None
) -> Job:
    """The checked job, with its file names made relative to where `path` is.

    A job that is not trusted may name no file outside its own directory, and no Python model
    without `allow_python`. `max_starts` limits the starts, and the bootstrap's refits too.
    """
    if is_petab(path):
        return _with_petab_located(
            Job(title=path.stem, petab=Petab(file=path.name)), path.parent, trusted
        )
    with within(path):
        text = _read(path)
        document = _parse(text)
    job = _validate(document, text, path)
    with within(path):
        check_job(job, max_starts)
        if not (trusted or allow_python) and any(one.python for one in (job.model, *job.data)):
            raise InputError("Python models are not allowed here; use a formula or an ODE")
        data = [
            replace(
                _with_python_located(one, path.parent, trusted),
                file=None if one.file is None else _locate(one.file, path.parent, trusted),
                name=one.name or (Path(one.file).name if one.file else None),
            )
            for one in job.data
        ]
        job = replace(job, data=data, model=_with_python_located(job.model, path.parent, trusted))
    return _with_petab_located(job, path.parent, trusted)


def _with_petab_located(job: Job, directory: Path, trusted: bool) -> Job:
    if job.petab is None:
        return job
    file = _locate(job.petab.file, directory, trusted)
    for path in read_files(Path(file)).all:
        _locate(
            str(path.relative_to(directory) if path.is_relative_to(directory) else path),
            directory,
            trusted,
        )
    return replace(job, petab=replace(job.petab, file=file))


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if content.startswith(b"PK\x03\x04"):
        raise InputError("this is a workbook, not a job file; fit it with `polystart fit`")
    if len(content) > MAX_BYTES:
        raise InputError(f"a job file may hold {MAX_BYTES >> 20} MiB; put the data in its own file")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    return re.sub(r"\r\n?", "\n", text)


def _parse(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except ValueError as error:
        hint = backslash_hint(str(error), text)
        if not hint and "\N{NO-BREAK SPACE}" in text:
            hint = "; the file has no-break spaces, which TOML does not take for spaces"
        raise InputError(f"not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError("not valid TOML: it is nested too deeply") from None
    if "version" not in document:
        raise InputError(f"begin the file with the line: version = {VERSION}")
    if document["version"] != VERSION:
        hint = ", a number without quotes" if isinstance(document["version"], str) else ""
        raise InputError(
            f"version is {document['version']!r}; this polystart reads {VERSION}{hint}"
        )
    if isinstance(document.get("data"), dict):
        document["data"] = [document["data"]]
    return document


def _validate(document: dict[str, Any], text: str, path: Path) -> Job:
    try:
        # Only from JSON does strict validation take a table for a dataclass.
        return TypeAdapter(Job).validate_json(json.dumps(document, default=str), strict=True)
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply") from None
    except ValidationError as error:
        faults: dict[_Place, list[Any]] = {}
        for fault in error.errors()[: 10 * _MOST_FAULTS]:
            faults.setdefault(_place(document, fault["loc"]), []).append(fault)
    lines = []
    for place, found in list(faults.items())[:_MOST_FAULTS]:
        line = _line_of(place, text)
        lines.append(f"{path}{f', line {line}' if line else ''}: {_explain(place, found)}")
    raise InputError("\n".join(lines))


def _place(document: Any, location: _Place) -> _Place:
    """The keys that the file has, without pydantic's names for the members of a union."""
    place = []
    for key in location:
        in_list = isinstance(document, list) and isinstance(key, int) and key < len(document)
        if in_list or (isinstance(document, dict) and key in document):
            place.append(key)
            document = document[key]
    return tuple(place)


def _dotted(place: _Place) -> str:
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)
    return "".join(parts).removeprefix(".")


def _explain(place: _Place, faults: Sequence[Mapping[str, Any]]) -> str:
    first = faults[0]
    if first["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return _unknown_key(str(place[-1]), place[:-1])
    if first["type"] == "missing":
        key = first["loc"][-1]
        return f"{_dotted(place)} needs {'two numbers' if isinstance(key, int) else repr(key)}"
    if wanted := [_EXPECTED[fault["type"]] for fault in faults if fault["type"] in _EXPECTED]:
        is_parameter = place[:-1] == ("parameters",)
        example = " such as { lower = 0, upper = 1 } or { start = 1 }" if is_parameter else ""
        return (
            f"{_dotted(place)} must be {' or '.join(wanted)}{example}, not {first['input']!r:.60}"
        )
    return f"{_dotted(place)}: {first['msg']}"


def _unknown_key(key: str, parent: _Place) -> str:
    if not parent:
        return f"unknown key {key!r}{suggestion(key, _keys(Job), 'keys')}"
    inner = [_INNER[key] for key in parent if key in _INNER and parent[0] != "parameters"]
    hint = suggestion(key, _keys(inner[-1] if inner else _SECTIONS[str(parent[0])]), "keys")
    if key in _keys(Job):
        hint = "; it belongs at the top of the file, before any [table]"
    return f"unknown key {key!r} in {_dotted(parent)}{hint}"


def _keys(section: Any) -> list[str]:
    return [one.name for one in fields(section)]


def _line_of(place: _Place, text: str) -> int | None:
    """Found by following the keys down the text, since tomllib keeps no positions."""
    position = 0
    for depth, key in enumerate(place):
        if isinstance(key, int):
            headers = list(re.finditer(r"(?m)^[ \t]*\[\[[ \t]*data[ \t]*\]\]", text))
            if place[:depth] == ("data",) and key < len(headers):
                position = headers[key].end()
            continue
        pattern = rf"""#.*|(?<![\w-])({re.escape(key)})["']?[ \t]*[=.\]]"""
        found = next((m for m in re.compile(pattern).finditer(text, position) if m[1]), None)
        if found is None:
            return None
        position = found.end()
    return text.count("\n", 0, position) + 1 if place else None


def _with_python_located(model: _M, directory: Path, trusted: bool) -> _M:
    if model.python is None:
        return model
    file, name = split_reference(model.python)
    return replace(model, python=f"{_locate(file, directory, trusted)}:{name}")


def _locate(name: str, directory: Path, trusted: bool) -> str:
    if "\0" in name:
        raise InputError(f"{name!r} is not a file name")
    path = directory / name
    if not trusted:
        try:
            inside = path.resolve().is_relative_to(directory.resolve())
        except (OSError, RuntimeError):
            inside = False
        if not inside or Path(name).is_absolute():
            raise InputError(f"the file {name!r} is outside the job's directory")
    refuse_windows_path(name, directory)
    return str(path)
