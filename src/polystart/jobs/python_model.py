"""Load the function that `file.py:name` names."""

import inspect
import sys
import traceback
from collections.abc import Callable, Collection
from pathlib import Path
from types import ModuleType
from typing import Any

from polystart.problem.input_errors import InputError, suggestion


def split_reference(reference: str) -> tuple[str, str]:
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f'python must be "file.py:function", not {reference!r}')
    return file, name


def load_function(reference: str) -> Callable[..., Any]:
    file, name = split_reference(reference)
    module = _run(Path(file))
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        own = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(f"{file} has no function {name!r}{suggestion(name, own, 'functions')}")
    return function


def argument_names(
    function: Callable[..., Any], known: Callable[[str], bool], declared: Collection[str]
) -> list[str]:
    """An argument with a default is passed only if known; `**keywords` takes all `declared`."""
    try:
        arguments = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        raise InputError("the Python model must be a function with named arguments") from None
    names = []
    for one in arguments:
        if one.kind in (one.POSITIONAL_ONLY, one.VAR_POSITIONAL):
            raise InputError(f"the Python model's argument {one.name} cannot be passed by name")
        if one.kind is one.VAR_KEYWORD:
            names += [name for name in declared if name not in names]
        elif one.default is one.empty or known(one.name):
            names.append(one.name)
    return names


def _run(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    location = path.resolve()
    # Under a name of its own it hides no other module, and it reaches workers by value.
    module = ModuleType(f"_polystart_model_{path.stem.replace('.', '_')}")
    module.__file__ = str(location)
    sys.modules[module.__name__] = module
    if (beside := str(location.parent)) not in sys.path:
        sys.path.append(beside)
    try:
        exec(compile(source, location, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == module.__file__]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{path}{place}: {type(error).__name__}: {error}") from None
    return module
