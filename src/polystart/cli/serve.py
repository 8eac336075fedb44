"""The command that runs the job service."""

import math
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from polystart.cli.cluster_options import NAMES, connection_options, target
from polystart.cli.console import plain_errors
from polystart.problem.input_errors import InputError

_NEEDED = ("fastapi", "uvicorn", "python_multipart", "prometheus_client", "matplotlib", "jinja2")
_COUNT = click.IntRange(min=1)
_SECONDS = click.FloatRange(0, 1e8, min_open=True)


@click.command()
@click.option(
    "--state",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The directory that keeps the jobs.",
)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8700, show_default=True, help="0 takes any."
)
@click.option("--workers", type=_COUNT, help="Of the embedded cluster; by default one a core.")
@connection_options
@click.option("--dashboard", metavar="URL", help="Where a browser reaches Dask's dashboard.")
@click.option("--allow-python", is_flag=True, help="Let jobs run any code, as this user.")
@click.option("--max-upload-bytes", "upload_bytes", type=_COUNT, help="Of a submission [64 MiB].")
@click.option("--max-files", "files", type=_COUNT, help="Files beside the job file [64].")
@click.option("--max-starts", "starts", type=_COUNT, help="Starts of a job [1000000].")
@click.option("--max-parameters", "parameters", type=_COUNT, help="Parameters of a job [200].")
@click.option("--max-queue", "queue", type=_COUNT, help="Jobs that have not ended [1000].")
@click.option("--max-running", "running", type=_COUNT, help="Jobs that run at once [4].")
@click.option("--timeout", type=_SECONDS, help="Seconds for one start [600].")
@click.option("--turn", type=_SECONDS, help="Seconds before a job gives way to another [30].")
def serve(**given: Any) -> None:
    """Run the job service. Its token is POLYSTART_TOKEN, or else made in the state directory."""
    with plain_errors():
        if sys.platform == "win32":
            raise InputError("the service needs Linux or macOS")
        if not all(map(find_spec, _NEEDED)):
            raise ImportError("serve needs the service extra: pip install 'polystart[service]'")
        cluster = target(*(given[name] for name in NAMES), workers=given["workers"])
        if given["dashboard"] and not given["dashboard"].startswith(("http://", "https://")):
            raise InputError("--dashboard must begin with http:// or https://")
        from polystart.cluster.cores import available_cores
        from polystart.service import server
        from polystart.service.messages import Policy
        from polystart.service.schemas import Limits

        limits = {name: given[name] for name in Limits.model_fields if given[name] is not None}
        if any(map(math.isnan, limits.values())):
            raise InputError("--timeout and --turn must be numbers")
        server.serve(
            given["state"],
            (given["host"], given["port"]),
            Policy(Limits(**limits), given["allow_python"]),
            cluster or given["workers"] or available_cores(),
            given["dashboard"],
        )
