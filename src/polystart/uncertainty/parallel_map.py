"""Run numbered items as tasks, so that each comes back once whatever becomes of the workers."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Generic, TypeAlias, TypeVar

from polystart.cluster.executor import Done
from polystart.cluster.isolation.steps import Steps
from polystart.cluster.placement import open_executor
from polystart.cluster.retrying import RetryingExecutor
from polystart.cluster.sharing import shared
from polystart.search.batching import Pace
from polystart.store.refits import RefitLog, Refits
from polystart.uncertainty.context import RefitContext
from polystart.uncertainty.refitter import PausedError, Refitter

Value = TypeVar("Value")
_Batch: TypeAlias = list[tuple[int, Refits]]
_Answers: TypeAlias = tuple[list[tuple[Value | None, Refits]], float]
"""What each item of a batch gave, and the seconds that all took."""

_POLL_SECONDS = 0.25
_is_over: ContextVar[Callable[[], bool]] = ContextVar("is_over", default=lambda: False)


@dataclass(frozen=True)
class CutShort:
    """An item whose process died or was killed."""

    reason: str


@contextmanager
def stopping_when(is_over: Callable[[], bool]) -> Iterator[None]:
    """Make this thread's profiles and bootstraps raise RuntimeError once it is true."""
    token = _is_over.set(is_over)
    try:
        yield
    finally:
        _is_over.reset(token)


@dataclass(frozen=True)
class _Items(Generic[Value]):
    work: Callable[[int, Refitter], Value]

    def __call__(self, batch: _Batch) -> _Answers[Value]:
        """A paused item has the value None."""
        began, answers = perf_counter(), []
        with Steps() as steps:
            for step, (item, known) in enumerate(batch):
                steps.begin(step)
                refitter = Refitter(known, partial(steps.begin, step))
                answers.append((self.advance(item, refitter), refitter.new))
        return answers, perf_counter() - began

    def advance(self, item: int, refitter: Refitter) -> Value | None:
        with suppress(PausedError):
            return self.work(item, refitter)
        return None


def parallel_map(
    work: Callable[[int, Refitter], Value],
    items: Sequence[int],
    context: RefitContext,
    name: str,
    batch_size: int | None = None,
) -> list[Value | CutShort]:
    """`work` of each item, with its solves journalled under `name`. No `batch_size` adapts."""
    task = _Items(work)
    found: dict[int, Value | CutShort] = {}
    with (
        closing(RefitLog(context.directory, name)) as log,
        closing(context.model_check()) as check,
    ):
        for item in filter(log.known.__contains__, items):
            if (value := task.advance(item, Refitter(log.known[item]))) is not None:
                found[item] = value
        if missing := [item for item in items if item not in found]:
            opened = open_executor(
                task,
                client=context.client,
                workers=context.workers,
                n_tasks=len(missing),
                check=check,
            )
            with closing(RetryingExecutor(shared(opened), context.timeout)) as executor:
                found |= _run(executor, missing, log, Pace(batch_size))
    return [found[item] for item in items]


def _run(
    executor: RetryingExecutor[_Batch, _Answers[Value]], items: list[int], log: RefitLog, pace: Pace
) -> dict[int, Value | CutShort]:
    found: dict[int, Value | CutShort] = {}
    unsent = deque(items)
    while len(found) < len(items):
        if _is_over.get()():
            raise RuntimeError("stopped early; with a run directory, a repeat goes on")
        while unsent and executor.room:
            if not pace.is_settled and executor.in_flight > 2 * executor.slots:
                break  # A deep queue would fill with batches that are far too small.
            size = min(pace.next_size(len(unsent), executor.slots), len(unsent))
            chosen = [unsent.popleft() for _ in range(size)]
            executor.submit([(item, dict(log.known[item])) for item in chosen])
        for ended in executor.take(_POLL_SECONDS):
            sent = [item for item, _ in ended.task]
            if isinstance(ended, Done):
                answers, seconds = ended.value
                pace.observe(len(sent), seconds)
                for item, (value, refits) in zip(sent, answers, strict=True):
                    log.add(item, refits)
                    if value is not None:
                        found[item] = value
            else:
                found[sent[ended.step]] = CutShort(f"the model {ended.reason}")
            unsent.extendleft(item for item in reversed(sent) if item not in found)
            if len(found) < len(items) and (each := pace.seconds_per_start):
                executor.expect(each * (len(items) - len(found)))
        log.write_if_due()
    return found
