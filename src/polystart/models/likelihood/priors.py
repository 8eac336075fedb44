"""Prior distributions of single parameters, with the names and arguments of PEtab 2."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polystart.models.formula import Compiled, compile_formulas, parse
from polystart.problem.input_errors import InputError, suggestion


class _Family(NamedTuple):
    arguments: str
    penalty: str
    """The negative log-density of x, but for a constant."""
    mode: Callable[..., float]
    spread: str
    """The change in x that matters. It stands in for a curvature that may be zero or negative."""
    is_positive: bool = True


_FAMILIES = {
    "normal": _Family("m s", "", lambda m, s: m, "s", False),
    "log-normal": _Family("m s", "", lambda m, s: m - s * s, "s"),
    "laplace": _Family("m s", "abs(x - m)/s", lambda m, s: m, "s", False),
    "log-laplace": _Family(
        "m s", "abs(log(x) - m)/s + log(x)", lambda m, s: math.exp(m) if s < 1 else 0.0, "s*x"
    ),
    "cauchy": _Family("m s", "log1p(((x - m)/s)^2)", lambda m, s: m, "s*sqrt(2)", False),
    "chisquare": _Family("k", "x/2 - (k/2 - 1)*log(x)", lambda k: k - 2, "sqrt(2*k)"),
    "exponential": _Family("s", "x/s", lambda s: 0.0, "s"),
    "gamma": _Family("k s", "x/s - (k - 1)*log(x)", lambda k, s: (k - 1) * s, "sqrt(k)*s"),
    "rayleigh": _Family("s", "(x/s)^2/2 - log(x)", lambda s: s, "s/sqrt(2)"),
    "uniform": _Family("low high", "0", lambda low, high: low, "", False),
    "log-uniform": _Family("low high", "log(x)", lambda low, high: low, ""),
}
_OF_LOGARITHMS = {
    "normal": _Family("m s", "", lambda m, s: m, "s"),
    "laplace": _Family("m s", "abs(log(x) - m)/s", lambda m, s: math.exp(m), "s*x"),
}
"""Densities of ln x itself, which PEtab 1 has."""
_TINY = 1e-300


@dataclass(frozen=True)
class Prior:
    name: str
    arguments: tuple[float, ...]
    is_of_logarithm: bool = False

    def __post_init__(self) -> None:
        if self.name not in _FAMILIES:
            hint = suggestion(self.name, _FAMILIES, "priors")
            raise InputError(f"there is no prior {self.name!r:.60}{hint}")
        names = self._family.arguments.split()
        if len(self.arguments) != len(names) or not all(map(math.isfinite, self.arguments)):
            raise InputError(f"the prior {self.name} takes {len(names)} finite numbers")
        given = dict(zip(names, self.arguments, strict=True))
        if min(given.get("s", 1), given.get("k", 1)) <= 0:
            raise InputError(f"the scale and shape of the prior {self.name} must be above 0")
        low, high = self.support
        if low >= high or (self.name == "log-uniform" and low <= 0):
            raise InputError(f"the prior {self.name} cannot range from {low:g} to {high:g}")

    @property
    def _family(self) -> _Family:
        return (_OF_LOGARITHMS if self.is_of_logarithm else _FAMILIES)[self.name]

    @property
    def support(self) -> tuple[float, float]:
        if self.name.endswith("uniform"):
            return self.arguments[0], self.arguments[1]
        return 0.0 if self._family.is_positive else -math.inf, math.inf

    @property
    def as_residual(self) -> tuple[bool, float, float] | None:
        """If the penalty is ½((u - centre) / s)²: whether u is ln x, the centre, and s."""
        family = self._family
        if family.penalty:
            return None
        return family.is_positive, family.mode(*self.arguments), self.arguments[1]

    def compile(self, lower: float, upper: float) -> tuple[Compiled, float]:
        """The penalty and spread as functions of x, and the least penalty within the sides."""
        family = self._family
        constants = dict(zip(family.arguments.split(), self.arguments, strict=True))
        formulas = [parse(family.penalty), parse(family.spread or "1/0")]
        compiled = compile_formulas(formulas, ["x"], constants)
        least = max(lower, _TINY) if family.is_positive else lower
        mode = min(max(family.mode(*self.arguments), least), upper)
        return compiled, float(compiled.values(np.array([mode]))[0])


def parse_prior(text: str) -> Prior:
    """From text such as "log-normal(log(3), 0.5)"."""
    if not (match := re.fullmatch(r"\s*([\w-]+)\s*\((.*)\)\s*", str(text))):
        raise InputError(f'a prior is written like "normal(1, 0.2)", not {text!r:.60}')
    formulas = [parse(argument) for argument in match[2].split(",")]
    return Prior(match[1], tuple(compile_formulas(formulas, [], {}).values(np.empty(0)).tolist()))
