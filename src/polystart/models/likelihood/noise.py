"""Noise as a user writes it: a formula for sigma, on the data's scale or on their logarithm's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from polystart.models.formula import Compiled, Formula, compile_formulas, parse
from polystart.models.formula.factors import degrees
from polystart.models.formula.graph import PARAMETER, ROW, Graph
from polystart.models.likelihood.source import Degrees, Dependence, Source
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError, suggestion, within

FITTED = "fitted"
"""In a formula of noise, the model's value."""
NOT_POSITIVE = "log_noise needs observations above 0"


class Noise(NamedTuple):
    formula: Formula
    is_log: bool

    def line(self, name: str) -> str:
        return f"noise of {f'ln({name})' if self.is_log else name}: {self.formula.text}"


def read_noise(noise: Any, log_noise: Any, observed: Sequence[str]) -> dict[str, Noise]:
    """By observed quantity. Either argument is None, one formula for all, or a table of them."""
    found: dict[str, Noise] = {}
    for key, given in (("noise", noise), ("log_noise", log_noise)):
        terms = (
            {}
            if given is None
            else given
            if isinstance(given, Mapping)
            else dict.fromkeys(observed, given)
        )
        for name, term in terms.items():
            if name not in observed:
                hint = suggestion(name, observed, "observables")
                raise InputError(f"{key} names {name!r}, which is not observed{hint}")
            if name in found:
                raise InputError(f"{name} has both noise and log_noise")
            with within(key):
                found[name] = Noise(parse(str(term)), key == "log_noise")
    return found


@dataclass(frozen=True)
class _Formulas:
    """See `source.Predictor`."""

    parts: tuple[Compiled, Compiled]
    size: int

    def values(self, p: Floats, looseness: float = 1.0) -> Floats:
        out = np.empty((2, self.size))
        out[0], out[1] = (part.values(p) for part in self.parts)
        return out

    def slopes(self, p: Floats, layers: int = 1, looseness: float = 1.0) -> Floats:
        out = np.empty((layers, self.size, len(p)))
        for layer in range(layers):
            out[layer] = self.parts[layer].jacobian(p)
        return out


def formula_source(
    predicted: Formula, noise: Noise, y: Floats, parameters: Sequence[str], known: Mapping[str, Any]
) -> Source:
    if noise.is_log and (y <= 0).any():
        raise InputError(NOT_POSITIVE)
    sigma = noise.formula
    if FITTED in sigma.names:
        sigma = Formula(sigma.text, (*predicted.steps, ("define", FITTED), *sigma.steps))
    value_part, sigma_part = (
        compile_formulas([one], parameters, known) for one in (predicted, sigma)
    )
    dependence = Dependence(
        np.arange(len(y)), _degrees(predicted, parameters), _degrees(sigma, parameters)
    )
    per_log = np.full(len(y), float(noise.is_log))
    return Source(
        _Formulas((value_part, sigma_part), len(y)),
        y,
        per_log,
        np.zeros(len(y), bool),
        [dependence],
    )


def _degrees(formula: Formula, parameters: Sequence[str]) -> Degrees:
    graph = Graph()
    scope = {name: graph.input(PARAMETER if name in parameters else ROW) for name in formula.names}
    found = degrees(graph, graph.add_formula(formula, scope))
    return {j: found[scope[name]] for j, name in enumerate(parameters) if scope.get(name) in found}
