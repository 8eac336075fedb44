"""The commands that read a run directory: status, report and export."""

import sys
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import click

from polystart.api.conclusion import load_result
from polystart.cli.console import plain_warnings, print_json, say
from polystart.cli.outputs import EXPORT, REPORT, STDOUT, TABLE, check_output
from polystart.jobs.input_files import input_test, is_among
from polystart.problem.input_errors import InputError
from polystart.problem.outcomes import LikelihoodDetail
from polystart.problem.wording import format_counts
from polystart.report.export import write_fitted, write_minima, write_starts
from polystart.result import Result
from polystart.search.stopping import REASONS
from polystart.store.attachments import read_attachment
from polystart.store.loading import read_state
from polystart.store.metadata import read_metadata

_WRITERS = {"minima": write_minima, "starts": write_starts, "fitted": write_fitted}
_SERVICE_RECORD = "record.json"  # Not imported: the service's state needs a POSIX system.


def show_status(directory: Path, as_json: bool) -> None:
    summary = read_state(directory)
    done, reason = summary.counts.total(), summary.stop_reason
    stopped = reason not in (None, "target_cost", "target_hits")
    state = "running" if summary.is_running else "stopped" if stopped else "finished"
    if as_json:
        progress = {"state": state, "stop_reason": reason, "starts": summary.n_starts, "done": done}
        progress["open_ended"] = summary.is_open
        print_json({"version": 1, **progress, "counts": summary.counts, "cost": summary.best_cost})
        return
    why = f" ({REASONS.get(reason, reason)})" if reason and not summary.is_running else ""
    click.echo(f"{directory}: {state}{why}")
    counts = f" ({format_counts(summary.counts)})" if done else ""
    total = "so far" if summary.is_open else f"of {summary.n_starts}"
    click.echo(f"Starts: {done} {total}{counts}")
    best = "none" if summary.best_cost is None else f"{summary.best_cost:.8g}"
    click.echo(f"Best cost: {best}")
    if state == "stopped":
        click.echo(_next_step(directory))


def _next_step(directory: Path) -> str:
    if (directory / _SERVICE_RECORD).exists():
        return "It belongs to a job service; `polystart jobs` tells whether it will go on."
    return "Repeat the command that began it to resume."


def report_run(directory: Path, output: Path) -> None:
    with plain_warnings() as said:
        result, about = load_result(directory), read_metadata(directory)
    check_output(output, REPORT, directory, input_test(about, directory))
    write_report(result, output, about.get("title"), [*about.get("notes", ()), *said])


def write_report(result: Result, output: Path, title: str | None, notes: Sequence[str]) -> None:
    from polystart.report.html import render_report

    with plain_warnings():
        page = render_report(result, title=title, notes=notes)
    output.write_text(page, encoding="utf-8")
    say(f"Report: {output}")


def export_run(directory: Path, targets: dict[str, Path]) -> None:
    """`targets` are by option."""
    targets = targets or {"minima": STDOUT}
    for (name, path), (other, other_path) in combinations(targets.items(), 2):
        if is_among(path, [other_path]):
            raise InputError(f"--{name} and --{other} need different files")
    with plain_warnings():
        result = load_result(directory)
        is_input = input_test(read_metadata(directory), directory)
    tables = {
        name: _petab_table(name, result, directory) for name in targets if name not in _WRITERS
    }
    for name, target in targets.items():
        if target != STDOUT:
            check_output(target, TABLE if name in tables else EXPORT, directory, is_input)
    for name, target in targets.items():
        if name in _WRITERS:
            _WRITERS[name](result, sys.stdout if target == STDOUT else target)
        elif target == STDOUT:
            click.echo(tables[name], nl=False)
        else:
            target.write_text(tables[name], encoding="utf-8")


def _petab_table(name: str, result: Result, directory: Path) -> str:
    from polystart.petab import export

    stored = read_attachment(
        directory, export.PARAMETERS if name == "parameters" else export.MEASUREMENTS
    )
    if stored is None:
        raise InputError(f"--{name} is for the run of a PEtab problem, which {directory} is not")
    if not (result.minima and isinstance(detail := result.minima[0]._detail, LikelihoodDetail)):
        raise InputError(f"{directory} holds no fit to export yet")
    if name == "parameters":
        return export.as_text(
            export.parameter_table(stored, dict(zip(result.names, result.x, strict=True)))
        )
    return export.as_text(export.simulation_table(stored, detail.fitted))
