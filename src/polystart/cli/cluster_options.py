"""The options that name an existing Dask cluster."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from polystart.cluster.connection import Connection, is_address
from polystart.problem.input_errors import InputError

_F = TypeVar("_F", bound=Callable[..., Any])

NAMES = ("scheduler", "scheduler_file", "tls_ca_file", "tls_cert", "tls_key")
_PEM = click.Path(exists=True, dir_okay=False, path_type=Path)
_OPTIONS = (
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option(
        "--scheduler-file",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Run on the Dask cluster that wrote this file.",
    ),
    click.option("--tls-ca-file", type=_PEM, help="The cluster's certificate authority."),
    click.option("--tls-cert", type=_PEM, help="The certificate to show the cluster."),
    click.option("--tls-key", type=_PEM, help="That certificate's private key."),
)


def connection_options(command: _F) -> _F:
    """Add the options whose values `target` takes, under the same `NAMES`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def target(
    scheduler: str | None = None,
    scheduler_file: Path | None = None,
    tls_ca_file: Path | None = None,
    tls_cert: Path | None = None,
    tls_key: Path | None = None,
    *,
    workers: int | None = None,
) -> Connection | None:
    """Return the value for `client=`, or None if no cluster is named. It does not connect."""
    if scheduler is not None and scheduler_file is not None:
        raise InputError("give --scheduler or --scheduler-file, not both")
    place = scheduler if scheduler_file is None else Path(scheduler_file)
    if place is None:
        if tls_ca_file or tls_cert or tls_key:
            raise InputError("the --tls options need --scheduler or --scheduler-file")
        return None
    if workers is not None:
        option = "--scheduler" if scheduler_file is None else "--scheduler-file"
        raise InputError(f"give --workers or {option}, not both")
    if scheduler is not None and not is_address(scheduler):
        raise InputError(
            f"--scheduler must look like tls://host:8786, not {scheduler!r}; "
            "for a file, use --scheduler-file"
        )
    try:
        return Connection(place, tls_ca_file=tls_ca_file, tls_cert=tls_cert, tls_key=tls_key)
    except ValueError as error:
        raise InputError(str(error)) from None
