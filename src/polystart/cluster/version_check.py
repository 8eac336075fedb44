"""Whether a worker has this process's polystart. The check is pickled by value, as it may not."""

from collections.abc import Callable
from typing import Any

_SAME_VERSION = "Install the same version on every worker."


def make_version_check() -> Callable[[Any], None]:
    """Return a function that raises on a worker without this process's polystart."""
    from polystart.cluster.reply import versions

    wanted = versions()["polystart"]

    def check_version(dask_worker: Any) -> None:
        try:
            from polystart.cluster import reply

            version = reply.versions()["polystart"]
            found = None if version == wanted else f"has polystart {version}"
        except ImportError as error:
            found = f"cannot import polystart ({error})"
        if found:
            raise RuntimeError(
                f"worker {dask_worker.address} {found}, but this process has polystart {wanted}. "
                + _SAME_VERSION
            )

    return check_version


def is_version_mismatch(error: BaseException) -> bool:
    """It has no class of its own, because the worker that raises it may lack our classes."""
    return isinstance(error, RuntimeError) and _SAME_VERSION in str(error)
