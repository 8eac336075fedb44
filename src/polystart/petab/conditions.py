"""What was done in each experiment. PEtab 1 pairs conditions; PEtab 2 lists them in time."""

import math
from collections import defaultdict
from typing import NamedTuple

from polystart.petab.files import Files
from polystart.petab.tables import Row, by_id, read_rows

REST = -math.inf
"""The time of the conditions under which a system first comes to a steady state."""


class Setting(NamedTuple):
    """A new value for `target`, and the cell that holds it."""

    target: str
    row: Row
    column: str


class Schedules:
    """`schedules` has, for each experiment that is asked for, its settings by time."""

    def __init__(self, files: Files) -> None:
        self._version = files.version
        self.conditions: dict[str, list[Setting]] = {}
        self.schedules: list[dict[float, list[Setting]]] = []
        self.names: list[str] = []
        self._numbers: dict[tuple[str, ...], int] = {}
        self._experiments: dict[str, list[Row]] = defaultdict(list)
        if files.version == 1:
            self._read_wide(files)
        else:
            self._read_long(files)

    def _read_wide(self, files: Files) -> None:
        rows = by_id(read_rows(files.tables["condition"], ["conditionId"]), "conditionId")
        for name, row in rows.items():
            targets = [one for one in row.cells if one not in ("conditionId", "conditionName")]
            self.conditions[name] = [Setting(one, row, one) for one in targets if row.text(one)]

    def _read_long(self, files: Files) -> None:
        for row in read_rows(files.tables["condition"], ("conditionId", "targetId", "targetValue")):
            row.required("targetValue")
            setting = Setting(row.required("targetId"), row, "targetValue")
            self.conditions.setdefault(row.required("conditionId"), []).append(setting)
        for row in read_rows(files.tables["experiment"], ("experimentId", "time", "conditionId")):
            self._experiments[row.required("experimentId")].append(row)

    def number_of(self, measurement: Row) -> int:
        """The place in `schedules` of the experiment in which it was made."""
        columns = (
            ("preequilibrationConditionId", "simulationConditionId")
            if self._version == 1
            else ("experimentId",)
        )
        key = tuple(map(measurement.text, columns))
        if key not in self._numbers:
            self._numbers[key] = len(self.schedules)
            build = self._paired if self._version == 1 else self._listed
            self.schedules.append(build(measurement))
            self.names.append(" → ".join(filter(None, dict.fromkeys(key))))
        return self._numbers[key]

    def _paired(self, measurement: Row) -> dict[float, list[Setting]]:
        schedule = {
            0.0: self.conditions[measurement.choice("simulationConditionId", self.conditions)]
        }
        if measurement.text("preequilibrationConditionId"):
            schedule[REST] = self.conditions[
                measurement.choice("preequilibrationConditionId", self.conditions)
            ]
        return dict(sorted(schedule.items()))

    def _listed(self, measurement: Row) -> dict[float, list[Setting]]:
        schedule: dict[float, list[Setting]] = {}
        name = measurement.text("experimentId") and measurement.choice(
            "experimentId", self._experiments
        )
        for row in self._experiments.get(name, ()):
            if (time := row.number("time")) == math.inf:
                raise row.error("time", "a period cannot begin at inf")
            settings = schedule.setdefault(time, [])
            if row.text("conditionId"):
                settings += self.conditions[row.choice("conditionId", self.conditions)]
            targets = [setting.target for setting in settings]
            if len(set(targets)) < len(targets):
                raise row.error(
                    "conditionId", f"{max(targets, key=targets.count)} is set twice at this time"
                )
        if not schedule.keys() - {REST}:
            schedule[0.0] = []
        return dict(sorted(schedule.items()))
