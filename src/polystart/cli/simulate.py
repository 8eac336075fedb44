"""What `simulate` does."""

import math
from collections.abc import Iterable
from pathlib import Path

import click

from polystart.cli.console import Exit, fail, plain_warnings, print_json, stdout_to_stderr
from polystart.cli.options import parse_parameters
from polystart.cli.outputs import TABLE, check_output
from polystart.jobs.input_files import input_files, is_among
from polystart.jobs.job import Parameter
from polystart.jobs.job_file import load_job
from polystart.jobs.simulate import simulate
from polystart.petab.export import as_text
from polystart.problem.input_errors import InputError


def simulate_file(file: Path, params: Iterable[str], output: Path | None, as_json: bool) -> None:
    job, given = load_job(file), {}
    for name, one in parse_parameters(params).items():
        if one.start is None or one != Parameter(start=one.start):
            raise InputError(f"--param {name} takes one number here, as in {name}=2")
        given[name] = one.start
    is_to_stdout = output == Path("-")
    if is_to_stdout and as_json:
        raise InputError("--json and -o - would both write to standard output")
    if output is not None and not is_to_stdout:
        check_output(output, TABLE, None, lambda path: is_among(path, [file, *input_files(job)]))
    with plain_warnings(), stdout_to_stderr():
        found = simulate(job, given)
    if not math.isfinite(found.chi2):
        fail(
            "the model is not finite at these parameters, or its integration fails", Exit.NO_MINIMUM
        )
    if is_to_stdout:
        click.echo(as_text(found.table), nl=False)
        return
    if output is not None:
        output.write_text(as_text(found.table), encoding="utf-8")
    if as_json:
        print_json({"version": 1, "nll": found.nll, "chi2": found.chi2, "params": found.params})
    else:
        click.echo(
            ("" if found.nll is None else f"nll: {found.nll:.10g}\n") + f"chi2: {found.chi2:.10g}"
        )
