"""The tables and lines of the printed output."""

from collections.abc import Iterator, Sequence

import numpy as np

from polystart.local.trace import CheckedEntry
from polystart.nag._arguments import Layout
from polystart.nag._settings import Settings
from polystart.problem.arrays import Floats, Ints

STATES = {0: "FR", 1: "LL", 2: "UL", 3: "EQ", -1: "++", -2: "--"}
Cells = list[tuple[str, int, str]]
"""One line of a table: each column's heading, width and text."""


def heading(cells: Cells) -> str:
    return " ".join(name.rjust(width) for name, width, _ in cells)


def line(cells: Cells) -> str:
    return " ".join(text.rjust(width) for _, width, text in cells)


def table(rows: Sequence[Cells]) -> list[str]:
    return [heading(rows[0]), *map(line, rows)] if rows else []


def vector(name: str, values: Floats) -> Iterator[str]:
    """Five values to a line under their name; nothing if there are none."""
    if len(values):
        yield name
    for first in range(0, len(values), 5):
        yield "".join(f"{value:15.6E}" for value in values[first : first + 5])


def parameters(layout: Layout, settings: Settings) -> Iterator[str]:
    yield "Parameters"
    sizes = {
        "Variables": layout.n,
        "Subfunctions": len(layout.y),
        "Linear constraints": len(layout.a),
        "Nonlinear constraints": layout.ncnln,
    }
    for name, value in (sizes | settings).items():
        text = f"{value:.2E}" if isinstance(value, float) else str(value)
        yield f"  {name:.<38}{'computed' if value is None else text:>10}"


def solution(layout: Layout, values: Floats, states: Ints, multipliers: Floats) -> list[str]:
    def number(value: float) -> str:
        return "None" if np.isinf(value) else f"{value:.6G}"

    slack = np.minimum(values - layout.lower, layout.upper - values)
    return table(
        [
            [
                ("", 5, layout.label(row).ljust(5)),
                ("State", 5, STATES[states[row]]),
                ("Value", 13, number(values[row])),
                ("Lower Bound", 13, number(layout.lower[row])),
                ("Upper Bound", 13, number(layout.upper[row])),
                ("Lagr Mult", 12, f"{multipliers[row]:.5G}"),
                ("Slack", 11, "" if np.isinf(slack[row]) else f"{slack[row]:.4G}"),
            ]
            for row in range(len(values))
        ]
    )


def checks(entries: Sequence[CheckedEntry]) -> Iterator[str]:
    for of_constraints, name in ((True, "constraint"), (False, "objective")):
        rows: list[Cells] = [
            [
                ("Row", 5, str(entry.row + 1)),
                ("Column", 6, str(entry.column + 1)),
                ("x(j)", 10, f"{entry.x:.2E}"),
                ("dx(j)", 10, f"{entry.interval:.2E}"),
                ("Jacobian value", 16, f"{entry.given:.8E}"),
                ("Difference", 16, f"{entry.estimate:.8E}"),
                ("", 4, "OK" if entry.ok else "BAD?"),
            ]
            for entry in entries
            if entry.of_constraints == of_constraints
        ]
        if rows:
            yield f"Verification of the {name} Jacobian"
            yield from table(rows)
