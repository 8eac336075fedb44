"""Pickle the work so that a worker without the user's own modules can load it."""

import dis
import functools
import importlib.machinery
import importlib.util
import io
import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from polystart.cluster.class_copies import as_copy

_CachedFunction = type(functools.cache(len))
_NEVER_SHIPPED = {"polystart", "__main__", "__mp_main__"}
_registry_lock = threading.RLock()


class UnpicklableWorkError(TypeError):
    """The work cannot travel to a worker."""


def pack(work: object, *, self_contained: bool = False) -> bytes:
    """Pickle `work`, with whatever it reaches in the user's own modules by value.

    Where that is impossible the workers must import them, unless `self_contained` forbids it.
    """
    with _registry_lock:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = {
            module.__name__: module
            for module in user_modules()
            if module.__name__ not in registered
        }
        try:
            for module in added.values():
                cloudpickle.register_pickle_by_value(module)
            return _dumps(work, _SelfContainedPickler if self_contained else _Pickler)
        except Exception as error:
            # A module that holds a lock or a C library still works on workers that can import it.
            if self_contained:
                raise UnpicklableWorkError(f"{type(error).__name__}: {error}") from error
        finally:
            for name in added.keys() & cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(added[name])
        try:
            return _dumps(work, _Pickler)
        except Exception as error:
            raise UnpicklableWorkError(f"{type(error).__name__}: {error}") from error


def _dumps(work: object, pickler: type["_Pickler"]) -> bytes:
    stream = io.BytesIO()
    pickler(stream).dump(work)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Adds two things that are common in helper modules and that cloudpickle cannot ship."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, ModuleType) and _goes_by_value(obj.__name__):
            # Creating the module before filling it lets modules refer to each other.
            skipped = ("__builtins__", "__loader__", "__spec__")
            state = {name: value for name, value in vars(obj).items() if name not in skipped}
            return ModuleType, (obj.__name__,), state
        if isinstance(obj, _CachedFunction) and _goes_by_value(obj.__module__):
            return _cache_again, (obj.__wrapped__, dict(obj.cache_parameters()))
        reduced = super().reducer_override(obj)
        return as_copy(obj, reduced) if isinstance(obj, type) else reduced


class _SelfContainedPickler(_Pickler):
    """Refuses whatever would make a worker import one of the user's modules."""

    def reducer_override(self, obj: Any) -> Any:
        for name in _imports_for(obj):
            if _is_users(name.partition(".")[0]):
                raise UnpicklableWorkError(f"workers would import your module {name} afresh")
        return super().reducer_override(obj)


def _imports_for(obj: Any) -> Iterator[str]:
    """The modules that a worker imports to load this object, or to run it if it is code."""
    if isinstance(obj, CodeType) and {"import_module", "__import__"} & set(obj.co_names):
        texts = (one for one in obj.co_consts if isinstance(one, str))
        yield from (text for text in texts if text.replace(".", "_").isidentifier())
    if isinstance(obj, CodeType) and dis.opmap["IMPORT_NAME"] in obj.co_code[::2]:
        instructions = [one for one in dis.get_instructions(obj) if one.opname != "EXTENDED_ARG"]
        for level, instruction in zip(instructions, instructions[2:], strict=False):
            if instruction.opname == "IMPORT_NAME":
                if level.argval:
                    raise UnpicklableWorkError(f"{obj.co_name} imports from your package afresh")
                yield instruction.argval
    elif isinstance(obj, ModuleType) or callable(obj):
        name = obj.__name__ if isinstance(obj, ModuleType) else getattr(obj, "__module__", None)
        if isinstance(name, str) and name in sys.modules and not _goes_by_value(name):
            yield name


def _is_users(package: str) -> bool:
    if package in _NEVER_SHIPPED:
        return False
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return False
    if spec is None:
        return False
    folders = {"__path__": spec.submodule_search_locations}
    location = spec.origin if spec.has_location else _namespace_location(folders)
    return location is not None and not _is_installed(location, package)


def _cache_again(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _goes_by_value(module_name: str) -> bool:
    return module_name == "__main__" or module_name in cloudpickle.list_registry_pickle_by_value()


def user_modules() -> list[ModuleType]:
    modules = (sys.modules.get(name) for name in _user_module_names(tuple(sys.modules)))
    return [module for module in modules if isinstance(module, ModuleType)]


@functools.lru_cache(maxsize=1)
def _user_module_names(loaded: tuple[str, ...]) -> list[str]:
    """Name the pure-Python modules that no installer put in place."""
    names, compiled = [], set()
    for name in loaded:
        module, package = sys.modules.get(name), name.partition(".")[0]
        if package in _NEVER_SHIPPED or not issubclass(type(module), ModuleType):
            continue
        # Ordinary attribute access would make a lazy module load.
        contents = object.__getattribute__(module, "__dict__")
        if contents.get("__name__") != name:
            continue
        location = contents.get("__file__") or _namespace_location(contents)
        if isinstance(location, str) and not _is_installed(location, package):
            names.append(name)
            if location.endswith(tuple(importlib.machinery.EXTENSION_SUFFIXES)):
                compiled.add(package)
    return [name for name in names if name.partition(".")[0] not in compiled]


def _namespace_location(contents: dict[str, Any]) -> str | None:
    try:
        return str(Path(next(iter(contents["__path__"])), "__init__.py"))
    except (KeyError, TypeError, StopIteration, AttributeError):
        return None


@functools.cache
def _is_installed(file: str, package: str) -> bool:
    if "site-packages" in file or "dist-packages" in file or file.startswith(_library_folders()):
        return True
    path = Path(file).parent
    # `pip install --target` can put a package anywhere, but leaves its record beside it.
    roots = [path, *(parent.parent for parent in (path, *path.parents) if parent.name == package)]
    return any(package in _recorded_packages(root) for root in roots)


@functools.cache
def _library_folders() -> tuple[str, ...]:
    return tuple(sysconfig.get_path(kind) + os.sep for kind in ("stdlib", "platstdlib"))


@functools.cache
def _recorded_packages(root: Path) -> frozenset[str]:
    try:
        records = [record.read_text("utf-8") for record in root.glob("*.dist-info/RECORD")]
    except (OSError, UnicodeError):
        return frozenset()
    files = (line.partition(",")[0] for record in records for line in record.splitlines())
    return frozenset(file.partition("/")[0].partition(".")[0] for file in files)
