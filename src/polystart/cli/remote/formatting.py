"""A service's answers as text. Other people wrote the titles and names, so none may hold a code."""

import re
from collections.abc import Collection, Sequence

from rich.cells import cell_len, set_cell_size

from polystart.service.schemas import JobResult, JobSummary

# Control characters, line separators, marks that reorder text, and lone surrogates.
_CODES = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)
_TITLE_WIDTH = 60
_STATISTICS = {
    "dof": "Degrees of freedom {:.0f}",
    "rmse": "RMSE {:.4g}",
    "r_squared": "R-squared {:.8g}",
    "reduced_chi2": "reduced chi-squared {:.4g}",
    "aic": "AIC {:.2f}",
    "bic": "BIC {:.2f}",
}


def printable(text: str) -> str:
    """One line, with each code spelt out as Python would."""
    return _CODES.sub(lambda code: ascii(code[0])[1:-1], text)


def progress_line(job: JobSummary) -> str:
    cost = "" if job.best_cost is None else f", best cost {job.best_cost:.8g}"
    total = "" if job.progress.open_ended else f" of {job.progress.total}"
    return f"{job.state}: {job.progress.done}{total} starts{cost}"


def jobs_table(jobs: Sequence[JobSummary]) -> str:
    rows = [
        [
            job.id,
            job.state,
            f"{job.progress.done}/{'?' if job.progress.open_ended else job.progress.total}",
            _number(job.best_cost, 8),
            f"{job.submitted.astimezone():%Y-%m-%d %H:%M}",
            _shortened(printable(job.title)),
        ]
        for job in jobs
    ]
    return _table([["ID", "State", "Starts", "Best cost", "Submitted", "Title"], *rows], (2, 3))


def result_text(result: JobResult) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in result.counts.items())
    head = [result.message, f"Starts: {sum(result.counts.values())} ({counts or 'none ended'})"]
    if result.unidentifiable:
        head.append(f"Not identifiable: {', '.join(result.unidentifiable)}")
    parts = ["\n".join(map(printable, head))]
    if result.minima:
        parts += [_parameters(result), _statistics(result), _minima(result)]
    return "\n\n".join(filter(None, parts))


def _statistics(result: JobResult) -> str:
    known = {key: value for key, value in (result.statistics or {}).items() if value is not None}
    return ", ".join(form.format(known[key]) for key, form in _STATISTICS.items() if key in known)


def _parameters(result: JobResult) -> str:
    best = result.minima[0]
    intervals = {kind: found for kind, found in result.intervals.items() if found}
    if best.lower and best.upper:  # An earlier release's result has none.
        ends = {
            name: {"lower": best.lower.get(name), "upper": best.upper.get(name), "level": 0.95}
            for name in best.params
        }
        intervals = {"interval": ends} | intervals
    header = ["Parameter", "Value", "Standard error"]
    header += [f"{100 * next(iter(v.values()))['level']:g}% {k}" for k, v in intervals.items()]
    rows = [
        [name, _number(value, 10), _number(best.stderr.get(name), 3)]
        + [_interval(found.get(name)) for found in intervals.values()]
        for name, value in best.params.items()
    ]
    blanks = [""] * len(intervals)
    rows += [[name, _number(value, 10), "fixed", *blanks] for name, value in result.fixed.items()]
    return _table([header, *rows], range(1, len(header)))


def _minima(result: JobResult) -> str:
    names = list(result.minima[0].params)
    rows = [
        [str(rank), _number(found.cost, 8), str(found.hits)]
        + [_number(found.params.get(name), 6) for name in names]
        + [found.status]
        for rank, found in enumerate(result.minima, start=1)
    ]
    return _table([["Rank", "Cost", "Starts", *names, "Status"], *rows], range(3 + len(names)))


def _interval(ends: dict[str, float | None] | None) -> str:
    return "" if ends is None else f"{_number(ends['lower'], 6)} to {_number(ends['upper'], 6)}"


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def _shortened(title: str) -> str:
    fits = cell_len(title) <= _TITLE_WIDTH
    return title if fits else f"{set_cell_size(title, _TITLE_WIDTH - 3)}..."


def _table(rows: Sequence[Sequence[str]], numbers: Collection[int]) -> str:
    """Never wrapped or cut to the terminal's width, so that an id can be copied or piped."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return space + cell if column in numbers else cell + space

    return "\n".join("  ".join(padded(*one) for one in enumerate(row)).rstrip() for row in rows)
