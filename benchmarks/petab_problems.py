"""Where the PEtab test suite and the published problems are, and whether we reproduce them."""

import csv
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import polystart
from benchmarks.problems import problems_directory

SEARCHED = ("Boehm", "Bruno", "Crauste", "Elowitz", "Fujita", "Brannmark")
HIT = 0.1
"""A search has the optimum if its nll is no more than this above that of the nominal values."""
_CONDITION = ("simulationConditionId", "simulationCondition", "experimentId")
_NLL_TOLERANCE, _TABLE_TOLERANCE = 0.01, 1e-3


class Published(NamedTuple):
    name: str
    file: Path
    nll: float | None
    """At the nominal values."""


def petab_directory(given: str | None = None) -> Path:
    """By default beside the other reference problems."""
    directory = Path(given) if given else problems_directory().parent / "petab"
    if not (directory / "reference.tsv").is_file():
        raise FileNotFoundError(f"the PEtab problems are not in {directory}")
    return directory


def suite_cases(directory: Path) -> list[Path]:
    return sorted(directory.glob("suite/*/*/_????.yaml"))


def published(directory: Path) -> list[Published]:
    with (directory / "reference.tsv").open() as stream:
        rows = list(csv.DictReader(stream, dialect="excel-tab"))
    return [
        Published(
            row["problem"].partition("_")[0],
            next((directory / "benchmark" / row["problem"]).glob("*.yaml")),
            float(row["nll_at_nominal"]) if row["nll_at_nominal"] else None,
        )
        for row in rows
    ]


def passes(case: Path) -> bool:
    import yaml

    solution = yaml.safe_load(case.with_stem(f"{case.stem}_solution").read_text())
    found = polystart.petab.load(case).simulate()
    expected = _read(case.with_name(solution["simulation_files"][0]))
    return bool(
        abs(found.nll + solution["llh"]) <= solution["tol_llh"]
        and abs(found.chi2 - solution["chi2"]) <= solution["tol_chi2"]
        and _gaps(found.table, expected).max() <= solution["tol_simulations"]
    )


def reproduces(problem: Published) -> bool | None:
    """Its likelihood, or else its table of simulations. None if it has neither."""
    found = polystart.petab.load(problem.file).simulate()
    if problem.nll is not None:
        return abs(found.nll - problem.nll) <= _NLL_TOLERANCE
    if (table := next(problem.file.parent.glob("simulat*.tsv"), None)) is None:
        return None
    tables = found.table, _read(table)
    gaps, sizes = _gaps(*tables), np.abs(found.table["simulation"])
    return bool((gaps <= _TABLE_TOLERANCE * (sizes + _TABLE_TOLERANCE * sizes.max())).all())


def _read(file: Path) -> Any:
    import pandas as pd

    return pd.read_csv(file, sep="\t", keep_default_na=False)


def _gaps(found: Any, expected: Any) -> Any:
    """Rows are matched by observable, condition and time, since the tables' orders differ."""
    values = defaultdict(list)
    for key, value in _keyed(expected):
        values[key].append(value)
    return np.array(
        [
            min((abs(value - one) for one in values[key]), default=np.inf)
            for key, value in _keyed(found)
        ]
    )


def _keyed(table: Any) -> list[tuple[tuple[str, str, float], float]]:
    conditions = next((table[name] for name in _CONDITION if name in table), [""] * len(table))
    names = table["observableId"].str.removeprefix("observable_")  # One table leaves it out.
    keys = zip(names, conditions, table["time"].astype(float).round(9), strict=True)
    return list(zip(keys, table["simulation"], strict=True))
