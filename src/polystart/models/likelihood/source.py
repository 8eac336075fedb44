"""Observations, with the model of their values and of their noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from polystart.problem.arrays import Floats, Ints, Mask

Degrees: TypeAlias = Mapping[int, int | None]
"""By parameter: the power of it that something is proportional to, or None for any other use."""


class Predictor(Protocol):
    """`looseness` allows so many times the usual error, if that saves time."""

    def values(self, p: Floats, looseness: float = 1.0) -> Floats:
        """The predictions and their sigmas, shape (2, observations)."""

    def slopes(self, p: Floats, layers: int = 1, looseness: float = 1.0) -> Floats:
        """A new array of shape (layers, observations, parameters). The second is for the sigmas."""


class Dependence(NamedTuple):
    """How some observations' predictions and sigmas depend on the parameters."""

    rows: Ints
    value: Degrees
    sigma: Degrees


@dataclass(frozen=True)
class Source:
    predictor: Predictor
    y: Floats
    per_log: Floats
    """0 for noise that is added to y; else it is added to this times ln y."""
    is_laplace: Mask
    dependences: Sequence[Dependence]
    looseness: float = 1.0
    """What the predictor is worth asking for while a solve is far from its end."""


@dataclass(frozen=True)
class _Joined:
    parts: Sequence[Predictor]

    def values(self, p: Floats, looseness: float = 1.0) -> Floats:
        return np.concatenate([part.values(p, looseness) for part in self.parts], axis=1)

    def slopes(self, p: Floats, layers: int = 1, looseness: float = 1.0) -> Floats:
        return np.concatenate([part.slopes(p, layers, looseness) for part in self.parts], axis=1)


def joined(sources: Sequence[Source]) -> Source:
    if len(sources) == 1:
        return sources[0]
    firsts = np.cumsum([0, *(len(source.y) for source in sources)])
    return Source(
        _Joined([source.predictor for source in sources]),
        np.concatenate([source.y for source in sources]),
        np.concatenate([source.per_log for source in sources]),
        np.concatenate([source.is_laplace for source in sources]),
        [
            one._replace(rows=one.rows + first)
            for source, first in zip(sources, firsts, strict=False)
            for one in source.dependences
        ],
        min((source.looseness for source in sources if source.looseness > 1), default=1.0),
    )
