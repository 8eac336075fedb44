"""Open an executor on a cluster. Dask is imported on the first call, not before."""

import sys
from typing import Any

from polystart.cluster.executor import Executor
from polystart.cluster.reconnecting import ReconnectingExecutor

_CONNECT_SECONDS = 5


def on_local_cluster(work: bytes, size: int) -> Executor[Any, Any]:
    """Run pickled work on our own `size` workers, having checked that they can load it."""
    return ReconnectingExecutor(lambda: _open_local(work, size))


def on_given_cluster(work: bytes, client: Any) -> Executor[Any, Any]:
    """Run pickled work through a client, or on a cluster object or a scheduler's address."""
    return ReconnectingExecutor(lambda: _open_given(work, client))


def _open_local(work: bytes, size: int) -> Executor[Any, Any]:
    from polystart.cluster import local_cluster

    cluster = local_cluster.acquire(size)
    from polystart.cluster.on_dask import DaskExecutor

    executor: DaskExecutor[Any, Any] = DaskExecutor(
        work, cluster.client, owns_client=False, local=cluster
    )
    try:
        executor.try_loading()
    except BaseException:
        executor.close()
        raise
    return executor


def _open_given(work: bytes, client: Any) -> Executor[Any, Any]:
    import distributed

    from polystart.cluster.on_dask import DaskExecutor

    if getattr(client, "asynchronous", False):
        raise ValueError("client is asynchronous; pass a blocking client or the scheduler address")
    if isinstance(client, distributed.Client):
        if client.status == "connecting":  # Dask tries for as long as the client's own timeout.
            raise ConnectionError("client has lost its scheduler, and is trying to reconnect")
        if client.status != "running":
            raise ValueError(f"client is {client.status}; pass one that is connected")
        return DaskExecutor(work, client, owns_client=False)
    connect: Any = distributed.Client
    try:
        connected = connect(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise ConnectionError(f"client={client!r}: cannot reach the scheduler: {error}") from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"client={client!r} is not a usable scheduler address: {error}") from error
    return DaskExecutor(work, connected, owns_client=True)


def current_client() -> Any:
    """Return the user's current Dask client if it can be used, without importing Dask."""
    distributed = sys.modules.get("distributed")
    try:
        client = distributed.Client.current() if distributed else None
    except ValueError:
        return None
    return client if client and not client.asynchronous else None


def inside_worker() -> bool:
    """Tell whether this is a Dask task or a process pool's child, whose cores are spoken for."""
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing and multiprocessing.parent_process() is not None:
        return True
    distributed = sys.modules.get("distributed")
    try:
        return distributed is not None and distributed.get_worker() is not None
    except ValueError:
        return False
