"""Run numbered items as tasks, so that each comes back once whatever becomes of the workers."""

from collections import deque
from collections.abc import Callable
from contextlib import closing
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
from polystart.uncertainty.context import RefitContext

Value = TypeVar("Value")
Tick: TypeAlias = Callable[[], None]
"""An item calls it before each of its solves, since the timeout is for one solve."""

_POLL_SECONDS = 0.25


@dataclass(frozen=True)
class CutShort:
    """An item whose process died or was killed."""

    reason: str


@dataclass(frozen=True)
class _Items(Generic[Value]):
    work: Callable[[int, Tick], Value]

    def __call__(self, items: range) -> tuple[list[Value], float]:
        began, values = perf_counter(), []
        with Steps() as steps:
            for step, item in enumerate(items):
                steps.begin(step)
                values.append(self.work(item, partial(steps.begin, step)))
        return values, perf_counter() - began


def parallel_map(
    work: Callable[[int, Tick], Value],
    count: int,
    context: RefitContext,
    batch_size: int | None = None,
) -> list[Value | CutShort]:
    """`work` of each item below `count`, in order. A `batch_size` of None adapts."""
    opened = open_executor(
        _Items(work),
        client=context.client,
        workers=context.workers,
        n_tasks=count,
        check=context.model_check(),
    )
    found: dict[int, Value | CutShort] = {}
    pace, unsent = Pace(batch_size), range(count)
    again: deque[range] = deque()
    with closing(RetryingExecutor(shared(opened), context.timeout)) as executor:
        while len(found) < count:
            while again:
                executor.submit(again.popleft())
            while unsent and executor.room:
                if not pace.is_settled and executor.in_flight > 2 * executor.slots:
                    break  # A deep queue would fill with batches that are far too small.
                size = pace.next_size(len(unsent), executor.slots)
                executor.submit(unsent[:size])
                unsent = unsent[size:]
            for ended in executor.take(_POLL_SECONDS):
                items = ended.task
                if isinstance(ended, Done):
                    values, seconds = ended.value
                    found.update(zip(items, values, strict=True))
                    pace.observe(len(items), seconds)
                else:
                    found[items[ended.step]] = CutShort(f"the model {ended.reason}")
                    again.extend(filter(None, (items[: ended.step], items[ended.step + 1 :])))
                if len(found) < count and (each := pace.seconds_per_start):
                    executor.expect(each * (count - len(found)))
    return [found[item] for item in range(count)]
