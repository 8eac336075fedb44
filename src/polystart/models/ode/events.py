"""Doses and events as a user writes them, and as formulas."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from polystart.models.formula import Formula
from polystart.models.ode.arguments import as_formula, as_formulas, place_of
from polystart.problem.input_errors import InputError, suggestion, within

MAX_DOSES = 2000


class WrittenEvent(NamedTuple):
    when: Formula
    changes: dict[str, Formula]
    dose_time: Formula | None = None


def read_events(events: Any, states: Sequence[str]) -> list[WrittenEvent]:
    found = []
    for place, one in _entries(events, "events", ("when", "set"), ()):
        with within(place):
            found.append(
                WrittenEvent(as_formula(one["when"], "when"), as_formulas(one["set"], "set"))
            )
            for state in found[-1].changes:
                place_of(state, states, "set")
    return found


def read_doses(doses: Any, states: Sequence[str], clock: str) -> list[WrittenEvent]:
    found: list[WrittenEvent] = []
    for place, one in _entries(doses, "doses", ("state", "amount", "time"), ("every", "count")):
        with within(place):
            state, amount = (
                states[place_of(one["state"], states, "state")],
                as_formula(one["amount"], "amount"),
            )
            more = Formula(f"{state} + {amount.text}", (("name", state), *amount.steps, ("+", 2)))
            for time in _times(one):
                when = Formula(f"{clock} >= {time.text}", (("name", clock), *time.steps, (">=", 2)))
                found.append(WrittenEvent(when, {state: more}, time))
            if len(found) > MAX_DOSES:
                raise InputError(f"there may be {MAX_DOSES} doses at most")
    return found


def _times(dose: Mapping[str, Any]) -> list[Formula]:
    given, every, count = dose["time"], dose.get("every"), dose.get("count")
    is_single = isinstance(given, str) or not hasattr(given, "__iter__")
    times = [as_formula(time, "time") for time in ([given] if is_single else given)]
    if every is None and count is None:
        return times
    if (
        every is None
        or not isinstance(count, Integral)
        or not 0 < int(count) * len(times) <= MAX_DOSES
    ):
        raise InputError(f"a repeated dose needs every, and a count from 1 to {MAX_DOSES}")
    gap = as_formula(every, "every")
    return [
        Formula(
            f"{time.text} + {k}*({gap.text})",
            (*time.steps, ("number", float(k)), *gap.steps, ("*", 2), ("+", 2)),
        )
        for time in times
        for k in range(count)
    ]


def _entries(
    given: Any, what: str, needed: Sequence[str], optional: Sequence[str]
) -> list[tuple[str, Mapping[str, Any]]]:
    listed = [given] if isinstance(given, Mapping) else given
    if not isinstance(listed, Sequence) or not all(isinstance(one, Mapping) for one in listed):
        raise InputError(f"{what} must be a list of dicts with {', '.join(needed)}")
    entries = [(f"{what}[{index}]", one) for index, one in enumerate(listed, start=1)]
    for place, one in entries:
        for key in one.keys() - {*needed, *optional}:
            hint = suggestion(str(key), [*needed, *optional], "keys")
            raise InputError(f"unknown key {key!r} in {place}{hint}")
        if missing := [key for key in needed if key not in one]:
            raise InputError(f"{place} needs {missing[0]!r}")
    return entries
