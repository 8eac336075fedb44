"""What `fit` and `run` do once they have a job."""

import sys
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from polystart.cli.console import (
    NOT_CONVERGED,
    Exit,
    fail,
    plain_warnings,
    print_json,
    say,
    stdout_to_stderr,
    warn,
)
from polystart.cli.outputs import EXPORT, REPORT, STDOUT, check_output
from polystart.jobs.assembly import assemble
from polystart.jobs.fit import Fit
from polystart.jobs.input_files import input_files, is_among
from polystart.jobs.job import Job
from polystart.jobs.solve import Outcome, solve
from polystart.jobs.validation import check_job
from polystart.problem.input_errors import InputError, within
from polystart.report.export import as_json, write_fitted


def search(job: Job, given: Mapping[str, Any], job_file: Path | None = None) -> None:
    """`given` holds the command's options."""
    check_job(job)
    _check_outputs(given, job)
    with plain_warnings() as warned, stdout_to_stderr():
        with within(job_file if job.petab is None else None):
            fit = assemble(job)
        say("\n".join(fit.description))
        warn(*fit.warnings)
        outcome = _solve(fit, given)
        warn(*outcome.warnings)
    result, warnings = outcome.result, [*fit.warnings, *warned, *outcome.warnings]
    if given["fitted"] == STDOUT:
        write_fitted(result, sys.stdout)
    elif given["as_json"]:
        print_json(as_json(result) | fit.as_json() | {"warnings": warnings})
    elif outcome.failure is None:
        click.echo(repr(result))
    _check_outputs(given, job)  # Again, since the search may have been long.
    if given["fitted"] not in (None, STDOUT):
        write_fitted(result, given["fitted"])
        say(f"Fitted values: {given['fitted']}")
    if given["report"] is not None:
        from polystart.cli.run_directory_commands import write_report

        write_report(result, given["report"], job.title, [*fit.description, *warnings])
    if result.stop_reason == "max_time":
        say(_how_to_resume(given["run_dir"]))
        sys.exit(Exit.STOPPED_EARLY)
    if not result.minima:
        fail(outcome.failure or result.message, Exit.NO_MINIMUM)
    if not result.success:
        fail(NOT_CONVERGED, Exit.NO_MINIMUM)


def _solve(fit: Fit, given: Mapping[str, Any]) -> Outcome:
    if given["run_dir"] is not None:
        say(f"Run directory: {given['run_dir']}")
    try:
        return solve(
            fit,
            run_dir=given["run_dir"],
            client=given["scheduler"],
            workers=given["workers"],
            progress=given["progress"],
        )
    except KeyboardInterrupt:
        say(_how_to_resume(given["run_dir"]))
        raise
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        # The runner's refusals: an unknown strategy, a bad address, a model that cannot travel.
        fail(_in_options(error), Exit.BAD_INPUT)
    except (ConnectionError, RuntimeError) as error:
        fail(_in_options(error), Exit.SURROUNDINGS)


def _in_options(error: Exception) -> str:
    """The Python interface's keywords, as the command line spells them."""
    text = str(error)
    for keyword, option in (
        ("client=", "--scheduler "),
        ("workers=", "--workers "),
        ("run_dir=", "--run-dir"),
        ("run_dir", "--run-dir"),
        ("original call, or", "original command, delete the directory to begin anew, or"),
    ):
        text = text.replace(keyword, option)
    return text


def _how_to_resume(run_dir: Path | None) -> str:
    if run_dir is None:
        return "Stopped. With --run-dir DIR, a stopped search can be resumed."
    return f"To resume, run the same command again. To see what it has: polystart report {run_dir}"


def _check_outputs(given: Mapping[str, Any], job: Job) -> None:
    report, fitted = given["report"], given["fitted"]
    if report is not None and not all(map(find_spec, ("matplotlib", "jinja2"))):
        raise ImportError("--report needs the plot extra: pip install 'polystart[plot]'")
    if fitted == STDOUT and given["as_json"]:
        raise InputError("--fitted - and --json cannot both have standard output")
    if report is not None and fitted is not None and is_among(report, [fitted]):
        raise InputError("--report and --fitted need different files")
    for path, kind in ((report, REPORT), (None if fitted == STDOUT else fitted, EXPORT)):
        if path is not None:
            check_output(path, kind, given["run_dir"], lambda one: is_among(one, input_files(job)))
