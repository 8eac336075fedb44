"""Start in the calling process, and move to a local cluster once that pays."""

import threading
import warnings
from collections import deque
from typing import Generic

from polystart.cluster import local_cluster
from polystart.cluster.connect import on_local_cluster
from polystart.cluster.executor import Ended, Executor, Isolation, Task, Value, Work
from polystart.cluster.in_process import InProcessExecutor
from polystart.cluster.shipping import UnpicklableWorkError, pack

# What a move must save: about the time to start a cluster, or to hand work to a running one.
COLD_SECONDS = 2.0
WARM_SECONDS = 0.25


class AutomaticExecutor(Generic[Task, Value]):
    """Moves when `expect` says so, or when the very first task outlasts a cluster's start."""

    def __init__(self, work: Work[Task, Value], cores: int, n_tasks: int) -> None:
        self._work = work
        self._here = InProcessExecutor(work)
        self._cores = cores
        self._parallel = min(cores, n_tasks)
        self._waiting: deque[tuple[Task, Isolation | None]] = deque()
        self._packed: bytes | None = None
        self._cluster: Executor[Task, Value] | None = None
        self._may_move = True
        self._obstacle: str | None = None
        self._timed = False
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
        if self._may_move and seconds * (1 - 1 / self._parallel) > self._cost_of_moving():
            self._move()
            self._report_obstacle()

    def submit(self, task: Task, isolation: Isolation | None = None) -> None:
        if self._cluster:
            self._cluster.submit(task, isolation)
        else:
            self._waiting.append((task, isolation))

    def take(self, timeout: float) -> list[Ended[Task, Value]]:
        if self._cluster:
            self._here.close()  # Its child, if it has one, is no longer needed.
            return self._cluster.take(timeout)
        if not self._waiting:
            return []
        task, isolation = self._waiting.popleft()
        first, self._timed = not self._timed, True
        if first and self._waiting:
            return [self._run_watched(task, isolation)]
        return [self._here.run(task, isolation)]

    def close(self) -> None:
        self._closed = True
        self._waiting.clear()
        self._here.close()
        if self._cluster:
            self._cluster.close()

    def _cost_of_moving(self) -> float:
        return WARM_SECONDS if local_cluster.is_warm(self._cores) else COLD_SECONDS

    def _run_watched(self, task: Task, isolation: Isolation | None) -> Ended[Task, Value]:
        """Run a task here while a timer stands ready to move the waiting ones."""
        try:
            # Now, because a copy made while the model runs could catch it half updated.
            self._packed = pack(self._work)
        except UnpicklableWorkError:
            return self._here.run(task, isolation)
        # Whoever takes this first, the timer or the task's end, decides whether tasks move now.
        decision = threading.Lock()

        def move_unless_called_off() -> None:
            if decision.acquire(blocking=False):
                self._move()

        timer = threading.Timer(self._cost_of_moving(), move_unless_called_off)
        timer.daemon = True
        timer.start()
        try:
            done = self._here.run(task, isolation)
        except Exception:
            _settle(timer, decision)
            raise
        except BaseException:  # Ctrl-C does not wait for a cluster that is starting.
            timer.cancel()
            raise
        _settle(timer, decision)
        self._report_obstacle()
        return done

    def _move(self) -> None:
        self._may_move = False
        try:
            cluster = on_local_cluster(self._packed or pack(self._work), self._cores)
        except UnpicklableWorkError as error:
            self._obstacle = f"the model cannot be pickled ({error})"
        except Exception as error:
            self._obstacle = f"a local cluster could not take it ({error})"
        else:
            self._cluster = cluster
            if self._closed:  # Interrupted while the timer's thread was starting the cluster.
                cluster.close()
            while self._waiting:
                cluster.submit(*self._waiting.popleft())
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
