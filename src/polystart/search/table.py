"""A result as plain text."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from polystart.search.result import Minimum, Result

_MOST_MINIMA = 20
_MOST_VARIABLES = 40
_VARIABLES_PER_MINIMUM = 4
_BOUND_NOTES = ("", "at lower bound", "at upper bound", "fixed")


def plural(count: int, one: str, many: str | None = None) -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def format_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def format_result(result: "Result", names: Sequence[str] = ()) -> str:
    """The message, the ranked minima, the best one's variables, and how the starts ended."""
    names = _labels(names, len(result.x))
    parts = [result.message]
    if result.minima:
        parts += [_ranking(result.minima, names), _variables(result.minima[0], names)]
    parts.append(
        f"Starts: {format_counts(result.counts)} (seed {result.seed})\n"
        f"Calls: {result.nfev} of the model, {result.njev} of its Jacobian"
    )
    return "\n\n".join(parts)


def format_minimum(minimum: "Minimum") -> str:
    x = ", ".join(_first_values(minimum))
    return f"Minimum(cost={minimum.cost:.8g}, x=[{x}], hits={minimum.hits}, {_state(minimum)})"


def _labels(names: Sequence[str], n: int) -> Sequence[str]:
    return names if len(names) == n else [f"x[{j}]" for j in range(n)]


def _state(minimum: "Minimum") -> str:
    return f"{minimum.status}{'' if minimum.identifiable else ', not identifiable'}"


def _abridged(cells: Sequence[str]) -> list[str]:
    more = ["..."] if len(cells) > _VARIABLES_PER_MINIMUM else []
    return [*cells[:_VARIABLES_PER_MINIMUM], *more]


def _first_values(minimum: "Minimum") -> list[str]:
    return _abridged([f"{value:.6g}" for value in minimum.x])


def _ranking(minima: Sequence["Minimum"], names: Sequence[str]) -> str:
    rows = [
        [str(rank), f"{found.cost:.8g}", str(found.hits), *_first_values(found), _state(found)]
        for rank, found in enumerate(minima[:_MOST_MINIMA], start=1)
    ]
    return _table(["rank", "cost", "hits", *_abridged(names), "status"], rows, len(minima))


def _variables(best: "Minimum", names: Sequence[str]) -> str:
    stderr = best.stderr
    rows = [
        [
            name,
            f"{best.x[j]:.8g}",
            f"{stderr[j]:.3g}",
            _BOUND_NOTES[best.active[j]] if len(best.active) else "",
        ]
        for j, name in enumerate(names[:_MOST_VARIABLES])
    ]
    return _table(["best", "value", "stderr", ""], rows, len(names))


def _table(header: list[str], rows: list[list[str]], total: int) -> str:
    """Columns are right-aligned, except the last, which is a note."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [
        "  ".join([*map(str.rjust, row[:-1], widths), row[-1]]).rstrip() for row in (header, *rows)
    ]
    if total > len(rows):
        lines.append(f"... and {total - len(rows)} more")
    return "\n".join(lines)
