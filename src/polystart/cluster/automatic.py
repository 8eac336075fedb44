"""Start in the calling process, and move to a local cluster once that pays."""

import math
import threading
import warnings
from collections import deque
from collections.abc import Hashable
from time import perf_counter
from typing import Any, Generic

from polystart.cluster.agreement import ModelCheck, ModelMismatchError
from polystart.cluster.checked_work import CheckedWork, CheckingExecutor, Trial
from polystart.cluster.clients import on_local_cluster
from polystart.cluster.executor import Done, Ended, Executor, Isolation, Task, Value, Work
from polystart.cluster.in_process import InProcessExecutor
from polystart.cluster.samples import Sample

# What a move must save: about the time to start a cluster, or to hand work to a running one.
COLD_SECONDS = 2.0
WARM_SECONDS = 0.25
_QUICK_SECONDS = 0.02
_MAX_REMEMBERED = 1024

# Hashes of the models whose first task was quick last time. A wrong guess costs only the overlap
# with one task, whereas pickling later, while the model runs, could change results.
_quick_models: set[int] = set()


class AutomaticExecutor(Generic[Task, Value]):
    """Moves when `expect` says so, or when the very first task outlasts a cluster's start."""

    def __init__(
        self,
        work: Work[Task, Value],
        cores: int,
        n_tasks: int,
        model_key: Hashable = None,
        check: ModelCheck | None = None,
    ) -> None:
        self._check = check
        if check is not None:
            check.is_automatic = True
        self._away: dict[int, tuple[Task, Isolation | None]] = {}  # By id of the task.
        self._held: list[Ended[Task, Value]] | None = None
        """What workers have returned while their trial is still out."""
        self._work = work
        self._here = InProcessExecutor(work)
        self._cores = cores
        self._parallel = min(cores, n_tasks)
        self._waiting: deque[tuple[Task, Isolation | None]] = deque()
        self._packed: bytes | None = None
        self._cluster: Executor[Any, Value] | None = None
        self._may_move = True
        self._obstacle: str | None = None
        self._model = None if model_key is None else hash(model_key)
        self._timed = self._model in _quick_models
        self._begun = False
        self._closed = False

    @property
    def slots(self) -> int:
        return self._cluster.slots if self._cluster else 1

    @property
    def room(self) -> int:
        if self._cluster:
            return self._cluster.room
        # Until something is known, hold a task for each core in case the first one is slow.
        return max(0, (1 if self._timed else self._parallel) - len(self._waiting))

    def expect(self, seconds: float) -> None:
        self._timed = True
        saving = seconds * (1 - 1 / self._parallel)
        if self._may_move and saving > WARM_SECONDS and saving > self._cost_of_moving():
            self._move()
            self._report_obstacle()

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        if self._cluster:
            self._away[id(task)] = task, isolation
            self._cluster.submit(task, isolation)
        else:
            self._waiting.append((task, isolation))

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        if self._cluster:
            self._here.close()  # Its child, if it has one, is no longer needed.
            try:
                return self._release(self._cluster.take(timeout))
            except ModelMismatchError as error:
                self._come_back(f"workers compute another model ({error.args[0]})")
                return []
        if not self._waiting:
            return []
        task, isolation = self._waiting.popleft()
        if self._begun:
            return [self._here.run(task, isolation)]
        is_unknown, self._timed, self._begun = not self._timed, True, True
        run = self._run_watched if is_unknown and self._waiting else self._run_first
        return [run(task, isolation)]

    def close(self) -> None:
        self._closed = True
        self._waiting.clear()
        self._here.close()
        if self._cluster:
            self._cluster.close()

    def _release(self, endings: list[Ended[Any, Value]]) -> list[Ended[Task, Value]]:
        if self._held is not None:
            trial = next((ended for ended in endings if isinstance(ended.task, Trial)), None)
            self._held += [ended for ended in endings if ended is not trial]
            if trial is None:
                return []
            if not isinstance(trial, Done):
                self._come_back("a worker died while its model was compared with this process's")
                return []
            endings, self._held = self._held, None
        for ended in endings:
            self._away.pop(id(ended.task), None)
        return endings

    def _come_back(self, obstacle: str) -> None:
        cluster, self._cluster, self._held = self._cluster, None, None
        if cluster:
            cluster.close()
        self._waiting.extend(self._away.values())
        self._away.clear()
        if self._check is not None:
            self._check.has_samples = False
        self._obstacle = obstacle
        self._report_obstacle()

    def _pack(self, samples: list[Sample]) -> bytes:
        from polystart.cluster.pickling import pack

        work, check = self._work, self._check
        return pack(
            CheckedWork(work, check.problem, samples) if check else work, self_contained=True
        )

    def _open_cluster(self) -> Executor[Any, Value]:
        check = self._check
        # First without samples, so that a model which cannot travel is spared the calls.
        packed, deadline = self._packed or self._pack([]), check.deadline if check else math.inf
        if self._packed or not check or not (samples := check.samples(thorough=False)):
            return on_local_cluster(packed, self._cores, deadline)
        cluster = on_local_cluster(self._pack(samples), self._cores, deadline)
        return CheckingExecutor(cluster, check, samples)

    def _run_first(self, task: Task, isolation: Isolation | None) -> Ended[Task, Value]:
        """Run a task here, and remember for later searches whether it was quick."""
        if self._model is None:
            return self._here.run(task, isolation)
        _quick_models.discard(self._model)
        began = perf_counter()
        ended = self._here.run(task, isolation)
        if perf_counter() - began < _QUICK_SECONDS:
            if len(_quick_models) >= _MAX_REMEMBERED:
                _quick_models.clear()
            _quick_models.add(self._model)
        return ended

    def _cost_of_moving(self) -> float:
        from polystart.cluster import local_cluster

        return WARM_SECONDS if local_cluster.is_warm(self._cores) else COLD_SECONDS

    def _run_watched(self, task: Task, isolation: Isolation | None) -> Ended[Task, Value]:
        """Run a task here while a timer stands ready to move the waiting ones."""
        from polystart.cluster.pickling import UnpicklableWorkError

        try:
            # Now, because a copy made while the model runs could catch it half updated.
            self._packed = self._pack([])
        except UnpicklableWorkError:
            return self._run_first(task, isolation)
        # Whoever takes this first, the timer or the task's end, decides whether tasks move now.
        decision = threading.Lock()

        def move_unless_called_off() -> None:
            if decision.acquire(blocking=False):
                self._move()

        timer = threading.Timer(self._cost_of_moving(), move_unless_called_off)
        timer.daemon = True
        timer.start()
        try:
            done = self._run_first(task, isolation)
        except Exception:
            _settle(timer, decision)
            raise
        except BaseException:  # Ctrl-C does not wait for a cluster that is starting.
            timer.cancel()
            raise
        _settle(timer, decision)
        if self._check is not None:
            self._packed = None  # It has no samples: the model was busy, and could give none.
            if self._cluster:
                self._held = []
                self._cluster.submit(Trial(self._check.samples(thorough=True)), isolation)
        self._report_obstacle()
        return done

    def _move(self) -> None:
        from polystart.cluster.pickling import UnpicklableWorkError

        self._may_move = False
        try:
            cluster = self._open_cluster()
        except UnpicklableWorkError as error:
            self._obstacle = (
                f"the model cannot be pickled whole ({error}). With workers=N, workers import "
                "your modules for themselves"
            )
        except Exception as error:
            self._obstacle = f"a local cluster could not take it ({error})"
        else:
            self._cluster = cluster
            if self._closed:  # Interrupted while the timer's thread was starting the cluster.
                cluster.close()
            while self._waiting:
                self.submit(*self._waiting.popleft())
        self._packed = None

    def _report_obstacle(self) -> None:
        obstacle, self._obstacle = self._obstacle, None
        if obstacle:
            warnings.warn(
                f"the search stays on one core because {obstacle}. Pass workers=0 to accept this.",
                RuntimeWarning,
                stacklevel=3,
            )


def _settle(timer: threading.Timer, decision: "threading.Lock") -> None:
    """Call off the timer's move, or wait for it if it has begun."""
    timer.cancel()
    if not decision.acquire(blocking=False):
        timer.join()
