"""Equations, experiments and measurements as plain arrays for the kernels.

A variable is an input of the graph, counted from the first state: the states, the knobs, the
parameters, the slots, and time.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polystart.models.formula.derivatives import gradient
from polystart.models.formula.graph import ROW
from polystart.models.formula.source import frontier
from polystart.models.formula.tape.lowering import Code, as_code, initial_registers, lower
from polystart.models.ode.elimination import Elimination, plan_elimination
from polystart.models.ode.equations import Changes, Equations, Experiment, Measurements, Period
from polystart.models.ode.switching import Switch, Switching
from polystart.problem.arrays import Floats

_NOTHING = as_code([])


class BlockCode(NamedTuple):
    """A vector function with its sparse Jacobian. Each of the two tapes stands alone."""

    values: Code
    outputs: Code
    slopes: Code
    entries: Code
    """Rows of (output, variable, register), by variable."""
    n_state_entries: int
    targets: Code
    """For changes: the variable that each output is for."""


class LegCode(NamedTuple):
    """An experiment, or the rest that those after it begin from."""

    is_rest: bool
    follows_rest: bool
    stops_clock: bool
    starts: Floats
    changes: list[BlockCode]
    columns: Code
    """The parameters that the states and knobs can depend on."""
    experiments: list[int]
    """The one that it is, or those that it is the rest of."""
    rows: Code = _NOTHING
    """Its measurements, in order of time."""


@dataclass(frozen=True)
class Program:
    registers: Floats
    first: int
    sizes: tuple[int, int, int, int]
    """How many states, knobs, parameters and slots there are."""
    constants: Code
    """The part of `rates` and `stiffness` that only changes and switches can alter."""
    rates: BlockCode
    stiffness: BlockCode
    """The rates again, with slopes for the states alone."""
    elimination: Elimination
    switches: Code
    """Rows of (kind, register of the level, whether timed, output in its block)."""
    timed: BlockCode
    watched: BlockCode
    triggers: BlockCode
    events: list[tuple[BlockCode, bool, bool, bool]]
    readings: list[BlockCode]
    legs: list[LegCode]

    def legs_for(self, table: Measurements) -> list[LegCode]:
        """Those that the measurements need, with their rows."""
        order = np.lexsort((table.time, table.experiment))
        numbers, firsts = np.unique(table.experiment[order], return_index=True)
        rows = dict(zip(numbers.tolist(), np.split(order, firsts[1:]), strict=True))
        return [
            leg if leg.is_rest else leg._replace(rows=as_code(rows[leg.experiments[0]]))
            for leg in self.legs
            if any(number in rows for number in leg.experiments)
        ]


def build_program(equations: Equations, experiments: Sequence[Experiment]) -> Program:
    graph, events, n = equations.graph, equations.events, len(equations.states)
    switching = Switching(equations)
    nodes = switching.rewrite([*equations.rates, *(event.trigger for event in events)])
    rates, triggers, switches = nodes[:n], nodes[n:], switching.switches
    timed = [one.argument for one in switches if one.is_timed]
    watched = [one.argument for one in switches if not one.is_timed]
    builder = _Builder(equations)
    constants, with_slopes, stiffness = builder.field(rates)
    common = builder.parameters_in([*nodes, *timed, *watched])
    common |= builder.parameters_in([node for one in events for node in one.changes.values()])
    speeds = [gradient(graph, node, [equations.time])[0] for node in timed]
    return Program(
        first=equations.states[0],
        sizes=(n, len(equations.knobs), len(equations.parameters), len(equations.slots)),
        constants=constants,
        rates=with_slopes,
        stiffness=stiffness,
        elimination=plan_elimination(n, stiffness.entries[:, :2].tolist()),
        switches=_switch_table(switches),
        timed=builder.block(timed, also=speeds),
        watched=builder.block(watched),
        triggers=builder.block([], also=triggers),
        events=[(builder.changes(event.changes), *event[2:]) for event in events],
        readings=[builder.block(reading) for reading in equations.readings],
        legs=_legs(builder, experiments, common),
        registers=initial_registers(graph),  # Last, once the graph is whole.
    )


def _switch_table(switches: Sequence[Switch]) -> Code:
    rows, counts = [], [0, 0]
    for switch in switches:
        rows.append((switch.kind, switch.level, switch.is_timed, counts[switch.is_timed]))
        counts[switch.is_timed] += 1
    return as_code(rows, 4)


class _Builder:
    def __init__(self, equations: Equations) -> None:
        self._graph, self._first = equations.graph, equations.states[0]
        self._first_slope = len(self._graph)
        self._n, self._time = len(equations.states), equations.time - self._first
        self._parameters = {node: j for j, node in enumerate(equations.parameters)}
        self._gradients: dict[int, list[tuple[int, int]]] = {}

    def parameters_in(self, nodes: Sequence[int]) -> set[int]:
        return {
            self._parameters[one] for one in self._graph.needed(nodes) if one in self._parameters
        }

    def block(self, outputs: Sequence[int], also: Sequence[int] = ()) -> BlockCode:
        """`also` are further outputs, without slopes."""
        return self._block([*outputs, *also], self._entries(outputs), set())

    def changes(self, changes: Changes) -> BlockCode:
        targets = as_code([node - self._first for node in changes])
        return self.block(list(changes.values()))._replace(targets=targets)

    def field(self, rates: Sequence[int]) -> tuple[Code, BlockCode, BlockCode]:
        graph = self._graph
        entries = [entry for entry in self._entries(rates) if entry[1] != self._time]
        fixed = {node for node, depends in enumerate(graph.depends) if not depends & ROW}
        read = frontier(graph, [*rates, *(entry[2] for entry in entries)], fixed)
        of_states = [entry for entry in entries if entry[1] < self._n]
        blocks = self._block(rates, entries, fixed), self._block(rates, of_states, fixed)
        return lower(graph, read, self._first_slope), *blocks

    def _entries(self, outputs: Sequence[int]) -> list[tuple[int, int, int]]:
        entries = [
            (row, *pair) for row, node in enumerate(outputs) for pair in self._gradient(node)
        ]
        return sorted(entries, key=lambda entry: entry[1])

    def _gradient(self, output: int) -> list[tuple[int, int]]:
        graph, first = self._graph, self._first
        if output not in self._gradients:
            inputs = [node for node in graph.needed([output]) if 0 <= node - first <= self._time]
            pairs = zip(inputs, gradient(graph, output, inputs), strict=True)
            self._gradients[output] = [
                (i - first, slope) for i, slope in pairs if slope != graph.zero
            ]
        return self._gradients[output]

    def _block(
        self, outputs: Sequence[int], entries: Sequence[tuple[int, int, int]], given: set[int]
    ) -> BlockCode:
        return BlockCode(
            lower(self._graph, outputs, self._first_slope, given),
            as_code(outputs),
            lower(self._graph, [entry[2] for entry in entries], self._first_slope, given),
            as_code(entries, 3),
            sum(entry[1] < self._n for entry in entries),
            _NOTHING,
        )


def _legs(builder: _Builder, experiments: Sequence[Experiment], common: set[int]) -> list[LegCode]:
    """Experiments with the same rest share it."""
    groups: dict[object, list[int]] = defaultdict(list)
    for index, one in enumerate(experiments):
        key = index if one.rest is None else (one.rest.start, *sorted(one.rest.changes.items()))
        groups[key].append(index)
    legs = []
    for members in groups.values():
        first = experiments[members[0]]
        rest = [] if first.rest is None else [first.rest]
        periods = [*rest, *(period for index in members for period in experiments[index].periods)]
        used = builder.parameters_in([node for one in periods for node in one.changes.values()])
        columns = as_code(sorted(common | used))
        if rest:
            stops = first.rests_with_clock_stopped
            legs.append(LegCode(True, False, stops, *_periods(builder, rest), columns, members))
        for index in members:
            code = _periods(builder, experiments[index].periods)
            legs.append(LegCode(False, bool(rest), False, *code, columns, [index]))
    return legs


def _periods(builder: _Builder, periods: Sequence[Period]) -> tuple[Floats, list[BlockCode]]:
    starts = np.array([*(period.start for period in periods), math.inf])
    return starts, [builder.changes(period.changes) for period in periods]
