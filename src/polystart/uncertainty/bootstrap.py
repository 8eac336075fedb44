"""The residual bootstrap.

With r̂ the weighted residuals at the minimum, a replicate minimises ½‖r(x) - r̂ + e‖², where e is
drawn from r̂ with replacement. That is a fit to the fitted values plus resampled errors, and it
needs nothing of the model but its residuals. With a likelihood or counts, the new data are drawn
from the fitted model of the noise instead.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from polystart.local.options import Options
from polystart.minima.summary import SearchSummary
from polystart.problem.arguments import as_count
from polystart.problem.arrays import Floats, Ints
from polystart.problem.intervals import Bootstrap, as_level
from polystart.problem.losses import PoissonLoss, RobustLoss, residuals_under
from polystart.problem.problem import Problem
from polystart.problem.returns import as_values
from polystart.store.intervals import save
from polystart.uncertainty.context import FINISHED, RefitContext
from polystart.uncertainty.parallel_map import CutShort, parallel_map
from polystart.uncertainty.refitter import Refitter


@dataclass(frozen=True, eq=False)
class _Replicates:
    problem: Problem
    options: Options
    x: Floats
    fun: Floats
    errors: Floats
    groups: list[Ints]
    seed: int
    expected: Floats
    """The fitted values of counts."""

    def __call__(self, index: int, refitter: Refitter) -> Floats | str:
        """The replicate's minimum, or why it has none."""
        generator, shift = np.random.default_rng([self.seed, index]), -self.fun
        if (likelihood := self.problem.likelihood) is not None:
            drawn = likelihood.resampled(self.x, generator)
            return self._refit(
                replace(self.problem, residuals=drawn.function, likelihood=drawn), refitter
            )
        loss = self.problem.loss
        if isinstance(loss, PoissonLoss):
            counts = generator.poisson(self.expected).astype(np.float64)
            loss, shift = replace(loss, counts=counts), loss.counts - counts
        else:
            for rows in self.groups:
                shift[rows] += self.errors[generator.choice(rows, len(rows))]
        model = self.problem.residuals if loss is None else loss.raw

        def values(x: Floats) -> Floats:
            return as_values(model.values(x), model.name, len(shift)) + shift

        residuals = replace(model, values=values, on_rows=None)
        if isinstance(loss, PoissonLoss | RobustLoss):
            residuals = residuals_under(replace(loss, raw=residuals))
        return self._refit(replace(self.problem, residuals=residuals, loss=None), refitter)

    def _refit(self, problem: Problem, refitter: Refitter) -> Floats | str:
        end = refitter.solve(problem, self.options, self.x)
        return end.x if end.status in FINISHED else end.cause


def bootstrap(
    result: SearchSummary, context: RefitContext, n: int, level: float, seed: int
) -> Bootstrap:
    n, level, seed = as_count(n, "n", 2), as_level(level), as_count(seed, "seed", 0)
    best, groups = result.minima[0], _groups(result)
    if (freedom := best._spread.freedom) <= 0 and best.nll is None:
        raise ValueError(
            "cannot bootstrap: the parameters use up all the observations, so the residuals say "
            "nothing of the noise"
        )
    # A fit leaves residuals smaller than the errors, by this factor on average.
    errors = best.fun * np.sqrt(len(best.fun) / max(freedom, 1))
    for rows in groups:
        errors[rows] -= np.median(errors[rows]) if context.problem.loss else errors[rows].mean()
    options = replace(context.options, check_derivatives=False)
    expected = getattr(best._detail, "fitted", np.empty(0))
    work = _Replicates(context.problem, options, best.x, best.fun, errors, groups, seed, expected)
    samples, failures = np.full((n, len(best.x)), np.nan), []
    for index, end in enumerate(parallel_map(work, range(n), context, f"bootstrap/{seed}")):
        if isinstance(end, str | CutShort):
            failures.append(f"replicate {index}: {end if isinstance(end, str) else end.reason}")
        else:
            samples[index] = end
    stderr, lower, upper = _summarise(samples, level)
    # Replicates begin at the minimum and have no reason to move along a valley.
    unknown = best._spread.undetermined
    stderr[unknown], lower[unknown], upper[unknown] = np.inf, -np.inf, np.inf
    found = Bootstrap(samples, stderr, lower, upper, len(failures), level, seed)
    object.__setattr__(result, "bootstrapped", found)
    save(context.directory, result, found)
    if failures:
        warnings.warn(
            f"{len(failures)} of {n} bootstrap replicates failed and are left out, so the "
            f"intervals may be too narrow. The first was {failures[0]}.",
            RuntimeWarning,
            stacklevel=3,
        )
    return found


def _groups(result: SearchSummary) -> list[Ints]:
    """The rows of each series. Lone observations have no scatter, so they are pooled."""
    labels = np.full(len(result.fun), -1)
    for label, series in enumerate(result._series):
        if len(series.rows) > 1:
            labels[series.rows] = label
    if np.count_nonzero(lone := labels < 0) == 1:
        labels[lone] = labels.max()
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _summarise(samples: Floats, level: float) -> Floats:
    """Standard errors, lower ends and upper ends, as rows."""
    good = samples[~np.isnan(samples).any(axis=1)]
    if len(good) <= 1:
        return np.full((3, samples.shape[1]), np.nan)
    ends = np.quantile(good, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return np.vstack([(good - good[0]).std(axis=0, ddof=1), ends])
