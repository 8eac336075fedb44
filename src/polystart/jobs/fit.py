"""A job that is ready to solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from polystart.jobs.job import Job
from polystart.local.options import Options
from polystart.problem.arrays import Floats
from polystart.problem.presentation import Presentation
from polystart.problem.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Fit:
    job: Job
    setup: Setup
    options: Options
    style: Presentation
    data: Mapping[str, Floats]
    """What a resumed run must repeat, by the name that a refusal gives it."""
    sources: Sequence[str]
    """A line on each, which says how it was understood, so that a misspelt column is noticed."""
    sources_json: Sequence[dict[str, Any]] = ()
    warnings: Sequence[str] = ()
    attachments: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return self.style.names

    @property
    def description(self) -> list[str]:
        fixed = ", ".join(f"{name} = {value:.12g}" for name, value in self.job.fixed.items())
        return [
            *self.sources,
            f"Parameters: {', '.join(self.names)}{f'; fixed: {fixed}' if fixed else ''}",
        ]

    def as_json(self) -> dict[str, Any]:
        return {
            "parameters": list(self.names),
            "fixed": self.job.fixed,
            "data": list(self.sources_json),
        }
