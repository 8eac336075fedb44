"""The commands and their help. Each imports what it needs only when it runs."""

from importlib import import_module
from pathlib import Path
from typing import Any

import click

from polystart.cli.console import escape_unencodable_output, plain_errors
from polystart.cli.options import (
    DIRECTORY,
    FILE,
    json_option,
    overridden,
    parse_parameters,
    search_options,
)
from polystart.jobs.job import READER_KEYS, Data, Job, Model
from polystart.version import __version__

_MODULE_OF = {"serve": "serve"} | dict.fromkeys(
    ("submit", "jobs", "result", "cancel"), "remote.commands"
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *_MODULE_OF]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULE_OF:
            return super().get_command(ctx, cmd_name)
        module = import_module(f"polystart.cli.{_MODULE_OF[cmd_name]}")
        command: click.Command = getattr(module, cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        escape_unencodable_output()
        with plain_errors():
            return super().invoke(ctx)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="polystart")
def main() -> None:
    """Fit models to data by constrained least squares, from many starts.

    \b
    Examples:
      polystart fit data.csv --model "y = b1*(1-exp(-b2*x))"
      polystart run job.toml --workers 4 --report job.html
      polystart status job.run
      polystart submit job.toml --wait

    \b
    Exit codes:
      0    done
      1    no minimum was found, or the best point, which is printed, did not converge
      2    a mistake in the command, model, data or job file
      3    a run directory, cluster, output file or optional package cannot be used
      4    --max-time ended the search early; the result so far is printed
      5-8  from a job service; see polystart submit --help
      130  interrupted
    """


@main.command()
@click.argument("data", type=FILE)
@click.option("--model", required=True, metavar="EQUATION", help='Such as "y = a*exp(-k*t)".')
@click.option(
    "--param", multiple=True, metavar="NAME=...", help="A range, start or fixed value; see above."
)
@click.option("--constraint", multiple=True, metavar="RELATION", help='Such as "a*k <= 1".')
@click.option(
    "--sigma", metavar="FORMULA", help="Standard deviations: a column, number, formula or poisson."
)
@click.option("--weights", metavar="FORMULA", help="Weights of the squared residuals, 1/sigma^2.")
@click.option(
    "--absolute-sigma", is_flag=True, help="Trust sigma; do not rescale errors by the scatter."
)
@search_options
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="Such as cp1251.  [default: detected]")
@click.option("--delimiter", metavar="CHARACTER", help="Between cells.  [default: detected]")
@click.option("--decimal", metavar="CHARACTER", help="Point or comma.  [default: detected]")
@click.option(
    "--columns", metavar="A,B,...", help="Names for the columns; repeat one for replicates."
)
@click.option(
    "--table", type=click.IntRange(min=1), metavar="N", help="Which of a file's tables, from 1."
)
@click.option(
    "--header-line",
    type=click.IntRange(min=1),
    metavar="N",
    help="The line with the names, from 1.",
)
@click.option("--date-order", metavar="ORDER", help="dmy, mdy or ymd.  [default: detected]")
def fit(data: Path, model: str, **given: Any) -> None:
    """Fit an equation to a CSV, text or xlsx file.

    Names that are not columns of DATA are parameters. Put a header with spaces in `backticks`.

    \b
    --param k=0:10        bounds; either side may be left open, as in k=0:
    --param k=2           a value to start from; with bounds, k=0:10,2
    --param k=1e-6:1,log  draw starts on a log scale
    --param k=2,fixed     do not fit k

    \b
    Examples:
      polystart fit data.csv --model "y = b1*(1-exp(-b2*x))" --param b1=0:1000
      polystart fit data.xlsx --model "log(y) = a - k*t" --constraint "k >= 0" --json
      polystart fit data.csv --model "y = a*x^n" --sigma dy --profile --report fit.html
    """
    from polystart.cli.search_commands import search

    columns = given["columns"] and [name.strip() for name in given["columns"].split(",")]
    passed = {key: given[key] for key in (*READER_KEYS, "sigma", "weights")}
    passed["columns"] = columns or None
    job = Job(
        title=model,
        model=Model(formula=model),
        parameters=parse_parameters(given["param"]),
        constraints=list(given["constraint"]),
        data=[Data(name=data.name, file=str(data), **passed)],
    )
    search(overridden(job, given), given)


@main.command()
@click.argument("job", type=FILE)
@search_options
def run(job: Path, **given: Any) -> None:
    """Run a TOML job file or a PEtab problem on Dask, or resume it.

    The run is journalled beside the job, job.toml in job.run, on one local worker for each core.
    Repeat the command to resume, with more --starts to extend the search. Options override the
    job's own settings.

    \b
    Examples:
      polystart run job.toml
      polystart run problem.yaml --report problem.html
      polystart run job.toml --starts 10000 --scheduler tls://head:8786 --run-dir big.run
      polystart run job.toml --profile --bootstrap 200 --report job.html
    """
    from polystart.cli.search_commands import search
    from polystart.cluster.cores import available_cores
    from polystart.jobs.job_file import load_job

    loaded = overridden(load_job(job), given)
    given["run_dir"] = given["run_dir"] or job.with_name(f"{job.stem}.run")
    if given["workers"] is None and given["scheduler"] is None:
        given["workers"] = available_cores()
    search(loaded, given, job)


@main.command()
@click.argument("file", type=FILE)
@click.option("--param", multiple=True, metavar="NAME=VALUE", help="Use this value.")
@click.option("--output", "-o", type=FILE, help="Write the simulated values as TSV; - is stdout.")
@json_option
def simulate(file: Path, param: tuple[str, ...], output: Path | None, as_json: bool) -> None:
    """Evaluate a PEtab problem at its nominal values, or a job at its starts.

    \b
    Examples:
      polystart simulate problem.yaml --json
      polystart simulate job.toml --param k=0.3 -o table.tsv
    """
    from polystart.cli.simulate import simulate_file

    simulate_file(file, param, output, as_json)


@main.command()
@click.argument("directory", type=DIRECTORY)
@json_option
def status(directory: Path, as_json: bool) -> None:
    """Show how far a running, stopped or finished run has come.

    \b
    Example:
      polystart status job.run
    """
    from polystart.cli.run_directory_commands import show_status

    show_status(directory, as_json)


@main.command()
@click.argument("directory", type=DIRECTORY)
@click.option("--output", "-o", type=FILE, help="Where to write.  [default: DIRECTORY/report.html]")
def report(directory: Path, output: Path | None) -> None:
    """Write a run's HTML report, even while it runs.

    \b
    Example:
      polystart report job.run -o job.html
    """
    from polystart.cli.run_directory_commands import report_run

    report_run(directory, output or directory / "report.html")


@main.command()
@click.argument("directory", type=DIRECTORY)
@click.option("--minima", type=FILE, help="Write one row for each minimum here; - is stdout.")
@click.option("--starts", type=FILE, help="Write one row for each start here; - is stdout.")
@click.option("--fitted", type=FILE, help="Write fitted values and residuals here; - is stdout.")
@click.option(
    "--parameters", type=FILE, help="Of a PEtab run: its parameter table at the best fit."
)
@click.option(
    "--simulation", type=FILE, help="Of a PEtab run: its simulation table at the best fit."
)
def export(directory: Path, **targets: Path | None) -> None:
    """Write a run's minima, starts or fitted values as CSV, or PEtab tables.

    With no option, the minima go to standard output.

    \b
    Example:
      polystart export job.run --minima minima.csv --starts starts.csv
    """
    from polystart.cli.run_directory_commands import export_run

    export_run(directory, {name: path for name, path in targets.items() if path is not None})
