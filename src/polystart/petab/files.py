"""A problem's YAML file, and the files that it names. Nothing here needs an SBML library."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from polystart.data.limits import MEGABYTE
from polystart.problem.input_errors import InputError, within

MAX_YAML_BYTES, MAX_FILE_BYTES, MAX_FILES = MEGABYTE, 64 * MEGABYTE, 1000
_KINDS = ("parameter", "observable", "measurement", "condition", "experiment", "mapping")
_NEEDED = _KINDS[:3]
_MARK = re.compile(rb"""(?m)^[\s{,]{0,99}["']?format_version["']?[ \t]*:""")


@dataclass(frozen=True)
class Files:
    version: int
    model: Path
    model_name: str
    tables: dict[str, list[Path]]
    """By kind."""

    @property
    def all(self) -> list[Path]:
        return [self.model, *(path for paths in self.tables.values() for path in paths)]


def is_petab(path: Path) -> bool:
    """By its name, or else by its beginning, since the service renames what it is sent."""
    if path.suffix.lower() in (".yaml", ".yml"):
        return True
    try:
        with path.open("rb") as file:
            head = file.read(MAX_YAML_BYTES).removeprefix(b"\xef\xbb\xbf")
    except OSError:
        return False
    return bool(_MARK.search(head)) and not re.search(rb"(?m)^version *=", head)


def require(module: str) -> None:
    if find_spec(module) is None:
        raise ImportError("PEtab problems need the petab extra: pip install 'polystart[petab]'")


def read_text(path: Path, most: int = MAX_FILE_BYTES) -> str:
    try:
        if path.exists() and not path.is_file():
            raise InputError("is not a plain file")
        with path.open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(content) > most:
        raise InputError(f"is larger than the limit of {most // MEGABYTE} MiB")
    try:
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeError:
        return content.decode("cp1252", "replace")  # As Excel saves text.


def read_files(path: Path) -> Files:
    with within(path):
        document = _parse(read_text(path, MAX_YAML_BYTES))
        version = _text(document.get("format_version"), "format_version").partition(".")[0]
        if version not in ("1", "2"):
            raise InputError(f"format_version is {version!r:.20}; polystart reads PEtab 1 and 2")
        for name, extension in _mapping(document.get("extensions") or {}, "extensions").items():
            if _mapping(extension, "an extension").get("required", "true") not in (
                "false",
                "False",
            ):
                raise InputError(f"the PEtab extension {name!r:.60} is not supported")
        if "problems" in document:
            problems = document["problems"]
            if not isinstance(problems, list) or len(problems) != 1:
                raise InputError("problems must list exactly one; several models are not supported")
            document |= _mapping(problems[0], "a problem")
        document.setdefault("parameter_files", document.get("parameter_file"))
        tables = {kind: _paths(document, f"{kind}_files", path.parent) for kind in _KINDS}
        if missing := [kind for kind in _NEEDED if not tables[kind]]:
            raise InputError(f"it names no {missing[0]} file")
        return Files(int(version), *_model(document, path.parent), tables)


def _parse(text: str) -> dict[str, Any]:
    require("yaml")
    import yaml

    try:
        # This loader makes only text, lists and dicts, and merges nothing.
        return _mapping(yaml.load(text, yaml.BaseLoader), "the file")
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {error}") from None
    except RecursionError:
        raise InputError("not valid YAML: it is nested too deeply") from None


def _model(document: dict[str, Any], folder: Path) -> tuple[Path, str]:
    models = [(path, "") for path in _paths(document, "sbml_files", folder)]
    for name, given in _mapping(document.get("model_files") or {}, "model_files").items():
        language = _text(_mapping(given, "a model").get("language"), "a model's language")
        if language.lower() != "sbml":
            raise InputError(f"the model language {language!r:.40} is not supported; only SBML is")
        models += [(path, name) for path in _paths(given, "location", folder)]
    if len(models) != 1:
        raise InputError("several models are not supported" if models else "it names no model")
    return models[0]


def _paths(document: dict[str, Any], key: str, folder: Path) -> list[Path]:
    given = document.get(key) or []
    names = given if isinstance(given, list) else [] if given in ("null", "~") else [given]
    if len(names) > MAX_FILES:
        raise InputError(f"{key} names more than {MAX_FILES} files")
    for name in names:
        if "://" in _text(name, key) or "\0" in name:
            raise InputError(f"{key} must name local files, not {name!r:.80}")
    return [folder / name for name in names]


def _text(value: Any, what: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{what} is missing, or is not text")
    return value


def _mapping(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} must hold keys with values")
    return value
