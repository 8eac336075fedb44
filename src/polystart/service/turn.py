"""One turn of one job, seen from the server."""

import shutil
from pathlib import Path
from time import monotonic

from polystart.cluster.connection import Connection
from polystart.service.messages import SHALLOW, Policy, Pulse, Standing, Verdict
from polystart.service.processes import ChildProcess, cause_of_death
from polystart.service.scheduling import Claim
from polystart.service.state import Folder, JobRecord

STOP_SECONDS = 4.0


class Turn:
    def __init__(
        self, folder: Folder, policy: Policy, cluster: Connection, seconds: float, mailbox: Path
    ) -> None:
        self._mailbox = mailbox
        self._deadline: float | None = None
        self.keep_shallow(True)
        self._child = ChildProcess(
            "coordinator_process:coordinate", folder, policy, cluster, seconds, mailbox
        )

    @property
    def is_stopping(self) -> bool:
        return self._deadline is not None

    @property
    def is_over(self) -> bool:
        overdue = self._deadline is not None and monotonic() > self._deadline
        return overdue or self._child.exit_code is not None

    def keep_shallow(self, shallow: bool) -> None:
        if shallow:
            (self._mailbox / SHALLOW).touch()
        else:
            (self._mailbox / SHALLOW).unlink(missing_ok=True)

    def stop(self) -> None:
        if self._deadline is None:
            self._deadline = monotonic() + STOP_SECONDS
            self._child.ask_to_stop()

    def hear(self, record: JobRecord, claim: Claim) -> bool:
        """Bring both up to date. Tell whether more starts have ended."""
        status, before = record.status, record.status.progress.done
        if pulse := Pulse.read(self._mailbox):
            claim.pulse, record.seconds, status.message = pulse, pulse.seconds, pulse.waiting
        if standing := Standing.read(self._mailbox):
            status.progress, status.best_cost = standing.progress, standing.best_cost
            status.minima, status.has_result = standing.minima or status.minima, True
        return status.progress.done > before

    def close(self) -> Verdict | None:
        """None if it was stopped. The scheduler frees the workers when it loses the client."""
        code = self._child.exit_code
        self._child.kill()
        verdict = Verdict.read(self._mailbox)
        shutil.rmtree(self._mailbox, ignore_errors=True)
        if self.is_stopping:
            return verdict if verdict and verdict.state == "done" else None
        return verdict or Verdict(state="crashed", message=cause_of_death(code or 0))
