"""The bodies of the service's requests and answers. A number that is not finite is null."""

from datetime import datetime
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, Field

State: TypeAlias = Literal["queued", "running", "done", "failed", "cancelled"]
ENDED: tuple[State, ...] = ("done", "failed", "cancelled")


class Refusal(BaseModel):
    """The body of every error."""

    detail: str


class Minimum(BaseModel):
    params: dict[str, float | None]
    stderr: dict[str, float | None]
    lower: dict[str, float | None] | None = Field(default=None, description="Of 95% intervals")
    upper: dict[str, float | None] | None = None
    cost: float | None = Field(description="Half the sum of squares, or of a robust loss")
    hits: int = Field(description="Starts that ended here")
    status: str
    identifiable: bool


class Progress(BaseModel):
    done: int = Field(default=0, description="Starts that have ended")
    total: int = Field(default=0, description="While `open_ended`, only those planned so far")
    open_ended: bool = Field(default=False, description="It goes on until the evidence is enough")
    counts: dict[str, int] = Field(default={}, description="The ended starts by status")


class JobSummary(BaseModel):
    id: str
    title: str = Field(description="The job's title, or else its file's name")
    state: State
    message: str | None = Field(
        default=None, description="Why it failed, or what it is waiting for"
    )
    submitted: datetime
    started: datetime | None = None
    finished: datetime | None = None
    progress: Progress
    best_cost: float | None = None
    has_result: bool = Field(description="Whether the result and the report can be fetched")


class JobStatus(JobSummary):
    minima: list[Minimum] = Field(default=[], description="The best few so far, best first")


class JobPage(BaseModel):
    jobs: list[JobSummary] = Field(description="Newest first")
    next: str | None = Field(description="The `cursor` of the next page; null on the last")
    total: int


class JobResult(BaseModel):
    """What `polystart run --json` prints."""

    version: int
    success: bool
    message: str
    stop_reason: str | None
    minima: list[Minimum]
    statistics: dict[str, int | float | None] | None = None
    counts: dict[str, int]
    unidentifiable: list[str]
    correlation: dict[str, dict[str, float | None]]
    intervals: dict[str, Any]
    seed: int
    nfev: int
    njev: int
    parameters: list[str]
    fixed: dict[str, float]
    data: list[dict[str, Any]]
    warnings: list[str]


class PreviewOptions(BaseModel, extra="forbid"):
    """All but `formula` are the keys of a job's `[[data]]`."""

    formula: str | None = None
    sheet: str | None = None
    table: int | None = Field(default=None, ge=1)
    header_line: int | None = Field(default=None, ge=1)
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    columns: list[str] | None = None


class Column(BaseModel):
    name: str
    values: list[float | None] = Field(default=[], description="On each of `lines`")
    origin: str | None = Field(default=None, description="Dates are days since this ISO time")
    mistake: str | None = Field(default=None, description="Why it has no values")


class FormulaReading(BaseModel):
    columns: dict[str, str] = Field(default={}, description="The column that a name stands for")
    parameters: list[str] = []
    warnings: list[str] = Field(default=[], description="Beyond the `notices`")
    mistake: str | None = None


class Preview(BaseModel):
    columns: list[Column] = Field(description="Of the first 30 names; replicates repeat theirs")
    lines: list[int] = Field(description="Where the first 80 and last 20 rows are in the file")
    n_rows: int
    n_columns: int
    notices: list[str] = Field(description="What was guessed or left out")
    formula: FormulaReading | None = None


class Limits(BaseModel):
    upload_bytes: int = Field(default=64 * 2**20, description="Of one submission")
    files: int = Field(default=64, description="Beside the job file")
    starts: int = Field(default=1_000_000, description="Also of bootstrap refits")
    parameters: int = 200
    queue: int = Field(default=1000, description="Jobs that have not ended")
    running: int = Field(default=4, description="Jobs that run at once")
    timeout: float = Field(
        default=600.0, description="Seconds for one start; a job may ask for less"
    )
    turn: float = Field(
        default=30.0, description="Seconds a job runs before it gives way to another"
    )


class Info(BaseModel):
    version: str
    limits: Limits
    allow_python: bool
    dashboard: str | None = Field(description="The address of Dask's dashboard")
