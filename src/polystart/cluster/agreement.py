"""Make sure that workers compute what the caller does.

Samples of the caller's model travel with the work. Each copy of it, in whichever thread or child
and however late, must reproduce them before it runs a task.
"""

import importlib
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from time import monotonic
from typing import Any

from polystart.cluster.executor import Done, Isolation, Work
from polystart.cluster.in_process import InProcessExecutor, fork_is_safe
from polystart.cluster.isolation.steps import Steps
from polystart.cluster.samples import Sample, Values, evaluate, take_sample
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem

PATIENCE_SECONDS = 10.0
"""For one call in a child, where a model that is meant for the workers may hang."""
_SAMPLES = 2
"""One point may be special: at zero, many models forget their settings."""
_ATTEMPTS = 3
"""A model that fails or strays now and then is not another model."""


class ModelMismatchError(RuntimeError):
    """Its argument says which value differs."""

    after_automatic_move = False

    def __str__(self) -> str:
        return (
            f"the workers do not compute the same model as this process: {self.args[0]}. The "
            "likely cause is something that does not travel with the model: an environment "
            "variable, a file, or a module that the workers import for themselves, and so in "
            "another version or without the changes made to it here. Pass such values in args, "
            "restart the workers, or pass workers=0. If the model is only noisy, set "
            "function_precision."
        )


@dataclass(frozen=True)
class Trial:
    """A task that only compares the worker's model with these samples."""

    samples: list[Sample]


class CheckedWork:
    """Work that raises `ModelMismatchError` until it has reproduced its samples."""

    def __init__(self, work: Work[Any, Any], problem: Problem, samples: list[Sample]) -> None:
        self._work, self._problem, self._unproven = work, problem, samples

    def __call__(self, task: Any) -> Any:
        if isinstance(task, Trial):
            self._unproven = task.samples
        for sample in self._unproven:
            self._reproduce(sample)
        self._unproven = []
        return None if isinstance(task, Trial) else self._work(task)

    def _reproduce(self, sample: Sample) -> None:
        with Steps() as steps:
            for _ in range(_ATTEMPTS):
                steps.begin(0)
                try:
                    difference = sample.difference(evaluate(self._problem, sample.x))
                except Exception as error:
                    difference = f"at x = {sample.x} it works here, but a worker raises {error!r}"
                if difference is None:
                    return
        raise ModelMismatchError(difference)


@dataclass
class ModelCheck:
    """The caller's side. It does nothing until the work is about to leave this process."""

    problem: Problem
    points: Callable[[], Iterable[Floats]]
    """Gives a few points at which the model may be called."""
    precision: float = 0.0
    timeout: float | None = None
    deadline: float = float("inf")
    """By `time.monotonic`; no sample is begun after it."""
    is_automatic: bool = False
    """The model runs in this process anyway, so without a timeout it needs no child."""
    may_crash: bool = False
    has_samples: bool = False

    def samples(self) -> list[Sample]:
        """Empty if the model does not run here."""
        with closing(self._sample_each(self.points())) as found:
            samples = list(islice(filter(None, found), _SAMPLES))
        self.has_samples = bool(samples)
        return samples

    def confirm(self, claims: list[tuple[Floats, Values]]) -> None:
        """Raise unless the model gives here the values that workers reported at these points."""
        with closing(self._sample_each(x for x, _ in claims)) as found:
            for sample, (_, values) in zip(found, claims, strict=False):
                if sample is not None and (difference := sample.difference(values)):
                    error = ModelMismatchError(difference)
                    error.after_automatic_move = self.is_automatic
                    raise error

    def _sample_each(self, points: Iterable[Floats]) -> Generator[Sample | None, None, None]:
        importlib.import_module("scipy.linalg")  # Once here, or every child would spend 0.3 s.
        work = partial(take_sample, self.problem, self.precision)
        with closing(InProcessExecutor(work)) as here:
            for x in points:
                if (left := self.deadline - monotonic()) <= 0:
                    return
                limit = min(self.timeout or PATIENCE_SECONDS, left)
                is_trusted = self.timeout is None and not self.may_crash
                try:
                    ended = here.run(
                        x, None if is_trusted and self.is_automatic else Isolation(limit)
                    )
                except (RuntimeError, OSError):  # No child can be had, or it cannot load the model.
                    return
                if isinstance(ended, Done):
                    if ended.value and is_trusted and not (self.is_automatic or fork_is_safe()):
                        # A spawned child has a worker's model. It only shows x to be safe.
                        yield work(x)
                    else:
                        yield ended.value
                elif self.timeout is None and getattr(ended, "timed_out", False):
                    if limit == PATIENCE_SECONDS:
                        _warn_of_slow_model()
                    return
                else:
                    yield None


def _warn_of_slow_model() -> None:
    warnings.warn(
        f"a call of the model took over {PATIENCE_SECONDS:g} s here, so the workers' values are "
        "not compared with this process's. A timeout= allows the comparison that long.",
        RuntimeWarning,
        stacklevel=2,
    )
