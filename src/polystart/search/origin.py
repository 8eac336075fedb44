"""What a Result remembers of its search, so that it can solve related problems later."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from polystart.search.arguments import as_directory, as_seconds
from polystart.search.work import Job


@dataclass(frozen=True)
class Placement:
    """Where a search ran, and where it is kept. The defaults place tasks automatically."""

    client: Any = None
    workers: int | None = None
    timeout: float | None = None
    directory: Path | None = None

    @classmethod
    def of(cls, settings: Any) -> "Placement":
        """From a `runner.Settings`."""
        directory = as_directory(settings.run_dir)
        return cls(
            settings.client,
            settings.workers,
            as_seconds(settings.timeout, "timeout"),
            None if directory is None else directory.absolute(),
        )

    def moved(self, client: Any, workers: int | None) -> "Placement":
        """Either argument replaces both of the search's own."""
        if client is None and workers is None:
            return self
        return Placement(client, workers, self.timeout, self.directory)


@dataclass(frozen=True)
class Origin:
    """The problem with its model, and its placement."""

    job: Job
    placement: Placement
