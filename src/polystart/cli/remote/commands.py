"""The commands that talk to a job service, and their help."""

from pathlib import Path

import click

from polystart.cli.options import FILE, json_option

_EXIT_CODES = """\b
Exit codes:
  0  done                            5  the token is missing or wrong
  1  no converged minimum            6  there is no job with that id
  2  a mistake, or a job refused     7  not now: queue full, or job not ended
  3  the service cannot be used      8  the job failed
  4  cancelled, or out of time

The token is read from POLYSTART_TOKEN."""

_server_option = click.option(
    "--server",
    envvar="POLYSTART_SERVER",
    default="http://127.0.0.1:8700",
    metavar="URL",
    show_default=True,
    show_envvar=True,
    help="The service.",
)
_wait_option = click.option("--wait", is_flag=True, help="Wait until the job ends.")


@click.command(epilog=_EXIT_CODES)
@click.argument("job", type=FILE)
@click.option(
    "--file", "extra", type=FILE, multiple=True, help="Also upload this, such as a model's module."
)
@_wait_option
@_server_option
def submit(job: Path, extra: tuple[Path, ...], wait: bool, server: str) -> None:
    """Send a job and the files it names to a service, and print its id.

    With --wait, the exit code tells how the job ended.

    \b
    Example:
      id=$(polystart submit job.toml --wait) && polystart result $id
    """
    from polystart.cli.remote.actions import submit_job
    from polystart.cli.remote.client import connect

    with connect(server) as link:
        submit_job(link, job, extra, wait)


@click.command(epilog=_EXIT_CODES)
@json_option
@_server_option
def jobs(as_json: bool, server: str) -> None:
    """List a service's jobs, newest first.

    \b
    Example:
      polystart jobs --server https://fits.example.org
    """
    from polystart.cli.remote.actions import list_jobs
    from polystart.cli.remote.client import connect

    with connect(server) as link:
        list_jobs(link, as_json)


@click.command(epilog=_EXIT_CODES)
@click.argument("job_id", metavar="ID")
@click.option("--report", type=FILE, help="Also save the HTML report.")
@_wait_option
@json_option
@_server_option
def result(job_id: str, report: Path | None, wait: bool, as_json: bool, server: str) -> None:
    """Show the result of a submitted job.

    \b
    Example:
      polystart result $id --report job.html
    """
    from polystart.cli.remote.actions import show_result
    from polystart.cli.remote.client import connect

    with connect(server) as link:
        show_result(link, job_id, report, wait, as_json)


@click.command(epilog=_EXIT_CODES)
@click.argument("job_id", metavar="ID")
@_server_option
def cancel(job_id: str, server: str) -> None:
    """Stop a submitted job, and keep what it has found.

    \b
    Example:
      polystart cancel $id
    """
    from polystart.cli.remote.actions import cancel_job
    from polystart.cli.remote.client import connect

    with connect(server) as link:
        cancel_job(link, job_id)
