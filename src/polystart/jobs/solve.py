"""Search an assembled fit, and compute the intervals that its job asks for."""

import math
import re
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Any

from polystart.api.runner import RunInputs, Settings, run
from polystart.cluster.version_check import is_version_mismatch
from polystart.jobs.assembly import assemble
from polystart.jobs.fit import Fit
from polystart.jobs.input_files import describe_inputs
from polystart.jobs.job import Job
from polystart.result import FewerMinimaWarning, NoSolutionError, Result
from polystart.store.errors import RunDirectoryError

_KEYWORDS = {"starts": "n_starts", "best": "n_best"}
# Of the traceback of a Python model, only the user's own frames help.
_OWN_FRAMES = re.compile(
    r"(?m)^Traceback \(most recent call last\):\n|^polystart\.[\w.]+: "
    r'|^  File ".*polystart[/\\](?:local|jobs|models|problem|search)[/\\].*\n(?:    .*\n)*'
)


@dataclass(frozen=True)
class Outcome:
    result: Result
    warnings: list[str]
    failure: str | None = None
    """How the starts ended, if all ran and none found a minimum."""


def run_job(job: Job, run_dir: Path, *, client: Any = None, cancel: Event | None = None) -> Outcome:
    """Run or resume a job from `job_file.load_job`. Setting `cancel` stops the search."""
    return solve(assemble(job), run_dir=run_dir, client=client, cancel=cancel, progress=False)


def solve(
    fit: Fit,
    *,
    run_dir: Path | None = None,
    client: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    cancel: Event | None = None,
    most_starts: int | None = None,
) -> Outcome:
    job = fit.job
    deadline = monotonic() + (job.search.max_time or math.inf)
    asked = {_KEYWORDS.get(k, k): v for k, v in asdict(job.search).items() if v is not None}
    settings = Settings(
        **asked,
        client=client,
        workers=workers,
        run_dir=run_dir,
        progress=progress,
        options=fit.options,
    )
    metadata = {"title": job.title, "notes": [*fit.description, *fit.warnings]}
    if run_dir is not None:
        metadata |= describe_inputs(job)
    try:
        inputs = RunInputs(
            data=fit.data,
            metadata=metadata,
            attachments=fit.attachments,
            cancel=cancel,
            most_starts=most_starts,
        )
        result, cautions = run(fit.setup, settings, fit.style, inputs)
    except NoSolutionError as error:
        point = ", ".join(f"{n} = {v:.6g}" for n, v in zip(fit.names, error.result.x, strict=True))
        return Outcome(
            error.result, [], _OWN_FRAMES.sub("", str(error)).replace(".result.x", point)
        )
    warnings = [_in_job_terms(caution) for caution in cautions]
    if run_dir is not None and result.minima and len(result.fun):
        warnings += _keep_curves(run_dir, result)
    if names := result.unidentifiable:
        warnings.append(
            f"The data do not determine {', '.join(names)}: other values fit equally well."
        )

    def is_over() -> bool:
        return monotonic() >= deadline or (cancel is not None and cancel.is_set())

    return Outcome(result, warnings + _add_intervals(result, job, is_over))


def _in_job_terms(caution: Warning) -> str:
    text = str(caution).replace("Set n_starts", "Set starts")
    return text.replace("n_best", "best") if isinstance(caution, FewerMinimaWarning) else text


def _keep_curves(run_dir: Path, result: Result) -> list[str]:
    """For reports that are drawn without the model. Returns why they could not be kept."""
    from polystart.report.curves import smooth_curve
    from polystart.store.curves import save_curves

    try:
        save_curves(run_dir, result, [smooth_curve(result, one) for one in result._series])
    except RunDirectoryError as error:
        return [f"The fitted curves were not saved: {error}"]
    return []


def _add_intervals(result: Result, job: Job, is_over: Callable[[], bool]) -> list[str]:
    """Returns why some could not be computed; the fit itself is still worth showing."""
    wanted, warnings = job.uncertainty, []
    steps: dict[str, Callable[[], object]] = {
        "profiles": lambda: result.profile(level=wanted.level),
        "bootstrap": lambda: result.bootstrap(
            wanted.bootstrap, level=wanted.level, seed=result.seed
        ),
    }
    for (name, step), is_wanted in zip(
        steps.items(), (wanted.profile, wanted.bootstrap), strict=True
    ):
        if not is_wanted:
            continue
        if result.stop_reason in ("max_time", "cancelled"):
            warnings.append(f"No {name}: the search was stopped early.")
            continue
        from polystart.uncertainty.parallel_map import stopping_when

        try:
            with stopping_when(is_over):
                step()
        except (ValueError, RuntimeError) as error:
            if is_version_mismatch(error):
                raise
            warnings.append(f"No {name}: {error}")
    return warnings
