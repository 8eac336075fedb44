"""The table of jobs, and the loop that takes each to its end.

Status calls read the table without the lock, so they wait for no disk and no process.
"""

import shutil
import threading
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from polystart.cluster.connection import Connection
from polystart.service import scheduling
from polystart.service.embedded import EmbeddedCluster
from polystart.service.errors import RefusedError
from polystart.service.messages import Policy, Pulse, Verdict
from polystart.service.scheduling import Claim
from polystart.service.schemas import ENDED, State
from polystart.service.state import Folder, JobRecord, StateDirectory, log
from polystart.service.turn import STOP_SECONDS, Turn

_TICK_SECONDS = 0.1
_SAVE_SECONDS = 5.0
_MOST_CRASHES = 3


@dataclass(eq=False)
class _Open:
    """A job that has not ended."""

    record: JobRecord
    claim: Claim
    turn: Turn | None = None
    crashes: int = 0
    """Since a start last ended."""
    saved_at: float = 0.0
    not_before: float = 0.0


class Jobs:
    def __init__(
        self, state: StateDirectory, policy: Policy, cluster: Connection | EmbeddedCluster
    ) -> None:
        self.state, self.policy = state, policy
        self.n_crashes = self.n_stops = 0
        self._embedded = cluster if isinstance(cluster, EmbeddedCluster) else None
        self._cluster = cluster.connection if isinstance(cluster, EmbeddedCluster) else cluster
        self._records: dict[str, JobRecord] = {}
        self._open: dict[str, _Open] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._has_news = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        for record in state.records():
            self._enter(record)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Stop the running jobs, for the next server to resume."""
        self._closing.set()
        self._thread.join()

    def records(self) -> list[JobRecord]:
        """Oldest first."""
        return list(self._records.values())

    def get(self, job_id: str) -> JobRecord:
        if (record := self._records.get(job_id)) is None:
            raise RefusedError(404, f"there is no job {job_id!r}")
        return record

    def with_key(self, key: str | None) -> JobRecord | None:
        return next((r for r in self.records() if r.key == key), None) if key else None

    def repeated(self, key: str | None, digest: str) -> JobRecord | None:
        if (record := self.with_key(key)) and record.digest != digest:
            raise RefusedError(
                409, f"this Idempotency-Key was used for job {record.status.id}, with other content"
            )
        return record

    def require_room(self) -> None:
        if len(self._open) >= (limit := self.policy.limits.queue):
            raise RefusedError(429, f"the queue is at its limit of {limit} jobs; try again later")

    def add(self, draft: Folder, record: JobRecord) -> JobRecord:
        """Return the record, or that of a submission with the same key that got in first."""
        with self._lock:
            if earlier := self.repeated(record.key, record.digest):
                return earlier
            self.require_room()
            # From the clock, so that the number of a deleted job is not given out again.
            last = max((one.number for one in self.records()), default=0)
            record.number = max(time.time_ns() // 1000, last + 1)
            self.state.accept(draft, record)
            self._enter(record)
            self._has_news.set()
            return record

    def cancel(self, job_id: str) -> JobRecord:
        """Returns once the job has stopped. One that has ended stays as it is."""
        with self._lock:
            record = self.get(job_id)
            if job_id in self._open:
                self.state.save(record.model_copy(update={"cancel": True}))
                record.cancel = True
        self._await_end(job_id)
        return record

    def delete(self, job_id: str) -> None:
        with self._lock:
            # Without a write, since a full disk is a reason to delete.
            self.get(job_id).cancel = True
        self._await_end(job_id)
        with self._lock:
            if self.get(job_id).status.state not in ENDED:
                raise RefusedError(409, "the job is still stopping; try again")
            remains = self.state.withdraw(job_id)
            del self._records[job_id]
        shutil.rmtree(remains, ignore_errors=True)

    def _await_end(self, job_id: str) -> None:
        deadline = time.monotonic() + 5 * STOP_SECONDS
        while job_id in self._open and time.monotonic() < deadline:
            time.sleep(_TICK_SECONDS / 5)

    def _enter(self, record: JobRecord) -> None:
        status = record.status
        if status.state not in ENDED:
            status.state, status.message = "queued", None
            # A job whose check was cut short has an unknown size, and is not a small one.
            # One that is open-ended and has not begun will most likely be short.
            size = status.progress.total
            self._open[status.id] = _Open(record, Claim(size, served=record.seconds))
        self._records[status.id] = record

    def _run(self) -> None:
        while not self._closing.is_set():
            self._has_news.wait(_TICK_SECONDS)
            self._has_news.clear()
            try:
                if self._embedded is not None:
                    self._embedded.mend()
                with self._lock:
                    for job in list(self._open.values()):
                        self._follow(job)
                    self._share_out()
            except Exception:  # Such as a full disk, or no memory for a process.
                log.exception("Could not attend to the jobs; trying again")
                self._closing.wait(1)
        self._stop_all()

    def _stop_all(self) -> None:
        with self._lock:
            while active := [(job, job.turn) for job in self._open.values() if job.turn]:
                for job, turn in active:
                    turn.stop()
                    self._follow(job)
                time.sleep(_TICK_SECONDS / 5)
        if self._embedded is not None:
            self._embedded.close()

    def _follow(self, job: _Open) -> None:
        if job.turn is None:
            if job.record.cancel:
                self._end(job, "cancelled", None)
            return
        if job.record.cancel:
            job.turn.stop()
        is_over = job.turn.is_over
        if job.turn.hear(job.record, job.claim):
            job.crashes, job.claim.advanced = 0, time.monotonic()
        if is_over:
            self._after_turn(job, job.turn.close())
        elif time.monotonic() - job.saved_at > _SAVE_SECONDS:
            self._save(job)

    def _after_turn(self, job: _Open, verdict: Verdict | None) -> None:
        claim, status, now = job.claim, job.record.status, time.monotonic()
        claim.served += claim.held(now)
        job.turn, claim.since, claim.pulse = None, None, Pulse()
        if verdict is not None and verdict.state != "crashed":
            self._end(job, verdict.state, verdict.message)
            return
        if job.record.cancel:
            self._end(job, "cancelled", None)
            return
        if verdict is not None:
            log.warning("The coordinator of job %s died: %s", status.id, verdict.message)
            self.n_crashes += 1
            job.crashes += 1
            job.not_before = now + job.crashes / 2
            if job.crashes >= _MOST_CRASHES:
                cause = f"the job's process died {job.crashes} times in a row: {verdict.message}"
                self._end(job, "failed", cause)
                return
        status.state, status.message = "queued", "Waiting for its next turn"
        self._save(job)

    def _end(self, job: _Open, state: State, message: str | None) -> None:
        ending = {"state": state, "message": message, "finished": datetime.now(UTC)}
        job.record.status = job.record.status.model_copy(update=ending)
        self._save(job)
        del self._open[job.record.status.id]

    def _save(self, job: _Open) -> None:
        """If this is lost, the next server resumes the job and comes to the same end."""
        job.saved_at = time.monotonic()
        try:
            self.state.save(job.record)
        except OSError as error:
            log.warning("Could not save job %s: %s", job.record.status.id, error)

    def _share_out(self) -> None:
        now, limits = time.monotonic(), self.policy.limits
        jobs = {job.claim: job for job in self._open.values()}
        running = {claim: job.turn for claim, job in jobs.items() if job.turn}
        for claim, turn in running.items():
            has_company = any(c is not claim and c.is_new(now, limits) for c in running)
            turn.keep_shallow(has_company or self._embedded is not None)
        waiting = [claim for claim, job in jobs.items() if not job.turn and job.not_before <= now]
        comer = scheduling.next_up(waiting, [*running], now)
        if comer is not None and len(running) < limits.running:
            self._begin(jobs[comer])
        elif not any(turn.is_stopping for turn in running.values()):
            leaver = blocker = scheduling.blocker([*running], now, limits)
            if leaver is None and comer is not None:
                leaver = scheduling.gives_place(comer, [*running], now, limits)
            if leaver is not None:
                leaver.give_way(now, limits, rest=leaver is blocker)
                self.n_stops += 1
                running[leaver].stop()

    def _begin(self, job: _Open) -> None:
        record, status = job.record, job.record.status
        folder, mailbox = self.state.folder(status.id), self.state.scratch()
        job.turn = Turn(folder, self.policy, self._cluster, record.seconds, mailbox)
        job.claim.since = job.saved_at = time.monotonic()
        status.state, status.message = "running", None
        status.started = status.started or datetime.now(UTC)
