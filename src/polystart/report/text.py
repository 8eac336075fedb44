"""A result as plain text."""

import textwrap
from collections.abc import Sequence

from polystart.minima.minimum import Minimum, describe_state, score
from polystart.minima.summary import SearchSummary
from polystart.problem.intervals import Profile
from polystart.problem.wording import abridged, format_counts

_MOST_MINIMA = 20
_MOST_VARIABLES = 40
_BOUND_NOTES = ("", "at lower bound", "at upper bound", "fixed")
_END_NOTES = {"bound": " (bound)", "constraint": " (constraint)"}
_WIDTH = 100


def format_result(result: SearchSummary) -> str:
    """The message, the ranked minima, the best one's variables, and how the starts ended."""
    parts = [result.message]
    if result.minima:
        parts += [_ranking(result.minima, result.names), _variables(result)]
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


def _remarks(result: SearchSummary) -> list[str]:
    remarks = []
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
