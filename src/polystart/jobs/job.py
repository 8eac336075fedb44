"""What a fit is made of. Each field is a key of a job file; `polystart fit` fills them in too.

These are plain dataclasses, so that only a job file pays for importing pydantic.
"""

import math
from dataclasses import dataclass, field
from typing import Any, TypeAlias

VERSION = 1

READER_KEYS = (
    "sheet",
    "encoding",
    "delimiter",
    "decimal",
    "columns",
    "table",
    "header_line",
    "date_order",
)
"""The keys of a data set that say how to read its file."""

Term: TypeAlias = float | str
"""A number or a formula."""


class _Section:
    __pydantic_config__: Any = {"extra": "forbid"}  # noqa: RUF012 - pydantic's own hook


@dataclass(frozen=True, kw_only=True)
class Parameter(_Section):
    lower: float = -math.inf
    upper: float = math.inf
    start: float | None = None
    start_range: tuple[float, float] | None = None
    log: bool = False
    fixed: float | None = None
    scale: str = "linear"
    prior: str | None = None


@dataclass(frozen=True, kw_only=True)
class Dose(_Section):
    state: str
    amount: Term
    time: Term | list[Term]
    every: Term | None = None
    count: int | None = None


@dataclass(frozen=True, kw_only=True)
class Event(_Section):
    when: str
    set: dict[str, Term]


@dataclass(frozen=True, kw_only=True)
class Ode(_Section):
    rates: dict[str, Term]
    initial: dict[str, Term] = field(default_factory=dict)
    observables: dict[str, str] = field(default_factory=dict)
    time: str = "t"
    t0: float = 0.0
    method: str | None = None
    rtol: float | None = None
    atol: float | None = None
    max_calls: int | None = None
    doses: list[Dose] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    steady_start: bool = False


@dataclass(frozen=True, kw_only=True)
class Model(_Section):
    formula: str | None = None
    residual: str | None = None
    ode: Ode | None = None
    python: str | None = None
    observed: str | None = None

    @property
    def kinds(self) -> list[str]:
        keys = ("formula", "residual", "ode", "python")
        return [key for key in keys if getattr(self, key) is not None]


@dataclass(frozen=True, kw_only=True)
class Data(Model):
    """A data set. If it has no model of its own, it takes the job's."""

    name: str | None = None
    file: str | None = None
    values: dict[str, list[float | str]] | None = None
    """Text is a date or a time."""
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    columns: list[str] | None = None
    table: int | None = None
    header_line: int | None = None
    date_order: str | None = None
    sigma: Term | dict[str, Term] | None = None
    weights: Term | dict[str, Term] | None = None
    constants: dict[str, float] = field(default_factory=dict)
    initial: dict[str, Term] = field(default_factory=dict)
    doses: list[Dose] = field(default_factory=list)
    at_steady_state: bool = False
    noise: Term | dict[str, Term] | None = None
    log_noise: Term | dict[str, Term] | None = None


@dataclass(frozen=True, kw_only=True)
class Petab(_Section):
    file: str
    rtol: float | None = None
    atol: float | None = None
    start_from_nominal: bool = False


@dataclass(frozen=True, kw_only=True)
class Search(_Section):
    """None leaves the choice to the runner."""

    starts: int | None = None
    best: int | None = None
    seed: int | None = None
    strategy: str | None = None
    timeout: float | None = None
    max_time: float | None = None
    target_cost: float | None = None
    target_hits: int | None = None


@dataclass(frozen=True, kw_only=True)
class Uncertainty(_Section):
    absolute_sigma: bool = False
    profile: bool = False
    bootstrap: int = 0
    level: float = 0.95


@dataclass(frozen=True, kw_only=True)
class Job(_Section):
    version: int = VERSION
    title: str | None = None
    constraints: list[str] = field(default_factory=list)
    residuals: list[str] = field(default_factory=list)
    loss: str = "linear"
    f_scale: float = 1.0
    model: Model = field(default_factory=Model)
    constants: dict[str, float] = field(default_factory=dict)
    define: dict[str, Term] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    data: list[Data] = field(default_factory=list)
    petab: Petab | None = None
    search: Search = field(default_factory=Search)
    solver: dict[str, Any] = field(default_factory=dict)
    """The fields of `polystart.Options`."""
    uncertainty: Uncertainty = field(default_factory=Uncertainty)

    @property
    def fixed(self) -> dict[str, float]:
        return {name: one.fixed for name, one in self.parameters.items() if one.fixed is not None}

    @property
    def has_likelihood(self) -> bool:
        is_noisy = any(one.noise is not None or one.log_noise is not None for one in self.data)
        return is_noisy or any(one.prior is not None for one in self.parameters.values())

    def model_of(self, data: Data) -> Model:
        return data if data.kinds else self.model
