"""The parameter table."""

import math
from dataclasses import dataclass, replace

from polystart.models.likelihood.priors import Prior
from polystart.petab.files import Files
from polystart.petab.tables import Row, as_number, by_id, read_rows

_ESTIMATE = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}
_ESTIMATE |= {name: _ESTIMATE[name.lower()] for name in ("True", "TRUE", "False", "FALSE")}
_UNITS = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}
"""Of each scale, in natural logarithms."""
_SHAPES = ("Uniform", "Normal", "Laplace")
_FIRST_PRIORS = (
    *map(str.lower, _SHAPES),
    "logNormal",
    "logLaplace",
    *(f"parameterScale{shape}" for shape in _SHAPES),
)
_PRIOR_COLUMNS = {
    1: (
        "objectivePriorType",
        "objectivePriorParameters",
        "initializationPriorType",
        "initializationPriorParameters",
    ),
    2: ("priorDistribution", "priorParameters"),
}
_DECADES = 10.0
"""PEtab 2 names no scale. Positive bounds that are more than this factor apart get a log scale."""
_WIDTHS = 3.0
"""Starts for a bell-shaped initialisation prior are drawn within so many of its scales."""


@dataclass(frozen=True)
class Estimated:
    """In natural units. `nominal` is NaN where the table gives none."""

    lower: float
    upper: float
    nominal: float
    is_logarithmic: bool
    starts: tuple[float, float]
    prior: Prior | None = None


class Parameters:
    def __init__(self, files: Files) -> None:
        optional = (
            "parameterScale",
            "lowerBound",
            "upperBound",
            "nominalValue",
            *_PRIOR_COLUMNS[files.version],
        )
        rows = read_rows(files.tables["parameter"], ("parameterId", "estimate"), optional)
        self.rows = by_id(rows, "parameterId")
        self.fixed: dict[str, float] = {}
        self.estimated: dict[str, Estimated] = {}
        for name, row in self.rows.items():
            if _ESTIMATE[row.choice("estimate", _ESTIMATE)]:
                self.estimated[name] = _estimated(row, files.version)
            else:
                self.fixed[name] = row.number("nominalValue")


def _estimated(row: Row, version: int) -> Estimated:
    lower, upper = row.number("lowerBound"), row.number("upperBound")
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise row.error("upperBound", f"the range from {lower:g} to {upper:g} is empty")
    unit = _UNITS[row.choice("parameterScale", _UNITS)] if version == 1 else 0.0
    if unit and (lower < 0 or upper <= 0):
        raise row.error("lowerBound", "a parameter on a log scale needs positive bounds")
    kind, arguments = _PRIOR_COLUMNS[version][:2]
    prior = _prior(row, (kind, arguments), unit, version)
    if prior is not None:
        lower, upper = _narrowed(row, arguments, (lower, upper), prior.support)
    is_logarithmic = bool(unit) if version == 1 else 0 < _DECADES * lower < upper
    found = Estimated(
        lower, upper, row.number("nominalValue", math.nan), is_logarithmic, (lower, upper), prior
    )
    columns = _PRIOR_COLUMNS[1][2:]
    if version == 1 and (drawn := _prior(row, (columns[0], columns[1]), unit, version)):
        return replace(found, starts=_narrowed(row, columns[1], found.starts, _bulk(drawn)))
    return found


def _prior(row: Row, columns: tuple[str, str], unit: float, version: int) -> Prior | None:
    kind, values = row.text(columns[0]), [as_number(item) for item in row.items(columns[1])]
    numbers = tuple(value for value in values if value is not None)
    if len(numbers) < len(values):
        raise row.error(columns[1], "it must hold numbers, separated by ';'")
    if not numbers and (not kind or kind.lower().endswith("uniform")) and kind != "log-uniform":
        return None
    if version == 1:
        kind = row.choice(columns[0], _FIRST_PRIORS, "parameterScaleUniform")
    with row.at(columns[1] if kind else columns[0]):
        if version != 1 or kind.islower():
            return Prior(kind, numbers)
        if kind.startswith("log"):
            return Prior(f"log-{kind[3:].lower()}", numbers)
        shape = kind.removeprefix("parameterScale").lower()
        if not unit:
            return Prior(shape, numbers)
        if shape == "uniform":
            return Prior(shape, tuple(_exp(unit * side) for side in numbers))
        return Prior(shape, tuple(unit * number for number in numbers), is_of_logarithm=True)


def _bulk(prior: Prior) -> tuple[float, float]:
    if prior.name == "uniform":
        return prior.support
    centre, scale = prior.arguments
    low, high = centre - _WIDTHS * scale, centre + _WIDTHS * scale
    return (_exp(low), _exp(high)) if prior.support[0] == 0 else (low, high)


def _exp(power: float) -> float:
    return math.exp(min(power, 700.0))


def _narrowed(
    row: Row, column: str, sides: tuple[float, float], within: tuple[float, float]
) -> tuple[float, float]:
    lower, upper = max(sides[0], within[0]), min(sides[1], within[1])
    if lower > upper:
        raise row.error(column, "the prior lies outside the bounds")
    return lower, upper
