"""Print measurements as Markdown tables, and hold them against their targets."""

import os
import platform
from collections.abc import Iterable, Sequence
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import scipy

import polystart


class Target(NamedTuple):
    name: str
    measured: float
    relation: Literal["at least", "at most"]
    limit: float

    @property
    def met(self) -> bool:
        if self.relation == "at least":
            return self.measured >= self.limit
        return self.measured <= self.limit


def print_environment() -> None:
    files = Path(polystart.__file__).parent.rglob("*")
    compiled = any(file.name.endswith(EXTENSION_SUFFIXES[0]) for file in files)
    print(
        f"polystart {polystart.__version__} ({'compiled' if compiled else 'NOT compiled'}), "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}, "
        f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}"
    )


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print(f"| {' | '.join(padded)} |", flush=True)


def print_targets(targets: Iterable[Target]) -> None:
    rows = [
        (t.name, f"{t.measured:.3g}", f"{t.relation} {t.limit:.3g}", "met" if t.met else "MISSED")
        for t in targets
    ]
    print_table("Targets", ("Figure", "polystart", "Target", "Verdict"), rows)
