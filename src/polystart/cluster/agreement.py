"""Make sure that workers compute what the caller does: the caller's side.

Samples of the caller's model travel with the work, and `checked_work` holds each worker process to
them. Equal values need one call on each side. Only a difference makes the caller measure how far
its own model strays, and so whether the difference means anything.
"""

import importlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from time import monotonic

import numpy as np

from polystart.cluster.executor import Done, Isolation
from polystart.cluster.in_process import InProcessExecutor, fork_is_safe
from polystart.cluster.samples import Sample, Values, take_sample
from polystart.problem.arrays import Floats
from polystart.problem.problem import Problem

PATIENCE_SECONDS = 10.0
"""For one call in a child, where a model that is meant for the workers may hang."""
_MOST_SAMPLES = 2
_SPECIAL_VALUES = (0.0, 1.0)
"""At these many models forget some of their settings, so one sample is not enough."""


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


@dataclass
class ModelCheck:
    """It does nothing until the work is about to leave this process. The owner must close it."""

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
    _here: InProcessExecutor[tuple[Floats, bool], Sample | None] | None = None
    _confirmed: dict[bytes, Sample | None] = field(default_factory=dict)

    def samples(self, *, thorough: bool) -> list[Sample]:
        """Empty if the model does not run here. Thorough ones allow for its noise."""
        samples = []
        for sample in islice(filter(None, self._sample(self.points(), thorough)), _MOST_SAMPLES):
            samples.append(sample)
            if not (thorough or np.isin(np.abs(sample.x), _SPECIAL_VALUES).any()):
                break
        self.has_samples |= bool(samples)
        return samples

    def prepare_to_confirm(self, points: list[Floats]) -> None:
        """Make the calls that `confirm` would need at these points."""
        new = [x for x in points if x.tobytes() not in self._confirmed]
        self._confirmed.update(zip(map(np.ndarray.tobytes, new), self._sample(new), strict=False))

    def confirm(self, claims: list[tuple[Floats, Values]]) -> None:
        """Raise unless the model gives here the values that workers reported at these points."""
        self.prepare_to_confirm([x for x, _ in claims])
        for x, values in claims:
            if (quick := self._confirmed.get(x.tobytes())) and quick.difference(values):
                sample = next(self._sample([x], thorough=True), None)
                if sample is not None and (difference := sample.difference(values)):
                    error = ModelMismatchError(difference)
                    error.after_automatic_move = self.is_automatic
                    raise error

    def close(self) -> None:
        if self._here is not None:
            self._here.close()

    def _sample(self, points: Iterable[Floats], thorough: bool = False) -> Iterator[Sample | None]:
        work = partial(take_sample, self.problem, self.precision)
        if self._here is None:
            importlib.import_module("scipy.linalg")  # Once here, or every child would spend 0.3 s.
            self._here = InProcessExecutor(work)
        for x in points:
            if (left := self.deadline - monotonic()) <= 0:
                return
            task, limit = (x, thorough), min(self.timeout or PATIENCE_SECONDS, left)
            is_trusted = self.timeout is None and not self.may_crash
            try:
                ended = self._here.run(
                    task, None if is_trusted and self.is_automatic else Isolation(limit)
                )
            except (RuntimeError, OSError):  # No child can be had, or it cannot load the model.
                return
            if isinstance(ended, Done):
                if ended.value and is_trusted and not (self.is_automatic or fork_is_safe()):
                    # A spawned child has a worker's model. It only shows x to be safe.
                    yield work(task)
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
