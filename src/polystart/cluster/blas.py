"""One BLAS thread while a task runs, so that sums round the same way wherever it runs."""

import importlib
import sys
import threading
from typing import Any


class _OneBlasThread:
    """A re-entrant context. The limit is process-wide, so the last thread out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._modules_seen = 0
        self._libraries: list[Any] = []
        self._to_restore: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            # Looking for libraries takes milliseconds, and they arrive with imports.
            if len(sys.modules) != self._modules_seen:
                self._libraries = _find_libraries()
                self._modules_seen = len(sys.modules)
            for library in self._libraries:
                threads = library.num_threads
                if threads not in (None, 1):
                    self._to_restore.append((library, threads))
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            while self._to_restore and not self._users:
                library, threads = self._to_restore.pop()
                library.set_num_threads(threads)


def _find_libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    # SciPy has a BLAS of its own, which would escape the limit if a task were first to load it.
    importlib.import_module("scipy.linalg")
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


one_blas_thread = _OneBlasThread()
