"""The calls that only Windows and macOS have, made on stand-ins."""

import ctypes
import threading
from types import SimpleNamespace
from unittest.mock import Mock

from polystart.cluster import blas
from polystart.cluster.isolation import family


def test_a_process_joins_a_job_that_ends_with_it():
    kernel = Mock(**{"CreateJobObjectW.return_value": 2**40, "GetCurrentProcess.return_value": 5})
    family._join_new_job(kernel)
    job, kind, limits, size = kernel.SetInformationJobObject.call_args.args
    assert (job.value, kind, size) == (2**40, 9, 144)
    assert ctypes.string_at(limits, size) == bytes(17) + b"\x20" + bytes(126)
    assert [handle.value for handle in kernel.AssignProcessToJobObject.call_args.args] == [2**40, 5]


def test_accelerate_is_limited_and_restored_in_each_thread(monkeypatch):
    state, seen = threading.local(), []
    library = SimpleNamespace(
        BLASGetThreading=lambda: getattr(state, "mode", 0),
        BLASSetThreading=lambda mode: setattr(state, "mode", mode),
    )
    monkeypatch.setattr(blas, "_accelerate", lambda: library)

    def task():
        with blas.one_blas_thread:
            seen.append(state.mode)
        seen.append(state.mode)

    with blas.one_blas_thread:
        task()
        other = threading.Thread(target=task)
        other.start()
        other.join()
    assert [*seen, state.mode] == [1, 1, 1, 0, 0]
