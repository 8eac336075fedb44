"""From a checked problem to a Result: the entry that the native fronts share."""

import math
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from polystart.local.options import Options
from polystart.problem.build import Setup
from polystart.problem.checks import as_count, require_callable
from polystart.report.progress import ProgressBar
from polystart.search.adaptive.strategy import AdaptiveStarts
from polystart.search.arguments import as_directory, as_number, as_seconds, choose_seed
from polystart.search.conclusion import Presentation, conclude
from polystart.search.coordinator import Plan, search
from polystart.search.ranking import Wanted
from polystart.search.result import Result
from polystart.search.sobol import MAX_POINTS
from polystart.search.starts import SobolStarts, Starts
from polystart.search.stopping import Rules
from polystart.search.work import Job

if TYPE_CHECKING:
    from polystart.search.journal import Keeping

_DEFAULT_OPTIONS = Options()
STRATEGIES = ("adaptive", "sobol")
_DEFAULT_STARTS_PER_VARIABLE = 64
_MOST_DEFAULT_STARTS = 768
_DEFAULT_STARTS_PER_MINIMUM = 8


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
class Extras:
    """What a front may add. All but `cancel` matter only with a run directory."""

    data: Mapping[str, Any] = field(default_factory=dict)
    """Arrays, by name, that a resumed call must repeat."""
    metadata: Mapping[str, Any] | None = None
    """JSON; `search.loading.summarise` gives it back."""
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    """`store.attachments` reads them, and adds more."""
    cancel: Event | None = None


def run(
    setup: Setup, settings: Settings, style: Presentation, extras: Extras
) -> tuple[Result, list[Warning]]:
    """The result, and the warnings for the front to give."""
    directory = as_directory(settings.run_dir)
    asked = None if settings.seed is None else as_count(settings.seed, "seed", 0)
    seed = choose_seed(asked, directory)
    plan = _plan(setup, settings, seed, _rules(settings, extras.cancel))
    workers = None if settings.workers is None else as_count(settings.workers, "workers", 0)
    if not isinstance(settings.progress, bool | None):
        raise TypeError(f"progress must be True, False or None, not {settings.progress!r}")
    style = replace(style, first_uniform=len(setup.given), adaptive=settings.strategy == "adaptive")
    keeping = None
    if directory is not None:
        from polystart.search.identity import declare

        declared = declare(setup, plan.job.options, seed, settings.strategy)
        keeping = _keeping(directory, declared, style, extras)
    with closing(ProgressBar(plan.n_starts, settings.progress)) as bar:
        findings = search(
            plan,
            client=settings.client,
            workers=workers,
            watch=lambda ledger, _: bar.update(ledger.n_done),
            keeping=keeping,
        )
    return conclude(findings, seed, style)


def _keeping(
    directory: Path, declared: dict[str, Any], style: Presentation, extras: Extras
) -> "Keeping":
    from polystart.search.identity import digest
    from polystart.search.journal import Keeping

    data = {name: digest(values) for name, values in extras.data.items()}
    return Keeping(directory, declared | data, style.as_json(), extras.metadata, extras.attachments)


def _rules(settings: Settings, cancel: Event | None) -> Rules:
    cost, hits = as_number(settings.target_cost, "target_cost"), settings.target_hits
    if cost is not None and not 0 <= cost < math.inf:
        raise ValueError(f"target_cost must be finite and at least 0, not {cost}")
    if settings.callback is not None:
        require_callable(settings.callback, "callback")
    return Rules(
        as_seconds(settings.max_time, "max_time"),
        cost,
        None if hits is None else as_count(hits, "target_hits", 1),
        settings.callback,
        cancel,
    )


def _plan(setup: Setup, settings: Settings, seed: int, rules: Rules) -> Plan:
    starts = _starts(setup, settings.strategy, seed)
    options = _DEFAULT_OPTIONS if settings.options is None else settings.options
    if not isinstance(options, Options):
        raise TypeError(f"options must be a polystart.Options, not {type(options).__name__}")
    n_best = as_count(settings.n_best, "n_best", 1)
    size = settings.batch_size
    return Plan(
        Job(setup.problem, options, Wanted(n_best)),
        starts,
        count_starts(settings.n_starts, n_best, len(setup.given), setup.problem.n),
        None if size is None else as_count(size, "batch_size", 1),
        as_seconds(settings.timeout, "timeout"),
        rules,
    )


def _starts(setup: Setup, strategy: Any, seed: int) -> Starts:
    if not isinstance(strategy, str) or strategy not in STRATEGIES:
        raise ValueError(f'strategy must be "adaptive" or "sobol", not {strategy!r}')
    if strategy == "adaptive":
        return AdaptiveStarts(setup, seed)
    return SobolStarts(setup.given, setup.start_lower, setup.start_upper, seed, setup.log_scale)


def count_starts(asked: Any, n_best: int, n_given: int, n: int) -> int:
    if asked is None:
        by_size = min(_DEFAULT_STARTS_PER_VARIABLE * n, _MOST_DEFAULT_STARTS)
        return max(by_size, _DEFAULT_STARTS_PER_MINIMUM * n_best, n_given)
    n_starts = as_count(asked, "n_starts", 1)
    if n_starts > MAX_POINTS:
        raise ValueError(f"n_starts must be at most {MAX_POINTS}, not {n_starts}")
    if n_best > n_starts:
        raise ValueError(f"n_best ({n_best}) cannot exceed n_starts ({n_starts})")
    if n_given > n_starts:
        raise ValueError(f"n_starts ({n_starts}) is less than the {n_given} starts given")
    return n_starts
