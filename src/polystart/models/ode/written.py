"""A system in formula text: its checks, its names, and its lowering to equations."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from polystart.models.formula import Formula
from polystart.models.formula.definitions import Definitions
from polystart.models.likelihood.noise import FITTED, Noise, read_noise
from polystart.models.ode.arguments import as_formulas, place_of
from polystart.models.ode.equations import Equations, Event, Experiment, Period, Reading
from polystart.models.ode.events import WrittenEvent, read_doses, read_events
from polystart.problem.input_errors import InputError


@dataclass(frozen=True)
class WrittenSystem:
    rates: Mapping[str, Formula]
    initial: Mapping[str, Formula]
    observables: Mapping[str, Formula]
    defined: Mapping[str, Formula]
    events: Sequence[WrittenEvent]
    noise: Mapping[str, Noise]
    time: str

    def __post_init__(self) -> None:
        definitions = Definitions(self.defined)
        for state, formula in self.initial.items():
            place_of(state, list(self.rates), "initial")
            if used := [name for name in definitions.expand(formula).names if name in self.rates]:
                raise InputError(f"the initial value of {state!r} cannot use the state {used[0]!r}")
        if missing := [state for state in self.rates if state not in self.initial]:
            raise InputError(f"the state {missing[0]!r} has no initial value")

    @property
    def names(self) -> list[str]:
        """What it uses and does not define, in order of appearance: parameters and constants."""
        formulas = [*self.rates.values(), *self.initial.values(), *self.observables.values()]
        formulas += [
            formula for one in self.events for formula in (one.when, *one.changes.values())
        ]
        expand = Definitions(self.defined).expand
        named = [name for formula in formulas for name in expand(formula).names]
        named += [
            name
            for one in self.noise.values()
            for name in expand(one.formula).names
            if name != FITTED
        ]
        return [name for name in dict.fromkeys(named) if name not in (*self.rates, self.time)]

    def parameters(
        self, given: Sequence[str] | None, constants: Mapping[str, float]
    ) -> tuple[str, ...]:
        if isinstance(given, str):
            raise InputError(f"parameters must be a list of names, not the text {given!r}")
        if given is None:
            given = [name for name in self.names if name not in constants]
        every = Counter([*self.rates, self.time, *constants, *self.defined, *given])
        if repeated := [name for name, count in every.items() if count > 1]:
            raise InputError(
                f"{repeated[0]!r} is defined twice among the states, parameters, constants, "
                "definitions and time"
            )
        return tuple(given)

    def lowered(
        self,
        parameters: Sequence[str],
        constants: Mapping[str, float],
        t0: float,
        *,
        steady_start: bool,
    ) -> tuple[Equations, Experiment]:
        """The one slot is a measurement's own sigma, for an observable without a model of noise."""
        equations, expand = (
            Equations(len(self.rates), 0, len(parameters), 1),
            Definitions(self.defined).expand,
        )
        graph, states = equations.graph, dict(zip(self.rates, equations.states, strict=True))
        scope = {name: graph.number(value) for name, value in constants.items()} | states
        scope |= dict(zip(parameters, equations.parameters, strict=True)) | {
            self.time: equations.time
        }

        def node(formula: Formula, **others: int) -> int:
            return graph.add_formula(expand(formula), scope | others)

        equations.rates = list(map(node, self.rates.values()))
        for when, changes, dose_time in self.events:
            if dose_time and graph.numbers.get(node(dose_time), t0) < t0:
                raise InputError(f"the dose at {dose_time.text} is before t0 = {t0:g}")
            equations.events.append(
                Event(node(when), {states[name]: node(one) for name, one in changes.items()})
            )
        for name, formula in self.observables.items():
            value, noise = node(formula), self.noise.get(name)
            equations.readings.append(
                Reading(
                    value, node(noise.formula, **{FITTED: value}) if noise else equations.slots[0]
                )
            )
        start = Period(t0, {states[name]: node(one) for name, one in self.initial.items()})
        return equations, Experiment([Period(t0, {})], start, True) if steady_start else Experiment(
            [start]
        )

    def lines(self) -> list[str]:
        """For people."""
        lines = [f"d{name}/d{self.time} = {one.text}" for name, one in self.rates.items()]
        lines += [f"{name}(0) = {one.text}" for name, one in self.initial.items()]
        lines += [
            f"{name} = {one.text}"
            for name, one in {**self.defined, **self.observables}.items()
            if name != one.text.strip("`")
        ]
        for when, changes, _ in self.events:
            lines.append(
                f"when {when.text}: {', '.join(f'{n} = {one.text}' for n, one in changes.items())}"
            )
        return lines + [one.line(name) for name, one in self.noise.items()]


def read_system(
    rhs: Any,
    initial: Any,
    observables: Any,
    *,
    time: str,
    define: Any,
    doses: Any,
    events: Any,
    noise: Any,
    log_noise: Any,
) -> WrittenSystem:
    rates = as_formulas(rhs, "rhs")
    seen = _read_observables(observables, list(rates))
    return WrittenSystem(
        rates,
        as_formulas(initial, "initial"),
        seen,
        as_formulas(define, "define") if define else {},
        read_doses(doses, list(rates), time) + read_events(events, list(rates)),
        read_noise(noise, log_noise, list(seen)),
        time,
    )


def _read_observables(given: Any, states: Sequence[str]) -> dict[str, Formula]:
    if given is None:
        return {state: Formula(state, (("name", state),)) for state in states}
    if isinstance(given, Sequence):
        texts = [given] if isinstance(given, str) else given
        given = {text: text for text in texts}
        if len(given) < len(texts):
            raise InputError("observables lists a formula twice; name each with a dict")
    return as_formulas(given, "observables")
