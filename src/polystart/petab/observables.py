"""The observable table, and what each measurement puts in an observable's placeholders."""

import math
import re
from dataclasses import dataclass

from polystart.models.formula.parser import Formula
from polystart.petab.files import Files
from polystart.petab.formulas import parse
from polystart.petab.tables import Row, by_id, read_rows

KINDS = ("observable", "noise")
_PER_LOG = {"lin": 0.0, "log": 1.0, "log10": 1 / math.log(10)}
_SHAPES = ("normal", "laplace")
_DISTRIBUTIONS = tuple(prefix + shape for prefix in ("", "log-", "log10-") for shape in _SHAPES)
_OPTIONAL = (
    "noiseDistribution",
    "observableTransformation",
    "observablePlaceholders",
    "noisePlaceholders",
)


@dataclass(frozen=True)
class Observable:
    row: Row
    formulas: dict[str, Formula]
    placeholders: dict[str, list[str]]
    """Both are by kind."""
    per_log: float
    is_laplace: bool

    @property
    def slots(self) -> list[str]:
        return [name for kind in KINDS for name in self.placeholders[kind]]

    def overrides(self, measurement: Row) -> list[tuple[str, str]]:
        """The column and the text for each slot."""
        found = []
        for kind in KINDS:
            items, wanted = (
                measurement.items(column := f"{kind}Parameters"),
                self.placeholders[kind],
            )
            if len(items) != len(wanted):
                cause = f"it has {len(items)} values for {len(wanted)} placeholders"
                raise measurement.error(column, cause)
            found += [(column, item) for item in items]
        return found


def read_observables(files: Files) -> dict[str, Observable]:
    rows = read_rows(
        files.tables["observable"], ("observableId", "observableFormula", "noiseFormula"), _OPTIONAL
    )
    return {
        name: _observable(name, row, files.version)
        for name, row in by_id(rows, "observableId").items()
    }


def _observable(name: str, row: Row, version: int) -> Observable:
    formulas = {}
    for kind in KINDS:
        text = row.required(f"{kind}Formula")
        with row.at(f"{kind}Formula"):
            formulas[kind] = parse(text)
    scale, _, shape = row.choice(
        "noiseDistribution", _SHAPES if version == 1 else _DISTRIBUTIONS, "normal"
    ).rpartition("-")
    per_log = _PER_LOG[scale or row.choice("observableTransformation", _PER_LOG, "lin")]
    placeholders = {kind: row.items(f"{kind}Placeholders") for kind in KINDS}
    if version == 1:
        used = " ".join(one for formula in formulas.values() for one in formula.names)
        for kind in KINDS:
            numbers = re.findall(
                rf"(?<!\S){kind}Parameter(\d{{1,3}})_{re.escape(name)}(?!\S)", used
            )
            count = max(map(int, numbers), default=0)
            placeholders[kind] = [f"{kind}Parameter{k + 1}_{name}" for k in range(count)]
    return Observable(row, formulas, placeholders, per_log, shape == "laplace")
