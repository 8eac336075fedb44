"""Tell the user why nothing can run."""

import time
import warnings

from polystart.cluster.roster import Census

PATIENCE_SECONDS = 10.0
_REMINDER_SECONDS = 600.0
_CENSUS_SECONDS_A_THREAD = 0.01  # A large cluster is counted less often.
_NAMED = 3


class Standstill:
    def __init__(self, address: str | None) -> None:
        self._scheduler = f"the Dask scheduler at {address}"
        self.end()

    def end(self) -> None:
        self._since, self._patience = time.monotonic(), PATIENCE_SECONDS

    def check(self, census: Census, *, all_stranded: bool, longest_task: float) -> None:
        """Call while tasks are out and none has ended."""
        now = time.monotonic()
        unheard = now - census.taken
        is_unheard = unheard > PATIENCE_SECONDS / 2 + _CENSUS_SECONDS_A_THREAD * census.threads
        if census.ready_threads and not all_stranded and not is_unheard:
            self.end()
            return
        waited = now - self._since
        # Silence is no news from a model that is known to hold the GIL for about as long.
        usual = 2 * longest_task if census.silent and not is_unheard else 0.0
        if waited > max(self._patience, usual):
            self._patience = waited + _REMINDER_SECONDS
            message = (
                f"{self._scheduler} has not answered for {unheard:.0f} s. The search is waiting "
                "for it: it may be frozen, overloaded or cut off."
                if is_unheard
                else self._about_workers(census, waited)
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)

    def _about_workers(self, census: Census, waited: float) -> str:
        causes = []
        if census.paused:
            causes.append(
                f"Paused by Dask for lack of memory: {_some(census.paused)}. Restart them with "
                "more memory, or with distributed.worker.memory.pause set to False."
            )
        if census.silent:
            causes.append(
                f"Not answering: {_some(census.silent)}. They are frozen, or in a long call that "
                "holds the GIL; timeout ends a start that hangs."
            )
        if causes:
            lead = f"no worker has been free to go on for {waited:.0f} s, so the search is waiting."
            return " ".join([lead, *causes])
        return (
            f"{self._scheduler} has had no worker for {waited:.0f} s. "
            "The search is waiting for one: start workers, or check the job queue."
        )


def _some(workers: tuple[str, ...]) -> str:
    more = f" and {len(workers) - _NAMED} more" if len(workers) > _NAMED else ""
    return ", ".join(workers[:_NAMED]) + more
