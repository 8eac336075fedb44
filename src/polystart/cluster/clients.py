"""Open an executor on a cluster. Dask is imported on the first call, not before."""

import math
import os
import sys
from typing import Any

from polystart.cluster.connection import Connection, current_address, is_encrypted
from polystart.cluster.executor import Executor
from polystart.cluster.reconnecting import ReconnectingExecutor

_CONNECT_SECONDS = 5


def on_local_cluster(work: bytes, size: int, deadline: float = math.inf) -> Executor[Any, Any]:
    """Run pickled work on our own `size` workers, having checked that they can load it.

    At `deadline`, by `time.monotonic`, this returns even if they are still starting.
    """
    return ReconnectingExecutor(lambda: _open_local(work, size), deadline)


def on_given_cluster(work: bytes, client: Any) -> Executor[Any, Any]:
    """Run pickled work through a client, or on whatever `open_client` takes."""
    if isinstance(client, (str, os.PathLike)):
        client = Connection(client)
    return ReconnectingExecutor(lambda: _open_given(work, client))


def _open_local(work: bytes, size: int) -> Executor[Any, Any]:
    from polystart.cluster import local_cluster

    cluster = local_cluster.acquire(size)
    from polystart.cluster.dask_executor import DaskExecutor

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

    from polystart.cluster.dask_executor import DaskExecutor

    if getattr(client, "asynchronous", False):
        raise ValueError("client is asynchronous; pass a blocking client or the scheduler address")
    if isinstance(client, distributed.Client):
        if client.status == "connecting":  # Dask tries for as long as the client's own timeout.
            raise ConnectionError("client has lost its scheduler, and is trying to reconnect")
        if client.status != "running":
            raise ValueError(f"client is {client.status}; pass one that is connected")
        return DaskExecutor(work, client, owns_client=False)
    return DaskExecutor(work, open_client(client), owns_client=True)


def open_client(place: Any) -> Any:
    """Connect to a `Connection`, address, scheduler file or cluster object. The caller closes.

    Raises `ConnectionError` where trying again may help, and `ValueError` where it cannot.
    """
    import distributed
    from distributed.comm.core import CommClosedError

    from polystart.cluster import tls

    if isinstance(place, (str, os.PathLike)):
        place = Connection(place)
    security, source = None, ""
    if isinstance(place, Connection):
        connection, place = place, current_address(place)
        if not isinstance(connection.scheduler, str):
            source = f"the scheduler file {connection.scheduler} names {place}"
        if is_encrypted(place):
            security = tls.client_security(connection)
            tls.check_handshake(place, security, _CONNECT_SECONDS / 2)
    source = source or f"client={place!r}"
    connect: Any = distributed.Client
    try:
        return connect(place, security=security, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError) as error:
        cause = str(error)
        if security is None and isinstance(error, CommClosedError):
            cause = "it hung up. If it uses TLS, its address begins with tls://"
        raise ConnectionError(f"{source}: cannot reach the scheduler: {cause}") from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"{source}: not a usable scheduler address: {error}") from error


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
