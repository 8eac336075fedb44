"""In a job's process: try a small fit on the spot, before it goes to the cluster.

Each worker starts a new interpreter for a job, which takes far longer than most small fits. Here
the starts run in a fork instead, under the same timeout, into the same journal, to the same result.
"""

from threading import Event, Timer

from polystart.jobs.fit import Fit
from polystart.jobs.solve import Outcome, solve
from polystart.service.state import Folder

_SECONDS = 1.0
_LARGEST_JACOBIAN = 100_000
"""In entries. The time is looked at only between tasks, so each must be short."""


def solve_on_the_spot(fit: Fit, folder: Folder, most_starts: int) -> Outcome | None:
    """None if the cluster has to do the search, or the rest of it."""
    if not _may_be_quick(fit):
        return None
    time_is_up = Event()
    timer = Timer(_SECONDS, time_is_up.set)
    timer.start()
    try:
        outcome = solve(
            fit,
            run_dir=folder.path,
            workers=0,
            progress=False,
            cancel=time_is_up,
            most_starts=most_starts,
        )
    finally:
        timer.cancel()
    return None if outcome.result.stop_reason == "cancelled" else outcome


def _may_be_quick(fit: Fit) -> bool:
    job = fit.job
    models = [job.model_of(data) for data in job.data]
    rows = sum(source["rows"] for source in fit.sources_json) if models else 0
    return (
        0 < rows * len(fit.names) <= _LARGEST_JACOBIAN
        and not any(model.python or model.ode for model in models)
        and job.search.starts is None
        and job.search.max_time is None
        and not (job.uncertainty.profile or job.uncertainty.bootstrap)
    )
