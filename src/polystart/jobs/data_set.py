"""One data set, read for one model: its columns under the model's names, and its weights."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from polystart.jobs.columns import Rows, match_columns, open_source
from polystart.jobs.job import Data, Job, Term
from polystart.models.formula import Formula, compile_formulas, parse
from polystart.models.formula.definitions import Definitions
from polystart.models.likelihood.source import Source
from polystart.models.ode.arguments import as_formula
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError, listed, suggestion, within
from polystart.problem.losses import POISSON
from polystart.problem.problem import Function
from polystart.problem.series import Series


@dataclass(frozen=True)
class Part:
    """Some of a fit's residuals. The rows of `series` count from the part's first."""

    function: Function
    size: int | None
    """None for a Python function that returns residuals."""
    series: tuple[Series, ...] = ()
    precision: float | None = None
    """Relative; given where it is worse than rounding."""
    source: Source | None = None
    """Given in a job with a likelihood."""
    equations: tuple[str, ...] = ()


class ModelWithData(Protocol):
    """A model that has read its data."""

    names: Sequence[str]
    """What it uses besides columns: parameters and constants."""

    def part(self, parameters: Sequence[str]) -> Part: ...


def defined_formulas(job: Job) -> dict[str, Formula]:
    return {name: as_formula(term, f"define.{name}") for name, term in job.define.items()}


def definitions_of(job: Job) -> Definitions:
    return Definitions(defined_formulas(job))


class DataSet:
    def __init__(self, data: Data, job: Job, label: str) -> None:
        self.data, self.label, self.job = data, label, job
        self.source = open_source(data, label)
        self.constants: dict[str, float] = job.constants | job.fixed | data.constants
        self.declared = {*job.parameters, *self.constants}
        self.headers: dict[str, str] = {}
        """The column that each name stands for."""
        self.rows = Rows({}, np.empty(0, np.intp), 0, label, [])
        self.remarks: list[str] = []
        """What was left out or assumed."""

    @property
    def unused(self) -> list[str]:
        return [header for header in self.source.names if header not in self.headers.values()]

    @property
    def columns(self) -> dict[str, Floats]:
        return {name: self.rows.columns[header] for name, header in self.headers.items()}

    @property
    def size(self) -> int:
        return len(self.rows.lines)

    def read(
        self, required: Sequence[str], optional: Sequence[str], gaps: Collection[str] = ()
    ) -> None:
        """Read the columns among these names. A missing value in `gaps` drops no row."""
        self._choose_table(required, optional)
        shared = self._spread_names(None)
        own = [name for output in gaps for name in self._spread_names(output) if name not in shared]
        required = [*required, *shared, *own]
        self.headers = match_columns(self.source, [*required, *optional], self.declared)
        for name in required:
            if name not in self.headers and name not in self.constants:
                hint = suggestion(name, self.source.names, "columns")
                raise InputError(f"{self.label} has no column {name!r}{hint}")
        if not self.headers:
            raise InputError(
                f"the model uses no column of {self.label}, which has {listed(self.source.names)}"
            )
        kept = [header for name, header in self.headers.items() if name in gaps or name in own]
        self.rows = self.source.select(list(dict.fromkeys(self.headers.values())), kept)
        if self.rows.notice:
            self.remarks.append(self.rows.notice)

    def _choose_table(self, required: Sequence[str], optional: Sequence[str]) -> None:
        self.source.settle(
            [name for name in required if name not in self.declared],
            [name for name in optional if name not in self.declared],
        )
        taken = (*self.source.names, *self.data.constants)
        if clash := [name for name in self.job.define if name in taken]:
            raise InputError(
                f"{clash[0]} is in [define], and is a column or constant of {self.label} too"
            )

    def evaluate(self, formula: Formula) -> Floats:
        """A formula of columns and constants, at each row."""
        values = compile_formulas([formula], [], self.constants | self.columns).values(np.empty(0))
        return np.broadcast_to(values, self.size).astype(float)

    def weight(self, output: str | None = None) -> Floats | None:
        """What multiplies each residual; for an ODE, those of one observed column."""
        if (formula := self._spread(output)) is None:
            return None
        values, key = self.evaluate(formula), self._spread_key
        unused = np.isnan(self.columns[output]) if output else False
        good = (np.isfinite(values) & (values > 0)) | unused
        is_empty_bin = key == "sigma" and values[np.argmin(good)] == 0
        hint = "; counts with empty bins take sigma = poisson" if is_empty_bin else ""
        with within(self.label):
            self.rows.refuse_unless(good, f"{key} ({formula.text}) must be a number above 0{hint}")
        with np.errstate(all="ignore"):
            return 1 / values if key == "sigma" else np.sqrt(values)

    def origin_of(self, name: str) -> str:
        """For a column of dates, the ISO time from which it counts days; otherwise empty."""
        calendar = self.rows.calendar
        return calendar.iso if calendar and self.headers.get(name, name) in calendar.columns else ""

    def count_days_from(self, origin: float) -> None:
        before, self.rows = self.rows.notice, self.rows.counted_from(origin)
        self.remarks = [self.rows.notice or one if one == before else one for one in self.remarks]

    @property
    def is_counts(self) -> bool:
        return self.data.sigma == POISSON and POISSON not in (*self.source.names, *self.declared)

    @property
    def _spread_key(self) -> str:
        return "weights" if self.data.sigma is None else "sigma"

    @property
    def spread(self) -> Term | Mapping[str, Term] | None:
        return self.data.weights if self.data.sigma is None or self.is_counts else self.data.sigma

    def _spread(self, output: str | None) -> Formula | None:
        spread = self.spread
        term = spread.get(output or "") if isinstance(spread, Mapping) else spread
        if term is None:
            return None
        with within(self._spread_key):
            return parse(f"`{term}`" if term in self.source.names else str(term))

    def _spread_names(self, output: str | None) -> Sequence[str]:
        formula = self._spread(output)
        return () if formula is None else formula.names


def share_origin(samples: Sequence[DataSet]) -> None:
    """Count the dates of all these data sets, which have been read, from the earliest."""
    origins = [sample.rows.calendar.origin for sample in samples if sample.rows.calendar]
    for sample in samples if origins else ():
        sample.count_days_from(min(origins))
