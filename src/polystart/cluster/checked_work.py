"""Work that answers no task until its process has reproduced the caller's samples."""

import threading
import uuid
import weakref
from dataclasses import dataclass, replace
from typing import Any, Generic

from polystart.cluster.agreement import ModelCheck, ModelMismatchError
from polystart.cluster.executor import Done, Ended, Executor, Isolation, Task, Value, Work
from polystart.cluster.isolation.steps import Steps
from polystart.cluster.samples import Sample, evaluate
from polystart.problem.problem import Problem

_ATTEMPTS = 3
"""A model that fails or strays now and then is not another model."""


@dataclass(frozen=True)
class Trial:
    """Thorough samples, which a worker must reproduce before it runs the task, if there is one."""

    samples: list[Sample]
    task: Any = None


class Doubt:
    """The answer of a worker that differs from the quick samples, perhaps only by noise."""


class _Proof:
    """Whether a process has passed. Its threads each unpickle the work, but share this."""

    def __init__(self, name: str) -> None:
        self.name, self.lock, self.has_passed = name, threading.Lock(), False

    def __reduce__(self) -> tuple[Any, ...]:
        return _proof_named, (self.name,)


_proofs: "weakref.WeakValueDictionary[str, _Proof]" = weakref.WeakValueDictionary()


def _proof_named(name: str) -> _Proof:
    return _proofs.setdefault(name, _Proof(name))


class CheckedWork:
    """Answers `Doubt` if it differs from its own samples, and raises if from those of a `Trial`."""

    def __init__(self, work: Work[Any, Any], problem: Problem, samples: list[Sample]) -> None:
        self._work, self._problem, self._samples = work, problem, samples
        self._proof = _Proof(uuid.uuid4().hex)

    def __call__(self, task: Any) -> Any:
        if isinstance(task, Trial):
            if difference := self._difference(task.samples, _ATTEMPTS):
                raise ModelMismatchError(difference)
            return None if task.task is None else self._work(task.task)
        # While one thread compares, the others get on with their tasks, and wait only to answer.
        if not self._proof.lock.locked() and self._difference(self._samples, 1):
            return Doubt()
        value = self._work(task)
        return Doubt() if self._difference(self._samples, 1) else value

    def _difference(self, samples: list[Sample], attempts: int) -> str | None:
        with self._proof.lock:
            if self._proof.has_passed or not samples:
                return None
            for sample in samples:
                if difference := self._difference_from(sample, attempts):
                    return difference
            self._proof.has_passed = True
            return None

    def _difference_from(self, sample: Sample, attempts: int) -> str | None:
        difference = None
        with Steps() as steps:
            for _ in range(attempts):
                steps.begin(0)
                try:
                    difference = sample.difference(evaluate(self._problem, sample.x))
                except Exception as error:
                    difference = f"at x = {sample.x} it works here, but a worker raises {error!r}"
                if difference is None:
                    break
        return difference


class CheckingExecutor(Generic[Task, Value]):
    """Runs `CheckedWork`, and sends a task that met with `Doubt` again as a `Trial`."""

    def __init__(
        self, executor: Executor[Any, Any], check: ModelCheck, quick: list[Sample]
    ) -> None:
        self._executor, self._check, self._quick = executor, check, quick
        self._thorough: list[Sample] | None = None
        self._isolation: Isolation | None = None

    @property
    def slots(self) -> int:
        return self._executor.slots

    @property
    def room(self) -> int:
        return self._executor.room

    def expect(self, seconds: float) -> None:
        self._executor.expect(seconds)

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        self._isolation = isolation or self._isolation
        self._executor.submit(Trial(self._thorough, task) if self._thorough else task, isolation)

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        endings: list[Ended[Task, Value]] = []
        for ended in self._executor.take(timeout):
            if isinstance(ended, Done) and isinstance(ended.value, Doubt):
                self._thorough = self._thorough or self._check.samples(thorough=True) or self._quick
                self.submit(ended.task, self._isolation)
            elif isinstance(ended.task, Trial):
                endings.append(replace(ended, task=ended.task.task))
            else:
                endings.append(ended)
        return endings

    def close(self) -> None:
        self._executor.close()
