"""Join the tables and the model into equations, experiments and measurements."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from polystart.models.formula.parser import Formula
from polystart.models.ode.equations import Changes, Experiment, Measurements, Period, Reading
from polystart.petab.conditions import REST, Schedules, Setting
from polystart.petab.dynamics import Dynamics, Resolve
from polystart.petab.files import Files, read_files
from polystart.petab.formulas import parse
from polystart.petab.mathml import TIME
from polystart.petab.observables import KINDS, Observable, read_observables
from polystart.petab.parameters import Parameters
from polystart.petab.sbml import Sbml
from polystart.petab.tables import Row, as_number, by_id, read_rows
from polystart.problem.input_errors import InputError, suggestion

_CONDITION_COLUMNS = {
    1: ("simulationConditionId", "preequilibrationConditionId"),
    2: ("experimentId", "modelId"),
}


class Assembly:
    """All that a problem's files say, checked."""

    def __init__(self, path: Path) -> None:
        self.files = files = read_files(path)
        self._aliases = _read_aliases(files)
        self.sbml, self.parameters = Sbml(files.model), Parameters(files)
        self.observables, self.schedules = read_observables(files), Schedules(files)
        optional = (*_CONDITION_COLUMNS[files.version], *(f"{kind}Parameters" for kind in KINDS))
        self.rows = read_rows(
            files.tables["measurement"], ("observableId", "time", "measurement"), optional
        )
        if not self.rows:
            raise InputError(f"{files.tables['measurement'][0]}: it holds no measurement")
        self._dynamics = Dynamics(self.sbml, self._tabled(), self._targets(), self._most_slots())
        self.equations = self._dynamics.equations
        self.equations.readings = [self._reading(name) for name in self.observables]
        self.measurements, self.y = (
            self._measurements(),
            np.array(list(map(self._measured, self.rows))),
        )
        self.experiments = [self._experiment(one) for one in self.schedules.schedules]

    def _in_model(self, name: str) -> str:
        return self._aliases.get(name, name)

    def _most_slots(self) -> int:
        return max((len(one.slots) for one in self.observables.values()), default=0)

    def _tabled(self) -> tuple[dict[str, float], list[str]]:
        sbml, table = self.sbml, self.parameters
        for name, row in table.rows.items():
            if self._in_model(name) in (*sbml.rules, *sbml.reactions):
                raise row.error("parameterId", f"the model computes {name} by a rule")
        fixed = {self._in_model(name): value for name, value in table.fixed.items()}
        return fixed, list(map(self._in_model, table.estimated))

    def _targets(self) -> set[str]:
        """Besides the model's own names, a condition may set one that only observables use."""
        used = {
            name
            for one in self.observables.values()
            for formula in one.formulas.values()
            for name in formula.names
        }
        targets = set()
        for setting in (one for settings in self.schedules.conditions.values() for one in settings):
            name = self._in_model(setting.target)
            column = setting.column if self.files.version == 1 else "targetId"
            if name in self.sbml.rules:
                raise setting.row.error(column, f"the model computes {name} by a rule")
            if setting.target in self.parameters.rows:
                raise setting.row.error(column, f"{name} is in the parameter table too")
            if name not in self.sbml and name not in used:
                hint = suggestion(name, [*self.sbml.values, *self.sbml.species], "names")
                raise setting.row.error(column, f"the model has no {name!r:.60}{hint}")
            targets.add(name)
        return targets

    def _node(
        self, formula: Formula, symbols: Resolve, own: Mapping[str, int] | None = None
    ) -> int:
        scope = dict(own or {})
        for name in formula.names:
            is_time = (
                name in ("time", "t") and name not in self.sbml and name not in self.parameters.rows
            )
            if name not in scope:
                scope[name] = symbols(TIME if is_time else self._in_model(name))
        return self.equations.graph.add_formula(formula, scope)

    def _reading(self, name: str) -> Reading:
        one, nodes = self.observables[name], list[int]()
        own = dict(zip(one.slots, self.equations.slots, strict=False))
        for kind in KINDS:
            with one.row.at(f"{kind}Formula"):
                nodes.append(self._node(one.formulas[kind], self._dynamics.now, own))
            if name not in self.sbml:
                own[name] = nodes[0]
        return Reading(*nodes)

    def observable_of(self, row: Row) -> Observable:
        return self.observables[row.choice("observableId", self.observables)]

    def _measured(self, row: Row) -> float:
        value = row.number("measurement")
        if not math.isfinite(value):
            raise row.error("measurement", "it must be finite")
        if value <= 0 < self.observable_of(row).per_log:
            raise row.error("measurement", "it must be above 0, since its noise is on a log scale")
        return value

    def _measurements(self) -> Measurements:
        readings = {name: k for k, name in enumerate(self.observables)}
        places: dict[str | float, int] = {
            name: j for j, name in enumerate(self.parameters.estimated)
        }
        n, columns = len(places), []
        sources = np.full((len(self.rows), len(self.equations.slots)), places.setdefault(0.0, n))
        for index, row in enumerate(self.rows):
            for k, (column, text) in enumerate(self.observable_of(row).overrides(row)):
                key = text if text in places else self._constant(row, column, text)
                sources[index, k] = places.setdefault(key, len(places))
            if row.text("modelId") not in ("", self.files.model_name):
                raise row.error("modelId", f"there is no model {row.text('modelId')!r:.60}")
            experiment, time = self.schedules.number_of(row), row.number("time")
            if time < (start := min(self.schedules.schedules[experiment].keys() - {REST})):
                raise row.error("time", f"{time:g} is before the experiment begins, at {start:g}")
            columns.append((experiment, time, readings[row.text("observableId")]))
        experiments, times, kinds = map(np.array, zip(*columns, strict=True))
        return Measurements(experiments, times, kinds, sources, list(map(float, list(places)[n:])))

    def _constant(self, row: Row, column: str, text: str) -> float:
        if (value := self.parameters.fixed.get(text, as_number(text))) is None:
            hint = suggestion(text, self.parameters.rows, "parameters")
            raise row.error(column, f"{text!r:.60} is neither a number nor a parameter{hint}")
        return value

    def _experiment(self, schedule: Mapping[float, Sequence[Setting]]) -> Experiment:
        periods: list[Period] = []
        for time, settings in schedule.items():
            start = 0.0 if time == REST else time
            periods.append(Period(start, self._changes(settings, start, is_first=not periods)))
        return Experiment(periods[1:], periods[0]) if REST in schedule else Experiment(periods)

    def _changes(self, settings: Sequence[Setting], time: float, *, is_first: bool) -> Changes:
        dynamics, given = self._dynamics, {}
        is_afresh = is_first or self.files.version == 1
        for target, row, column in settings:
            with row.at(column):
                symbols = dynamics.at_start(time) if is_afresh else dynamics.now
                given[self._in_model(target)] = self._node(parse(row.text(column)), symbols)
        if not is_afresh:
            return dynamics.changes(given, dynamics.now)
        if is_first:
            return dynamics.initial_changes(given, time)
        # In PEtab 1 only what has moved lasts from the rest. Parameters are as if there was none.
        lasting = {*self.sbml.species, *dynamics.event_targets}
        return dynamics.initial_changes(
            given, time, sorted({*given, *set(dynamics.knobs) - lasting})
        )


def _read_aliases(files: Files) -> dict[str, str]:
    rows = by_id(
        read_rows(files.tables["mapping"], ["petabEntityId"], ["modelEntityId"]), "petabEntityId"
    )
    return {name: row.text("modelEntityId") or name for name, row in rows.items()}
