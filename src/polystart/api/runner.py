"""From a checked problem to a Result: the entry that the native fronts share."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event
from time import monotonic
from typing import TYPE_CHECKING, Any
from warnings import warn

from polystart.api.conclusion import conclude
from polystart.cluster.agreement import ModelMismatchError
from polystart.local.options import Options, largest_violation
from polystart.minima.ranking import RankingRules
from polystart.problem.arguments import (
    as_count,
    as_directory,
    as_number,
    as_seconds,
    require_callable,
)
from polystart.problem.input_errors import suggestion
from polystart.problem.presentation import Presentation
from polystart.problem.series import Series
from polystart.problem.setup import Setup
from polystart.report.progress import ProgressBar
from polystart.result import Result
from polystart.search.batch_solver import BatchSolver
from polystart.search.coordinator import Plan, search
from polystart.search.evidence import Evidence, Limits
from polystart.search.stopping import StoppingRules
from polystart.starts.adaptive import AdaptiveStarts
from polystart.starts.scouting.scout import Scout, can_scout
from polystart.starts.scouting.survey import Survey
from polystart.starts.sobol import MAX_POINTS
from polystart.starts.source import Starts
from polystart.starts.uniform import SobolStarts
from polystart.store.seed import choose_seed
from polystart.uncertainty.context import RefitContext

if TYPE_CHECKING:
    from polystart.store.journal import JournalSpec

_DEFAULT_OPTIONS = Options()
_ROUNDING = 2.0**-52
STRATEGIES = ("adaptive", "sobol")
LEAST_SECONDS = 1e-3
"""`max_time` must be positive."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keywords of `least_squares`, as the user gave them."""

    n_starts: Any = None
    n_best: Any = 1
    seed: Any = 0
    strategy: Any = "adaptive"
    client: Any = None
    workers: Any = None
    batch_size: Any = None
    run_dir: Any = None
    timeout: Any = None
    max_time: Any = None
    target_cost: Any = None
    target_hits: Any = None
    progress: Any = None
    callback: Any = None
    options: Any = None


@dataclass(frozen=True, kw_only=True)
class RunInputs:
    """What a front may add. All but the last two matter only with a run directory."""

    data: Mapping[str, Any] = field(default_factory=dict)
    """Arrays, by name, that a resumed call must repeat."""
    metadata: Mapping[str, Any] | None = None
    """JSON; `store.loading.read_state` gives it back."""
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    """`store.attachments` reads them, and adds more."""
    cancel: Event | None = None
    most_starts: int | None = None
    """An operator's limit on a search of open length."""


def run(
    setup: Setup, settings: Settings, style: Presentation, inputs: RunInputs
) -> tuple[Result, list[Warning]]:
    """The result, and the warnings for the front to give."""
    began, directory = monotonic(), as_directory(settings.run_dir)
    asked = None if settings.seed is None else as_count(settings.seed, "seed", 0)
    seed = choose_seed(asked, directory)
    plan = _plan(setup, style.series, settings, seed, inputs)
    workers = None if settings.workers is None else as_count(settings.workers, "workers", 0)
    if not isinstance(settings.progress, bool | None):
        raise TypeError(f"progress must be True, False or None, not {settings.progress!r}")
    style = replace(style, first_uniform=len(setup.given), adaptive=settings.strategy == "adaptive")
    journal_spec = None
    if directory is not None:
        from polystart.store.identity import declare

        declared = declare(setup, plan.solver.options, seed, settings.strategy)
        journal_spec = _journal_spec(directory, declared, style, inputs)
    context = RefitContext(
        setup.problem, plan.solver.options, settings.client, workers, plan.timeout, directory
    )
    try:
        with closing(ProgressBar(settings.progress, is_open=plan.evidence is not None)) as bar:
            findings = search(
                plan,
                client=settings.client,
                workers=workers,
                watch=lambda ledger, _: bar.update(ledger.n_done, len(ledger.rows)),
                journal_spec=journal_spec,
            )
    except ModelMismatchError as error:
        if not error.after_automatic_move or directory is not None:
            raise
        why = f"The search was repeated on one core, because {error}"
        left = plan.rules.max_time and max(plan.rules.deadline(began) - monotonic(), LEAST_SECONDS)
        result, warnings = run(setup, replace(settings, workers=0, max_time=left), style, inputs)
        return result, [RuntimeWarning(why), *warnings]
    return conclude(findings, seed, style, context)


def run_and_warn(
    setup: Setup, settings: Settings, style: Presentation, inputs: RunInputs
) -> Result:
    """For a public function to return. The warnings name the line that called it."""
    result, cautions = run(setup, settings, style, inputs)
    for caution in cautions:
        warn(caution, stacklevel=3)
    return result


def settings_for(keywords: Mapping[str, Any], precision: float) -> Settings:
    """For a model whose values are no more accurate than `precision`."""
    for name in keywords.keys() - (known := Settings.__dataclass_fields__).keys():
        raise TypeError(
            f"fit() takes no keyword {name!r}{suggestion(name, list(known), 'keywords')}"
        )
    settings = Settings(**keywords)
    options = Options() if settings.options is None else settings.options
    if not isinstance(options, Options):
        return settings
    precision = max(options.function_precision, precision)
    return replace(settings, options=replace(options, function_precision=precision))


def _journal_spec(
    directory: Path, declared: dict[str, Any], style: Presentation, inputs: RunInputs
) -> "JournalSpec":
    from polystart.store.identity import digest
    from polystart.store.journal import JournalSpec

    data = {name: digest(values) for name, values in inputs.data.items()}
    return JournalSpec(directory, declared | data, style, inputs.metadata, inputs.attachments)


def _rules(settings: Settings, cancel: Event | None) -> StoppingRules:
    cost, hits = as_number(settings.target_cost, "target_cost"), settings.target_hits
    if cost is not None and not 0 <= cost < math.inf:
        raise ValueError(f"target_cost must be finite and at least 0, not {cost}")
    if settings.callback is not None:
        require_callable(settings.callback, "callback")
    return StoppingRules(
        as_seconds(settings.max_time, "max_time"),
        cost,
        None if hits is None else as_count(hits, "target_hits", 1),
        settings.callback,
        cancel,
    )


def _plan(
    setup: Setup, series: Sequence[Series], settings: Settings, seed: int, inputs: RunInputs
) -> Plan:
    rules = _rules(settings, inputs.cancel)
    options = _DEFAULT_OPTIONS if settings.options is None else settings.options
    if not isinstance(options, Options):
        raise TypeError(f"options must be a polystart.Options, not {type(options).__name__}")
    if options.check_derivatives and setup.problem.likelihood is not None:
        raise ValueError("check_derivatives is for Jacobians that you wrote, not for a likelihood")
    n_best = as_count(settings.n_best, "n_best", 1)
    size = settings.batch_size
    n_starts = count_starts(settings.n_starts, n_best, len(setup.given))
    starts, survey = _starts(setup, settings.strategy, seed, options, n_best), Survey(setup, series)
    evidence = None
    if n_starts is None:
        has_target = rules.target_cost is not None or rules.target_hits is not None
        evidence = Evidence(
            survey, starts, n_best, has_target, Limits(inputs.most_starts, options.max_calls)
        )
    may_be_weighed = evidence is not None or settings.run_dir is not None
    is_scouted = settings.strategy == "adaptive" and can_scout(survey)
    solver = BatchSolver(
        setup.problem,
        options,
        RankingRules(n_best, n_given=len(setup.given)),
        cost_floor=_ROUNDING**2 * survey.size if series else 0.0,
        scout=Scout(survey, seed, options) if is_scouted else None,
        survey=survey if may_be_weighed and setup.problem.likelihood is None else None,
    )
    return Plan(
        solver,
        starts,
        evidence.limit if evidence else n_starts or 0,
        None if size is None else as_count(size, "batch_size", 1),
        as_seconds(settings.timeout, "timeout"),
        rules,
        evidence,
    )


def _starts(setup: Setup, strategy: Any, seed: int, options: Options, n_best: int) -> Starts:
    if not isinstance(strategy, str) or strategy not in STRATEGIES:
        raise ValueError(f'strategy must be "adaptive" or "sobol", not {strategy!r}')
    if strategy == "adaptive":
        return AdaptiveStarts(setup, seed, largest_violation(options), n_best)
    return SobolStarts(setup.given, setup.start_lower, setup.start_upper, seed, setup.log_scale)


def count_starts(asked: Any, n_best: int, n_given: int) -> int | None:
    if asked is None:
        return None
    n_starts = as_count(asked, "n_starts", 1)
    if n_starts > MAX_POINTS:
        raise ValueError(f"n_starts must be at most {MAX_POINTS}, not {n_starts}")
    if n_best > n_starts:
        raise ValueError(f"n_best ({n_best}) cannot exceed n_starts ({n_starts})")
    if n_given > n_starts:
        raise ValueError(f"n_starts ({n_starts}) is less than the {n_given} starts given")
    return n_starts
