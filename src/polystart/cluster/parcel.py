"""The worker plugin that carries the work, and the function that every task calls.

Both are defined inside functions, so they are pickled by value. The scheduler then needs no
polystart, and a worker with none, or another version, answers with a message and stays up.
"""

from collections.abc import Callable

from distributed import WorkerPlugin

from polystart.cluster.remote import Surroundings, versions


def make_parcel(work: bytes, surroundings: Surroundings | None) -> WorkerPlugin:
    """Wrap pickled work in a plugin, which Dask gives once to each worker, present or future."""

    class Parcel(WorkerPlugin):
        pass

    parcel = Parcel()
    vars(parcel).update(work=work, surroundings=surroundings, versions=versions(), copies={})
    return parcel


def make_entry(parcel_name: str) -> Callable[[bytes | None], bytes]:
    """Return the function that runs one pickled task with the named parcel."""
    wanted = versions()["polystart"]

    def run_task(task: bytes | None) -> bytes:
        from distributed import get_worker

        worker = get_worker()
        try:
            from polystart.cluster import remote

            version = remote.versions()["polystart"]
            found = None if version == wanted else f"has polystart {version}"
        except ImportError as error:
            found = f"cannot import polystart ({error})"
        if found:
            raise RuntimeError(
                f"worker {worker.address} {found}, but this process has polystart {wanted}. "
                "Install the same version on every worker."
            )
        return remote.run(worker.plugins.get(parcel_name), task)

    return run_task
