"""Make a search one for the most probable parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from polystart.models.likelihood.posterior import Posterior
from polystart.models.likelihood.priors import Prior
from polystart.models.likelihood.source import Source
from polystart.problem.input_errors import InputError
from polystart.problem.setup import Setup


def with_likelihood(
    setup: Setup, source: Source, priors: Mapping[str, Prior], names: Sequence[str]
) -> Setup:
    """Its residuals become the posterior's, and its bounds keep to where the priors are above 0."""
    lower, upper = setup.problem.lower.copy(), setup.problem.upper.copy()
    by_place = {names.index(name): prior for name, prior in priors.items()}
    for j, prior in by_place.items():
        lower[j], upper[j] = max(lower[j], prior.support[0]), min(upper[j], prior.support[1])
    low, high = np.maximum(setup.start_lower, lower), np.minimum(setup.start_upper, upper)
    if (low > high).any():
        raise InputError(f"the prior of {names[int((low > high).argmax())]} lies outside its range")
    posterior = Posterior(source, by_place, lower, upper)
    problem = replace(
        setup.problem, residuals=posterior.function, lower=lower, upper=upper, likelihood=posterior
    )
    return replace(setup, problem=problem, start_lower=low, start_upper=high)
