"""The tables of the report and of a notebook, as text that is not yet escaped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from polystart.minima.confidence import LEVEL, limits
from polystart.minima.minimum import describe_state, score
from polystart.minima.summary import SearchSummary
from polystart.problem.status import Status
from polystart.report.text import digits_to_show, format_statistics, outlier_remark, variable_note

_MOST_MINIMA = 20
_PARAMETERS_PER_MINIMUM = 6
_MOST_PAIRS = 15
_STATISTICS = {
    "dof": "Degrees of freedom",
    "rmse": "RMSE",
    "r_squared": "R²",
    "reduced_chi2": "Reduced χ²",
    "aic": "AIC",
    "bic": "BIC",
}


@dataclass(frozen=True)
class TextTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int]
    """The columns that hold words; the others hold numbers."""
    footnote: str = ""


def number(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return "–"
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞")


def minima_table(result: SearchSummary) -> TextTable:
    names = result.names[:_PARAMETERS_PER_MINIMUM]
    rows = [
        [
            str(rank),
            number(score(found)[1], 8),
            f"{found.hits:,}",
            *map(number, found.x[: len(names)]),
            describe_state(found),
        ]
        for rank, found in enumerate(result.minima[:_MOST_MINIMA], start=1)
    ]
    cuts = [_cut(len(rows), len(result.minima), "minima")]
    cuts.append(_cut(len(names), len(result.names), "parameters"))
    header = [
        "Rank",
        "Cost" if result.minima[0].nll is None else "−ln L",
        "Starts",
        *names,
        "Status",
    ]
    return TextTable(header, rows, [len(header) - 1], " ".join(filter(None, cuts)))


def parameter_table(result: SearchSummary, most: int) -> TextTable:
    best, names, stderr = result.minima[0], result.names[:most], result.minima[0].stderr
    digits = [digits_to_show(value, error) for value, error in zip(best.x, stderr, strict=True)]
    lower, upper = limits(best)
    columns = {
        "Parameter": list(names),
        "Value": [number(best.x[j], digits[j]) for j in range(len(names))],
        "Standard error": [number(error, 3) for error in stderr[:most]],
        f"{LEVEL:.0%} interval": [
            _interval(lower[j], upper[j], digits[j] - 2) if 0 < stderr[j] < math.inf else ""
            for j in range(len(names))
        ],
    }
    for j, name in enumerate(names):
        if (profile := result.profiles.get(name)) is not None:
            cells = columns.setdefault(f"{100 * profile.level:g}% profile", [""] * len(names))
            cells[j] = _interval(profile.lower, profile.upper, digits[j] - 2)
    if (drawn := result.bootstrapped) is not None:
        columns[f"{100 * drawn.level:g}% bootstrap"] = [
            _interval(drawn.lower[j], drawn.upper[j], digits[j] - 2) for j in range(len(names))
        ]
    words = [0]
    notes = [variable_note(best, j) for j in range(len(names))]
    if any(notes):
        words.append(len(columns))
        columns["Note"] = notes
    footnote = _cut(len(names), len(result.names), "parameters")
    if drawn is not None and drawn.n_failed:
        footnote += f" {drawn.n_failed} of the bootstrap's fits failed and are left out."
    return TextTable(
        list(columns), list(zip(*columns.values(), strict=True)), words, footnote.strip()
    )


def statistics_table(result: SearchSummary) -> TextTable:
    figures = format_statistics(result.statistics)
    header = [_STATISTICS[name] for name in figures]
    return TextTable(header, [list(figures.values())], [], outlier_remark(result))


def strongest_correlations(result: SearchSummary) -> TextTable:
    matrix, names = result.minima[0].correlation, result.names
    first, second = np.nonzero(np.triu(np.isfinite(matrix), 1))
    order = np.argsort(-np.abs(matrix[first, second]), kind="stable")[:_MOST_PAIRS]
    rows = [
        [names[i], names[j], f"{matrix[i, j]:z.4f}"]
        for i, j in zip(first[order], second[order], strict=True)
    ]
    footnote = f"The strongest {len(rows)} of {len(first):,} pairs." if rows else ""
    return TextTable(["Parameter", "With", "Correlation"], rows, [0, 1], footnote)


def status_table(result: SearchSummary) -> TextTable:
    total = result.counts.total()
    rows = [
        [name, f"{count:,}", f"{100 * count / total:.3g}%", Status(name).meaning]
        for name, count in result.counts.most_common()
    ]
    return TextTable(["Status", "Starts", "Share", "Meaning"], rows, [0, 3])


def _interval(lower: float, upper: float, digits: int) -> str:
    return f"{number(lower, digits)} to {number(upper, digits)}"


def _cut(shown: int, total: int, things: str) -> str:
    return f"The first {shown} of {total:,} {things}." if shown < total else ""
