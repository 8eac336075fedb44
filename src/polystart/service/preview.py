"""In a child process: a data file as a job would read it, and a formula's names against it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from polystart.jobs.columns import Source, open_source
from polystart.jobs.job import Data, Job, Model
from polystart.jobs.validation import check_job
from polystart.problem.arrays import Floats, Ints
from polystart.problem.input_errors import InputError
from polystart.service.job_loading import for_client, read_fit
from polystart.service.messages import Policy, Previewed
from polystart.service.schemas import Column, FormulaReading, Preview, PreviewOptions
from polystart.service.state import Folder

_MOST_COLUMNS = 30
_FIRST_ROWS, _LAST_ROWS = 80, 20


def preview(
    folder: Folder, name: str, options: PreviewOptions, policy: Policy, mailbox: Path
) -> None:
    keys = options.model_dump(exclude={"formula"}, exclude_none=True)
    data = Data(name=name, file=str(folder.inputs / name), **keys)
    try:
        found = _table(open_source(data, name), folder)
    except InputError as error:
        Previewed(mistake=for_client(error, folder)).send(mailbox)
        return
    if options.formula:
        found.formula = _reading(options.formula, data, folder, policy)
    Previewed(preview=found).send(mailbox)


def _table(source: Source, folder: Folder) -> Preview:
    names = list(dict.fromkeys(source.names))[:_MOST_COLUMNS]
    mistakes: dict[str, str] = {}
    try:
        parts = [source.select(names, names)]
    except InputError:  # Only the columns that a model uses must hold numbers.
        parts = []
        for name in names:
            try:
                parts.append(source.select([name], [name]))
            except InputError as error:
                mistakes[name] = for_client(error, folder)
    lines = np.unique(np.concatenate([part.lines for part in parts] or [np.empty(0, np.intp)]))
    shown = np.union1d(lines[:_FIRST_ROWS], lines[-_LAST_ROWS:])
    values = {
        name: _on_lines(column, part.lines, shown)
        for part in parts
        for name, column in part.columns.items()
    }
    notices = [getattr(source, "notice", None), *(part.notice for part in parts)]
    return Preview(
        columns=[Column(name=n, values=values.get(n, []), mistake=mistakes.get(n)) for n in names],
        lines=shown.tolist(),
        n_rows=len(lines),
        n_columns=len(set(source.names)),
        notices=_for_client(notices, folder),
    )


def _on_lines(column: Floats, lines: Ints, shown: Ints) -> list[float | None]:
    """A line that holds replicates shows its first."""
    known, first = np.unique(lines, return_index=True)
    kept = np.isin(known, shown) & np.isfinite(column[first])
    by_line = dict(zip(known[kept].tolist(), column[first][kept].tolist(), strict=True))
    return [by_line.get(line) for line in shown.tolist()]


def _reading(formula: str, data: Data, folder: Folder, policy: Policy) -> FormulaReading:
    job = Job(model=Model(formula=formula), data=[data])
    try:
        check_job(job)
        fit = read_fit(job, policy)
    except InputError as error:
        return FormulaReading(mistake=for_client(error, folder))
    return FormulaReading(
        columns=fit.sources_json[0]["columns"],
        parameters=list(fit.names),
        warnings=_for_client(fit.warnings, folder),
    )


def _for_client(texts: Sequence[str | None], folder: Folder) -> list[str]:
    return [for_client(text, folder) for text in dict.fromkeys(texts) if text]
