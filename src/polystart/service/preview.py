"""In a child process: a data file as a job would read it, and a formula's names against it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from polystart.jobs.columns import Rows, Source, open_source
from polystart.jobs.job import Data, Job, Model
from polystart.jobs.validation import check_job
from polystart.problem.arrays import Ints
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
    data = Data(
        name=name, file=str(folder.inputs / name), **options.model_dump(exclude={"formula"})
    )
    try:
        source = open_source(data, name)
        reading = _reading(options.formula, data, folder, policy) if options.formula else None
        if reading and reading.columns:  # Of several tables, show the one that would be fitted.
            source.settle(list(reading.columns), [])
    except InputError as error:
        Previewed(mistake=for_client(error, folder)).send(mailbox)
        return
    found = _table(source, folder)
    if reading:
        news = (_without(found.notices, warning) for warning in reading.warnings)
        found.formula = reading.model_copy(update={"warnings": list(filter(None, news))})
    Previewed(preview=found).send(mailbox)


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
        warnings=[for_client(warning, folder) for warning in fit.warnings],
    )


def _without(told: Sequence[str], warning: str) -> str:
    """A job's warning about its data joins several remarks, and some stand by the table already."""
    for remark in told:
        warning = warning.replace(f"{remark}; ", "").removesuffix(remark).removesuffix("; ")
    return "" if warning.endswith(": ") else warning


def _table(source: Source, folder: Folder) -> Preview:
    names = list(dict.fromkeys(source.names))[:_MOST_COLUMNS]
    read: dict[str, Rows] = {}
    mistakes: dict[str, str] = {}
    try:
        read = dict.fromkeys(names, source.select(names, names))
    except InputError:  # Only the columns that a model uses must hold numbers.
        for name in names:
            try:
                read[name] = source.select([name], [name])
            except InputError as error:
                mistakes[name] = for_client(error, folder)
    lines = np.unique(np.concatenate([np.empty(0, np.intp), *(one.lines for one in read.values())]))
    shown = np.union1d(lines[:_FIRST_ROWS], lines[-_LAST_ROWS:])
    columns: list[Column] = []
    for name in names:
        if name in read:
            columns += _replicates(name, read[name], shown)
        else:
            columns.append(Column(name=name, mistake=mistakes[name]))
    remarks = [remark for rows in read.values() for remark in rows.remarks]
    remarks += [rows.calendar.remark for rows in read.values() if rows.calendar]
    return Preview(
        columns=columns,
        lines=shown.tolist(),
        n_rows=len(lines),
        n_columns=len(set(source.names)),
        notices=[for_client(remark, folder) for remark in dict.fromkeys(remarks)],
    )


def _replicates(name: str, rows: Rows, shown: Ints) -> list[Column]:
    """A column for each, as in the file. Most names have only one."""
    lines = np.unique(rows.lines)
    first, *others = rows.columns[name].reshape(len(lines), -1).T
    origin = rows.calendar.iso if rows.calendar and name in rows.calendar.columns else None
    columns = []
    for values in (first, *(one for one in others if np.isfinite(one).any())):
        kept = np.isin(lines, shown) & np.isfinite(values)
        by_line = dict(zip(lines[kept].tolist(), values[kept].tolist(), strict=True))
        columns.append(Column(name=name, values=[*map(by_line.get, shown.tolist())], origin=origin))
    return columns
