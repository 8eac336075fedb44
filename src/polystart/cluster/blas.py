"""One BLAS thread while a task runs, so that sums round the same way wherever it runs."""

import ctypes
import functools
import sys
import threading
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import Any

from threadpoolctl import ThreadpoolController

# SciPy loads its BLAS with these, not with its top-level package.
_LATE_LOADERS = ("scipy.linalg", "scipy.special")
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_ACCELERATE_SINGLE_THREADED = 1


@functools.cache
def _accelerate() -> ctypes.CDLL | None:
    """Return Apple's BLAS, which threadpoolctl cannot limit, if it has its own call (macOS 15)."""
    try:
        library = ctypes.CDLL(_ACCELERATE) if sys.platform == "darwin" else None
    except OSError:
        return None
    return library if hasattr(library, "BLASSetThreading") else None


class _OneBlasThread:
    """A re-entrant context. The limit is process-wide, so the last thread out restores it.

    It is an import finder too, since a package that a task imports may bring a BLAS of its own.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users = 0
        self._modules_seen = 0
        self._libraries: list[Any] = []
        self._to_restore: list[tuple[Any, int]] = []
        self._thread = threading.local()  # Accelerate has a setting for each thread.

    def __enter__(self) -> None:
        with self._lock:
            # It stays, idle between tasks: removing it could upset another thread's import.
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            # Looking for libraries takes milliseconds, and they arrive with imports.
            if len(sys.modules) != self._modules_seen:
                self._find_libraries()
            self._limit()
            self._users += 1
        if accelerate := _accelerate():
            vars(self._thread).setdefault("modes", []).append(accelerate.BLASGetThreading())
            accelerate.BLASSetThreading(_ACCELERATE_SINGLE_THREADED)

    def __exit__(self, *exception: object) -> None:
        if accelerate := _accelerate():
            accelerate.BLASSetThreading(self._thread.modes.pop())
        with self._lock:
            self._users -= 1
            while self._to_restore and not self._users:
                library, threads = self._to_restore.pop()
                library.set_num_threads(threads)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Answer as the other finders do, and have the limit renewed after the import."""
        may_bring_blas = name in _LATE_LOADERS or not (path or name in sys.stdlib_module_names)
        if not (self._users and may_bring_blas):
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                if isinstance(spec.loader, SourceFileLoader):  # These serve one module each.
                    self._limit_after(spec.loader)
                return spec
        return None

    def _limit_after(self, loader: Any) -> None:
        execute = loader.exec_module

        def execute_and_limit(module: ModuleType) -> None:
            vars(loader).pop("exec_module", None)
            execute(module)
            with self._lock:
                if self._users:
                    self._find_libraries()
                    self._limit()

        loader.exec_module = execute_and_limit

    def _find_libraries(self) -> None:
        self._modules_seen = len(sys.modules)
        self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers

    def _limit(self) -> None:
        for library in self._libraries:
            threads = library.num_threads
            if threads not in (None, 1):
                self._to_restore.append((library, threads))
                library.set_num_threads(1)


one_blas_thread = _OneBlasThread()
