"""The options that `fit` and `run` share, and the syntax of `--param`."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click

from polystart.cli import cluster_options
from polystart.jobs.job import Job, Parameter
from polystart.problem.input_errors import InputError

_F = TypeVar("_F", bound=Callable[..., Any])
_S = TypeVar("_S", bound=Any)

FILE = click.Path(dir_okay=False, path_type=Path)
DIRECTORY = click.Path(file_okay=False, path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON and nothing else.")


def _number(name: str, kind: type, metavar: str, text: str) -> Callable[[_F], _F]:
    return click.option(name, type=kind, metavar=metavar, help=text)


_SHARED = (
    _number("--starts", int, "N", "Local solves to run; by default, until the evidence is enough."),
    _number("--best", int, "K", "Distinct minima to show.  [default: 1]"),
    _number("--seed", int, "N", "Fixes the starts and the bootstrap.  [default: 0]"),
    click.option(
        "--strategy",
        metavar="NAME",
        help="How starts are drawn: adaptive or sobol.  [default: adaptive]",
    ),
    click.option(
        "--loss", metavar="NAME", help="Against outliers: soft_l1, huber, cauchy or arctan."
    ),
    _number(
        "--f-scale", float, "SIZE", "The residual from which the loss takes effect.  [default: 1]"
    ),
    _number("--timeout", float, "SECONDS", "End any start that takes longer."),
    _number("--max-time", float, "SECONDS", "Stop the search then, and show what it has."),
    click.option("--profile/--no-profile", default=None, help="Add profile-likelihood intervals."),
    _number("--bootstrap", int, "N", "Add intervals from N refits of resampled data."),
    _number("--level", float, "P", "Confidence level of the intervals.  [default: 0.95]"),
    click.option(
        "--workers",
        type=click.IntRange(min=0),
        metavar="N",
        help="Processes of a local Dask cluster; 0 stays in this process.",
    ),
    cluster_options.connection_options,
    click.option(
        "--run-dir", type=DIRECTORY, metavar="DIR", help="Journal here; repeat to resume."
    ),
    click.option("--report", type=FILE, help="Write an HTML report."),
    click.option("--fitted", type=FILE, help="Write the fitted values and residuals as CSV."),
    click.option(
        "--progress/--no-progress", default=None, help="Draw a bar.  [default: on a terminal]"
    ),
    json_option,
)


def search_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets the connection options as one `scheduler`, a value for `client=`."""

    @functools.wraps(command)
    def with_target(**given: Any) -> None:
        named = {name: given.pop(name) for name in cluster_options.NAMES}
        command(**given, scheduler=cluster_options.target(**named, workers=given["workers"]))

    decorated: Callable[..., None] = with_target
    for option in reversed(_SHARED):
        decorated = option(decorated)
    return decorated


def overridden(job: Job, given: Mapping[str, Any]) -> Job:
    """The job, with the options that were given in place of its own settings."""
    job = replace(job, **{n: given[n] for n in ("loss", "f_scale") if given.get(n) is not None})
    return replace(job, search=_with(job.search, given), uncertainty=_with(job.uncertainty, given))


def _with(section: _S, given: Mapping[str, Any]) -> _S:
    names = [one.name for one in fields(section)]
    changed: _S = replace(section, **{n: given[n] for n in names if given.get(n) is not None})
    return changed


def parse_parameters(texts: Iterable[str]) -> dict[str, Parameter]:
    parameters = {}
    for text in texts:
        name, _, value = text.rpartition("=") if "=" in text else (text, "", "")
        name = name.strip().strip("`")
        try:
            if not name or name.endswith(("<", ">", "=")):
                raise ValueError
            parameter = _parameter([item.strip() for item in value.split(",")] if value else [])
        except ValueError:
            raise InputError(
                f"--param {text!r} is not understood; write k=0:10 or k=0: for a range, k=2 for a "
                "start, k=0:10,2 for both, k=1e-6:1,log for a log scale, or k=2,fixed"
            ) from None
        if name in parameters:
            raise InputError(f"--param {name} is given twice; write both in one, as in k=0:10,2")
        parameters[name] = parameter
    return parameters


def _parameter(items: list[str]) -> Parameter:
    ranges = [item for item in items if ":" in item]
    numbers = [float(item) for item in items if item not in (*ranges, "log", "fixed")]
    is_fixed = "fixed" in items
    if len(ranges) > 1 or len(numbers) > 1 or (is_fixed and not numbers):
        raise ValueError
    lower, upper = ranges[0].split(":") if ranges else ("", "")
    number = numbers[0] if numbers else None
    return Parameter(
        lower=float(lower.strip() or -math.inf),
        upper=float(upper.strip() or math.inf),
        start=None if is_fixed else number,
        fixed=number if is_fixed else None,
        log="log" in items,
    )
