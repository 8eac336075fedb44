"""What is to be simulated, as nodes of one graph. Formulas and SBML both arrive here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from polystart.models.formula.graph import PARAMETER, ROW, Graph
from polystart.problem.arrays import Floats, Ints

Changes: TypeAlias = Mapping[int, int]
"""The new value of each of some states and knobs. All are computed before any is set."""


class Event(NamedTuple):
    """Makes its changes whenever `trigger` turns from 0 to anything else."""

    trigger: int
    changes: Changes
    may_fire_at_start: bool = True
    is_computed_at_trigger: bool = False
    """Its changes do not see those of earlier events of the same instant."""
    is_persistent: bool = True
    """It fires even if such an event has undone its trigger."""


class Reading(NamedTuple):
    """What is observed, and the size of its noise."""

    value: int
    sigma: int


class Equations:
    """y' = rates(t, y, knobs, p). Knobs keep their values but for changes.

    Slots are what a reading takes from its own measurement. The inputs are consecutive nodes.
    """

    def __init__(self, n_states: int, n_knobs: int, n_parameters: int, n_slots: int = 0) -> None:
        self.graph = graph = Graph()
        self.states = [graph.input(PARAMETER | ROW) for _ in range(n_states)]
        self.knobs = [graph.input(PARAMETER) for _ in range(n_knobs)]
        self.parameters = [graph.input(PARAMETER) for _ in range(n_parameters)]
        self.slots = [graph.input(PARAMETER | ROW) for _ in range(n_slots)]
        self.time = graph.input(PARAMETER | ROW)
        self.rates: list[int] = []
        self.events: list[Event] = []
        self.readings: list[Reading] = []


class Period(NamedTuple):
    start: float
    changes: Changes


@dataclass(frozen=True)
class Experiment:
    """The first changes, those of `rest` if there is one, must set every state and knob."""

    periods: Sequence[Period]
    rest: Period | None = None
    """Before its periods the system comes to a steady state from here."""
    rests_with_clock_stopped: bool = False
    """Time then stands just before the start of `rest`."""


@dataclass(frozen=True)
class Measurements:
    """One entry for each. An infinite time asks for the steady state."""

    experiment: Ints
    time: Floats
    reading: Ints
    sources: Ints
    """Shape (measurements, slots): places in the parameters followed by `constants`."""
    constants: Sequence[float] = field(default_factory=list)
