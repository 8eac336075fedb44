"""What the server and its children tell each other, through files in a scratch folder.

Unlike a pipe, a file cannot block the server, whatever becomes of the child.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel

from polystart.service.schemas import Limits, Minimum, Preview, Progress
from polystart.service.state import write

SHALLOW = "shallow"
"""While a file of this name exists, the coordinator queues no backlog."""


@dataclass(frozen=True)
class Policy:
    limits: Limits
    allow_python: bool
    head_start: bool = False
    """Whether a small fit may begin in the job's own process."""


class _Message(BaseModel):
    def send(self, mailbox: Path) -> None:
        write(mailbox / type(self).__name__, self.model_dump_json(), durable=False)

    @classmethod
    def read(cls, mailbox: Path) -> Self | None:
        try:
            return cls.model_validate_json((mailbox / cls.__name__).read_bytes())
        except (OSError, ValueError):
            return None


class Checked(_Message):
    """What is known of a submission so far."""

    title: str | None = None
    n_starts: int | None = None
    mistake: str | None = None


class Previewed(_Message):
    preview: Preview | None = None
    mistake: str = ""


class Standing(_Message):
    progress: Progress
    best_cost: float | None
    minima: list[Minimum]


class Pulse(_Message):
    """See `search.sharing.Share`."""

    slots: int = 1
    in_flight: int = 0
    oldest: float = 0.0
    moved: float = 0.0
    seconds: float = 0.0
    waiting: str | None = None


class Verdict(_Message):
    """How a coordinator ended. One that was stopped or killed leaves none."""

    state: Literal["done", "failed", "crashed"]
    message: str | None = None


class Found(_Message):
    """The answer of a child that was asked for one text."""

    text: str | None
