"""From an SBML model to equations: what moves, how fast, and from where.

A state holds what its symbol means, an amount or a concentration. The exception is a concentration
in a compartment that a rule resizes: its state is the amount.
"""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import Any, TypeAlias

from polystart.models.formula.graph import ROW, Graph
from polystart.models.ode.equations import Changes, Equations, Event
from polystart.petab.mathml import TIME, Translator
from polystart.petab.sbml import Sbml
from polystart.problem.input_errors import InputError, suggestion, within

Resolve: TypeAlias = Callable[[str], int]


class _Symbols:
    """The node of each name: from `known`, or else from the model's rules and initial values."""

    def __init__(self, sbml: Sbml, translator: Translator, known: Mapping[str, int]) -> None:
        self._sbml, self._translator, self._nodes = sbml, translator, dict(known)
        self._open: list[str] = []

    def __call__(self, name: str) -> int:
        if name not in self._nodes:
            if name in self._open:
                raise InputError(f"{name} is defined through itself")
            self._open.append(name)
            self._nodes[name] = self._define(name)
            self._open.pop()
        return self._nodes[name]

    def _define(self, name: str) -> int:
        sbml, graph = self._sbml, self._translator.graph
        if (tree := sbml.rules.get(name) or sbml.initial.get(name)) is not None:
            return self._translator.translate(tree, self)
        if name in sbml.reactions:
            return self._flux(sbml.reactions[name].getKineticLaw())
        if name not in sbml:
            hint = suggestion(
                name, [*self._nodes.keys() - {TIME}, *sbml.values, *sbml.species], "names"
            )
            raise InputError(f"{name!r:.60} is neither in the model nor a parameter{hint}")
        if name in sbml.species:
            return self._initial_species(name)
        if math.isnan(sbml.values[name]):
            raise InputError(f"{name} has no value")
        return graph.number(sbml.values[name])

    def _initial_species(self, name: str) -> int:
        species, graph = self._sbml.species[name], self._translator.graph
        volume = self._sbml.volume_of(name)
        if species.isSetInitialAmount():
            amount = graph.number(species.getInitialAmount())
            return graph.apply("/", amount, self(volume)) if volume else amount
        if not species.isSetInitialConcentration():
            raise InputError(f"the species {name} has no initial value")
        given = graph.number(species.getInitialConcentration())
        return given if volume else graph.apply("*", given, self(species.getCompartment()))

    def _flux(self, law: Any) -> int:
        graph = self._translator.graph
        own = [law.getParameter(k) for k in range(law.getNumParameters())]
        local = {one.getId(): graph.number(one.getValue()) for one in own}
        return self._translator.translate(
            law.getMath(), lambda name: local[name] if name in local else self(name)
        )


class Dynamics:
    """`targets` are what conditions set. `fixed` and `estimated` are the table's parameters."""

    def __init__(
        self,
        sbml: Sbml,
        parameters: tuple[Mapping[str, float], list[str]],
        targets: Collection[str],
        n_slots: int,
    ) -> None:
        self._sbml, (fixed, estimated) = sbml, parameters
        self.event_targets = {
            one.getVariable() for event in sbml.events for one in event.getListOfEventAssignments()
        }
        self.states = [name for name in (*sbml.changes, *sbml.rate_rules) if name not in sbml.rules]
        self._by_amount = [
            name
            for name in sbml.species
            if self._is_diluted_by(name, {*sbml.rules, *sbml.rate_rules})
        ]
        self._by_amount = [name for name in self._by_amount if name not in sbml.rate_rules]
        with within(sbml.path):
            self.knobs = self._find_knobs({*targets, *self.event_targets}, {*fixed, *estimated})
        self.equations = equations = Equations(
            len(self.states) or 1, len(self.knobs), len(estimated), n_slots
        )
        self._graph = graph = equations.graph
        self._translator = Translator(graph, sbml.functions)
        self._table = {name: graph.number(value) for name, value in fixed.items()}
        self._table |= dict(zip(estimated, equations.parameters, strict=True))
        self._places = dict(zip(self.states, equations.states, strict=False))
        self._places |= dict(zip(self.knobs, equations.knobs, strict=True))
        with within(sbml.path):
            self.now = self._present()
            equations.rates = [self._rate(name) for name in self.states] or [graph.zero]
            equations.events = [self._event(one) for one in sorted(sbml.events, key=self._lateness)]
        self.at_start = cache(lambda time: self._initial({}, time))

    def _is_diluted_by(self, name: str, compartments: Collection[str]) -> bool:
        return self._sbml.volume_of(name) in compartments and name not in self._sbml.rules

    def _find_knobs(self, changed: set[str], tabled: set[str]) -> list[str]:
        """What is changed, and the constants whose initial values depend on anything that is."""
        sbml, graph = self._sbml, Graph()
        changed |= {name for name in sbml.species if self._is_diluted_by(name, self.event_targets)}
        changed |= set(self._by_amount)
        known = {name: graph.input(0) for name in tabled}
        known |= {name: graph.input(ROW) for name in (*self.states, *changed, TIME)}
        symbols = _Symbols(sbml, Translator(graph, sbml.functions), known)
        constants = [name for name in (*sbml.initial, *sbml.species) if name not in sbml.rules]
        changed |= {name for name in constants if graph.depends[symbols(name)]}
        return sorted(changed - set(self.states))

    def _present(self) -> Resolve:
        known = self._table | self._places | {TIME: self.equations.time}
        amounts = {name: known.pop(name) for name in self._by_amount}
        volumes = _Symbols(self._sbml, self._translator, known)
        for name, amount in amounts.items():
            known[name] = self._graph.apply("/", amount, volumes(self._sbml.volume_of(name) or ""))
        return _Symbols(self._sbml, self._translator, known)

    def _initial(self, given: Mapping[str, int], time: float) -> Resolve:
        known = {**self._table, **given, TIME: self._graph.number(time)}
        return _Symbols(self._sbml, self._translator, known)

    def initial_changes(
        self, given: Mapping[str, int], time: float, names: Collection[str] | None = None
    ) -> Changes:
        """The values at the start, where `given` overrides the model. By default of everything."""
        symbols = self._initial(given, time)
        with within(self._sbml.path):
            changes = self.changes(
                {name: symbols(name) for name in (self._places if names is None else names)},
                symbols,
            )
        return changes if self.states else {self.equations.states[0]: self._graph.zero, **changes}

    def changes(self, values: Mapping[str, int], symbols: Resolve) -> Changes:
        return {
            self._places[name]: self._graph.apply(
                "*", node, symbols(self._sbml.volume_of(name) or "")
            )
            if name in self._by_amount
            else node
            for name, node in values.items()
        }

    def _rate(self, name: str) -> int:
        sbml, graph = self._sbml, self._graph
        if name in sbml.rate_rules:
            if name in sbml.changes:
                raise InputError(f"{name} has a rate rule, and reactions change it too")
            return self._translator.translate(sbml.rate_rules[name], self.now)
        total = graph.zero
        for sign, reference, reaction in sorted(sbml.changes[name], key=lambda term: -term[0]):
            term = graph.apply("*", self._stoichiometry(reference), self.now(reaction))
            total = graph.apply("+" if sign > 0 else "-", total, term)
        if factor := sbml.conversion_factor(name):
            total = graph.apply("*", total, self.now(factor))
        volume = None if name in self._by_amount else sbml.volume_of(name)
        return graph.apply("/", total, self.now(volume)) if volume else total

    def _stoichiometry(self, reference: Any) -> int:
        if reference.isSetStoichiometryMath():
            return self._translator.translate(reference.getStoichiometryMath().getMath(), self.now)
        if reference.isSetId():
            return self.now(reference.getId())
        if math.isnan(count := reference.getStoichiometry()):
            raise InputError(f"a reaction gives no stoichiometry for {reference.getSpecies()}")
        return self._graph.number(count)

    def _lateness(self, event: Any) -> float:
        if not (event.isSetPriority() and event.getPriority().isSetMath()):
            return math.inf
        priority = self._translator.translate(event.getPriority().getMath(), self.now)
        if priority not in self._graph.numbers:
            raise InputError(
                f"a priority that varies (in the event {event.getId()}) is not supported"
            )
        return -self._graph.numbers[priority]

    def _event(self, event: Any) -> Event:
        graph, trigger = self._graph, event.getTrigger()
        assignments = [one for one in event.getListOfEventAssignments() if one.isSetMath()]
        values = {
            one.getVariable(): self._translator.translate(one.getMath(), self.now)
            for one in assignments
        }
        for name in sorted(self._sbml.species.keys() - values.keys() - set(self._by_amount)):
            if self._is_diluted_by(name, values):  # An event keeps the amounts in what it resizes.
                volume = self._sbml.volume_of(name) or ""
                amount = graph.apply("*", self.now(name), self.now(volume))
                values[name] = graph.apply("/", amount, values[volume])
        return Event(
            self._translator.translate(trigger.getMath(), self.now),
            self.changes(values, lambda name: values[name] if name in values else self.now(name)),
            not trigger.getInitialValue(),
            event.getUseValuesFromTriggerTime(),
            trigger.getPersistent(),
        )
