"""A result as plain text."""

import math
import textwrap
from collections.abc import Sequence

from polystart.minima.confidence import LEVEL, limits
from polystart.minima.minimum import Minimum, describe_state, score
from polystart.minima.statistics import Statistics
from polystart.minima.summary import SearchSummary
from polystart.problem.intervals import Profile
from polystart.problem.wording import abridged, format_counts, plural

_MOST_MINIMA = 20
_MOST_VARIABLES = 40
_BOUND_NOTES = ("", "at lower bound", "at upper bound", "fixed")
_END_NOTES = {"bound": " (bound)", "constraint": " (constraint)"}
_WIDTH = 100
_STATISTICS = {
    "dof": "Degrees of freedom",
    "rmse": "RMSE",
    "r_squared": "R-squared",
    "reduced_chi2": "reduced chi-squared",
    "aic": "AIC",
    "bic": "BIC",
}


def format_result(result: SearchSummary) -> str:
    """The message, the ranked minima, the best one's figures, and how the starts ended."""
    parts = [result.message]
    if result.minima:
        parts += [_ranking(result.minima, result.names), _variables(result)]
    if figures := _statistics(result):
        parts.append(figures)
    if remarks := _remarks(result):
        parts.append("\n".join(textwrap.fill(remark, _WIDTH) for remark in remarks))
    parts.append(
        f"Starts: {format_counts(result.counts)} (seed {result.seed})\n"
        f"Calls: {result.nfev} of the model, {result.njev} of its Jacobian"
    )
    return "\n\n".join(parts)


def _ranking(minima: Sequence[Minimum], names: Sequence[str]) -> str:
    rows = [
        [
            str(rank),
            f"{score(found)[1]:.8g}",
            str(found.hits),
            *abridged([f"{value:.6g}" for value in found.x]),
            describe_state(found),
        ]
        for rank, found in enumerate(minima[:_MOST_MINIMA], start=1)
    ]
    return _table(
        ["rank", score(minima[0])[0], "hits", *abridged(names), "status"], rows, len(minima)
    )


def variable_note(minimum: Minimum, j: int) -> str:
    """Why the variable's standard error is not the usual one; empty if it is."""
    notes = (
        _BOUND_NOTES[minimum.active[j]] if len(minimum.active) else "",
        "held by a constraint" if minimum._spread.constrained[j] else "",
        "not identifiable" if minimum._spread.undetermined[j] else "",
    )
    return ", ".join(filter(None, notes))


def format_interval(profile: Profile) -> str:
    ends = ((profile.lower, profile.lower_end), (profile.upper, profile.upper_end))
    return " to ".join(
        end if end in ("open", "failed") else f"{value:.6g}{_END_NOTES.get(end, '')}"
        for value, end in ends
    )


def _variables(result: SearchSummary) -> str:
    best, names = result.minima[0], result.names[:_MOST_VARIABLES]
    columns = {
        "best": list(names),
        "value": [f"{value:.8g}" for value in best.x],
        "stderr": [f"{value:.3g}" for value in best.stderr],
        f"{LEVEL:.0%} interval": _intervals(best),
    }
    for level in sorted({profile.level for profile in result.profiles.values()}):
        shown = {n: format_interval(p) for n, p in result.profiles.items() if p.level == level}
        columns[f"{100 * level:g}% profile"] = [shown.get(name, "") for name in names]
    if (drawn := result.bootstrapped) is not None:
        columns[f"{100 * drawn.level:g}% bootstrap"] = [
            f"{lower:.6g} to {upper:.6g}"
            for lower, upper in zip(drawn.lower, drawn.upper, strict=True)
        ]
    columns[""] = [variable_note(best, j) for j in range(len(names))]
    rows = [[column[j] for column in columns.values()] for j in range(len(names))]
    return _table(list(columns), rows, len(best.x))


def _intervals(best: Minimum) -> list[str]:
    """Blank where the standard error has said all."""
    cells = []
    for value, error, lower, upper in zip(best.x, best.stderr, *limits(best), strict=True):
        digits = digits_to_show(value, error) - 2
        cells.append(f"{lower:.{digits}g} to {upper:.{digits}g}" if 0 < error < math.inf else "")
    return cells


def digits_to_show(value: float, error: float) -> int:
    """Enough to show a change of one standard error."""
    if value == 0 or not 0 < error < math.inf:
        return 6
    return min(max(6, math.ceil(math.log10(abs(value)) - math.log10(error)) + 4), 12)


def format_statistics(statistics: Statistics) -> dict[str, str]:
    """Those that have a meaning, by field."""
    formats = {"dof": "d", "rmse": ".4g", "reduced_chi2": ".4g", "aic": ".2f", "bic": ".2f"}
    # A close fit is told from a closer one by what follows the nines.
    unexplained = max(1 - (statistics.r_squared or 0.0), 1e-9)
    formats["r_squared"] = f".{max(4, 1 - math.floor(math.log10(unexplained)))}f"
    figures = vars(statistics).items()
    return {name: format(value, formats[name]) for name, value in figures if value is not None}


def _statistics(result: SearchSummary) -> str:
    figures = format_statistics(result.statistics)
    return ", ".join(f"{_STATISTICS[name]} {text}" for name, text in figures.items())


def outlier_remark(result: SearchSummary) -> str:
    """Empty if there are none."""
    if not result.minima or (marks := result.minima[0]._outliers) is None or not marks.any():
        return ""
    return (
        f"The loss discounts {plural(int(marks.sum()), 'outlier')} among {len(marks):,} "
        "residuals. The statistics are of them all."
    )


def _remarks(result: SearchSummary) -> list[str]:
    remarks = [remark] if (remark := outlier_remark(result)) else []
    origins = dict.fromkeys(one.origin for one in result._series if one.origin)
    remarks += [f"Dates count as days since {origin}." for origin in origins]
    if names := result.unidentifiable:
        remarks.append(f"The data do not determine: {', '.join(names)}.")
    if (drawn := result.bootstrapped) is not None:
        remarks.append(
            f"Bootstrap: {len(drawn.samples)} replicates, {drawn.n_failed} failed "
            f"(seed {drawn.seed})"
        )
    return remarks


def _table(header: list[str], rows: list[list[str]], total: int) -> str:
    """Columns are right-aligned, except the last, which is a note."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [
        "  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in (header, *rows)
    ]
    if total > len(rows):
        lines.append(f"... and {total - len(rows)} more")
    return "\n".join(lines)
