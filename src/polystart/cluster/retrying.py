"""Tell a task that crashes from one that was merely on a worker that died."""

from typing import Generic

from polystart.cluster.executor import Done, Executor, Fault, Isolation, Lost, Task, Value
from polystart.cluster.isolation.steps import NO_STEP

_MAX_LOSSES_A_TASK = 100
_MAX_STEPLESS_FAULTS = 5


class RetryingExecutor(Generic[Task, Value]):
    """An executor that never loses a task: each ends as `Done`, or as the `Fault` of one step.

    A lost task runs again in isolation, where a crash cannot take a worker down. So the death of
    a worker is never held against a task. The work must mark its steps with `steps.Steps`.
    """

    def __init__(self, executor: Executor[Task, Value], timeout: float | None) -> None:
        self._executor = executor
        self._isolation = Isolation(timeout)
        self._isolate_all = timeout is not None
        self._crashes: dict[int, list[int]] = {}  # id of a task in flight -> steps it died in
        self._losses = 0
        self.in_flight = 0

    @property
    def slots(self) -> int:
        return self._executor.slots

    @property
    def room(self) -> int:
        return self._executor.room

    def expect(self, seconds: float) -> None:
        self._executor.expect(seconds)

    def isolate_all(self) -> None:
        self._isolate_all = True

    def submit(self, task: Task) -> None:
        self._executor.submit(task, self._isolation if self._isolate_all else None)
        self.in_flight += 1

    def take(self, timeout: float) -> list[Done[Task, Value] | Fault[Task]]:
        settled: list[Done[Task, Value] | Fault[Task]] = []
        for ended in self._executor.take(timeout):
            if isinstance(ended, Lost):
                self._losses += 1
            elif isinstance(ended, Done) or self._is_to_blame(ended):
                self._crashes.pop(id(ended.task), None)
                self._losses = 0
                settled.append(ended)
                continue
            self._executor.submit(ended.task, self._isolation)
        self.in_flight -= len(settled)
        if not settled:
            self._check_for_progress()
        return settled

    def close(self) -> None:
        self._executor.close()

    def _is_to_blame(self, fault: Fault[Task]) -> bool:
        if fault.timed_out:
            return True
        self._isolate_all = True
        # One death may be someone else's kill, or the result of what an earlier step leaked.
        steps = self._crashes.setdefault(id(fault.task), [])
        steps.append(fault.step)
        if steps.count(NO_STEP) >= _MAX_STEPLESS_FAULTS:
            raise RuntimeError(
                f"the model cannot be loaded in a process of its own: it {fault.reason}"
            )
        return fault.step != NO_STEP and steps.count(fault.step) > 1

    def _check_for_progress(self) -> None:
        if self._losses > _MAX_LOSSES_A_TASK * self.in_flight > 0:
            raise ConnectionError(
                f"workers keep dying: tasks were lost {self._losses} times and none finished; "
                "the starts in flight did not fail"
            )
