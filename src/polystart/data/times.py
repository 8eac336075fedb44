"""Read a column of dates as moments, and one of clock times as seconds."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from polystart.data.cells import Locate, is_missing, quoted
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_HOUR, _DAY = 3600, 86_400
_MICROSECONDS = 10**6
_EPOCH = date(1970, 1, 1).toordinal()
_FIRST_SHORT_YEAR = 1969  # as POSIX has it
_MONTHS = (
    "jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mrz|mrt", "a[pbv]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eé][cz]|dic",
)  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]{{0,7}}\.?"
_CLOCK = r"\d+:[0-5]\d(?::[0-5]\d)?(?:[.,]\d+)?(?: ?[ap]\.?m\.?)?"
_DURATION = re.compile(
    rf"(?P<sign>-)?(?:(?P<days>\d+) days?,? )?(?P<clock>{_CLOCK})", re.IGNORECASE
)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<day>\d{1,4}(?P<mark>[-/]|\. ?)\d\d?(?P=mark)\d{1,4}|\d{4}[-/](?:0\d|1[0-2])"
    rf"|\d{{4}}年\d\d?月\d\d?日|(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}"
    r"(?:[-/ ]?\d\d?(?:st|nd|rd|th)?,?[-/ ](?:\d\d){1,2}|[-/ ]?\d{4})"
    rf"|\d{{1,4}}[-/ ]?{_MONTH}[-/ ]?\d\d|\d{{8}}(?=[T ]\d\d:))"
    rf"(?:(?:T|,? +|_)(?P<clock>{_CLOCK}) ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_NOT_PLAIN_ISO = re.compile(r"(?m)^(?!\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?$)")
_PACKED_MONTH = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])"
_PACKED = rf"({_PACKED_MONTH}(?:0[1-9]|[12]\d|3[01]))(?:T?([0-2]\d)([0-5]\d)([0-5]\d)?)?"
_NOT_PACKED = re.compile(rf"(?m)^(?! *(?:{_PACKED}|{_PACKED_MONTH}|\D*?) *$)")


class Times(NamedTuple):
    values: Floats  # seconds; for dates, microseconds since 1970, which floats hold exactly
    are_dates: bool
    remark: str  # how the cells were taken, where that is a choice


@dataclass(frozen=True)
class Calendar:
    """The columns that hold dates, and the moment from which they all count days."""

    columns: tuple[str, ...]
    origin: float  # in microseconds since 1970

    @property
    def iso(self) -> str:
        moment = np.datetime64(int(self.origin), "us").item()
        return str(moment.isoformat()).removesuffix("T00:00:00")

    @property
    def remark(self) -> str:
        return f"read the dates in {', '.join(map(quoted, self.columns))} as days since {self.iso}"

    def days(self, moments: Floats | float) -> Floats:
        return np.asarray((moments - self.origin) / (_DAY * _MICROSECONDS))


def count_days(
    columns: dict[str, Floats], dated: list[str]
) -> tuple[dict[str, Floats], Calendar | None]:
    """Turn the moments in the `dated` columns into days since the earliest of them all."""
    known = [columns[name][~np.isnan(columns[name])] for name in dated]
    if not any(map(len, known)):
        return columns, None
    calendar = Calendar(tuple(dated), float(np.concatenate(known).min()))
    return columns | {name: calendar.days(columns[name]) for name in dated}, calendar


def is_time(cell: str) -> bool:
    """Say whether the cell is a date, a time of day or a duration."""
    cell = cell.strip()
    return bool(_DATE.fullmatch(cell) or _DURATION.fullmatch(cell))


def read_times(text: str, name: str, order: str | None, locate: Locate) -> Times | None:
    """Read a column with a cell on each line, or return None if it does not begin with a time."""
    first = _first_cell(text)
    is_basic_iso = "T" in first and re.fullmatch(_PACKED + "Z?", first)
    if is_basic_iso or (order == "ymd" and has_packed_dates(text)):
        text = re.sub(_PACKED, _unpacked, text)
        text = re.sub(rf"(?m)^ *({_PACKED_MONTH}) *$", lambda m: f"{m[1][:4]}-{m[1][4:]}", text)
    elif _DURATION.fullmatch(first):
        return _durations(text, name, locate)
    elif not _DATE.fullmatch(first):
        return None
    if not _NOT_PLAIN_ISO.search(text):
        with suppress(ValueError):  # the slower way names the cell
            return Times(np.array(text.split("\n"), "datetime64[us]").astype(float), True, "")
    return _dates(text, name, order, locate)


def has_packed_dates(text: str) -> bool:
    """Say whether every number in the column is like 20240131."""
    return _first_cell(text).isdigit() and not _NOT_PACKED.search(text)


def _first_cell(text: str) -> str:
    return next((m[0].strip() for m in re.finditer(".+", text) if not is_missing(m[0])), "")


def _unpacked(match: re.Match[str]) -> str:
    day = f"{match[1][:4]}-{match[1][4:6]}-{match[1][6:]}"
    return f"{day} {match[2]}:{match[3]}:{match[4] or '00'}" if match[2] else day


def _matches(
    text: str, pattern: re.Pattern[str], kind: str, locate: Locate
) -> dict[int, re.Match[str]]:
    """Return the match of each cell that is not missing, by its index."""
    found = {}
    for index, cell in enumerate(text.split("\n")):
        if match := pattern.fullmatch(cell.strip()):
            found[index] = match
        elif not is_missing(cell):
            raise InputError(
                f"{locate(index)}: {quoted(cell)} is not {kind}, as the cells above are. "
                "Correct it, or empty the cell to leave the row out"
            )
    return found


def _seconds(clock: str, *, minutes_first: bool = False) -> float:
    digits = clock.lower().rstrip("apm. ")
    fields = [float(field) for field in digits.replace(",", ".").split(":")]
    if digits != clock:
        fields[0] = fields[0] % 12 + 12 * ("p" in clock.lower())
    elif minutes_first and clock.count(":") == 1:
        fields.insert(0, 0.0)
    return sum(field * unit for field, unit in zip(fields, (_HOUR, 60, 1), strict=False))


def _durations(text: str, name: str, locate: Locate) -> Times:
    found = _matches(text, _DURATION, "a time", locate)
    short = [m["clock"] for m in found.values() if re.fullmatch(r"\d+:[\d.,]+", m["clock"])]
    # A stopwatch writes 4:22.5, and 59:59 before 1:00:00. A spreadsheet takes 4:22 for hours.
    minutes_first = bool(
        re.search(r"(?i)\bmin|\bm+:s", name) or re.search(r"\d[.,]\d|:\d\d:", text)
    )
    values = np.full(text.count("\n") + 1, np.nan)
    for index, match in found.items():
        clock = _seconds(match["clock"], minutes_first=minutes_first)
        days = _DAY * int(match["days"] or 0)
        values[index] = clock + days if not match["sign"] else clock - days if days else -clock
    remark = f"read the times in {quoted(name)} as seconds since 0:00:00"
    if short:
        taken = "minutes and seconds" if minutes_first else "hours and minutes"
        remark += f", taking {short[0]} for {taken} (write h:mm:ss to be sure)"
    steps = np.diff(values[list(found)])
    back = steps < 0
    if back.any() and np.nanmax(values) < _DAY and (steps[back] < -_DAY * 3 / 4).all():
        values[list(found)[1:]] += _DAY * np.cumsum(back)
        remark += ", adding a day where they pass midnight"
    return Times(values, False, remark)


def _dates(text: str, name: str, order: str | None, locate: Locate) -> Times:
    found = _matches(text, _DATE, "a date", locate)
    first_use = {match["day"]: index for index, match in reversed(found.items())}
    days, order = _days(dict(sorted(first_use.items(), key=lambda item: item[1])), order, locate)
    has_zones = bool(next(iter(found.values()))["zone"])
    values = np.full(text.count("\n") + 1, np.nan)
    for index, match in found.items():
        seconds = _seconds(match["clock"]) if match["clock"] else 0
        if seconds > _DAY:
            raise InputError(f"{locate(index)}: {quoted(match[0])} has no such time of day")
        if bool(match["zone"]) != has_zones:
            raise InputError(f"{locate(index)}: give a time zone with every date, or with none")
        seconds -= _offset(match["zone"] or "")
        values[index] = days[match["day"]] * _DAY * _MICROSECONDS + round(seconds * _MICROSECONDS)
    ways = [{"dmy": "with the day first", "mdy": "with the month first"}.get(order, "")]
    ways.append("in UTC" * has_zones)
    way = " and ".join(filter(None, ways))
    return Times(values, True, way and f"took the dates in {quoted(name)} {way}")


def _offset(zone: str) -> int:
    if not zone.startswith(("+", "-")):
        return 0
    return int(zone[:3]) * _HOUR + int(zone[0] + (zone[3:].lstrip(":") or "0")) * 60


def _days(
    first_use: dict[str, int], given: str | None, locate: Locate
) -> tuple[dict[str, int], str]:
    """Return each date's day since 1970, and the order of its fields if that made a difference."""
    readings = {order: {text: _day(text, order) for text in first_use} for order in DATE_ORDERS}
    first = next(iter(first_use))
    # Points go with the day first everywhere, and a year of two digits leads only with hyphens.
    usual = ["dmy"] if "." in first or re.search(r"[^\W\d]", first) else ["dmy", "mdy"]
    orders = [given] if given else usual + ["ymd"] * bool(re.fullmatch(r"\d\d-\d\d-\d\d", first))
    valid = {
        order: {text: day for text, day in readings[order].items() if day is not None}
        for order in orders
    }
    best, *others = sorted(valid, key=lambda order: -len(valid[order]))
    for text, index in first_use.items():
        if text not in valid[best]:
            raise InputError(
                f"{locate(index)}: {quoted(text)} is not a date, or its day and month are in "
                "another order. Correct it, or give --date-order dmy, mdy or ymd"
            )
        if any(
            len(valid[o]) == len(first_use) and valid[o][text] != valid[best][text] for o in others
        ):
            raise InputError(
                f"{locate(index)}: the date {quoted(text)} can be read in more than one way. "
                "Give --date-order dmy for the day first, mdy for the month, or ymd for the year"
            )
    return valid[best], best if readings["dmy"] != readings["mdy"] else ""


def _day(text: str, order: str) -> int | None:
    fields = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    is_year_first = bool(re.fullmatch(r"\d{4}", fields[0]))
    if word := re.search(_MONTH, text, re.IGNORECASE):
        month = next(
            n for n, names in enumerate(_MONTHS, 1) if re.match(names, word[0], re.IGNORECASE)
        )
        fields.insert(1, str(month))
        order = order.replace("mdy", "dmy")
    parts = dict(zip("ymd" if is_year_first else order, fields, strict=False))
    year = int(parts["y"])
    if re.fullmatch(r"\d\d", parts["y"]):
        year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
    elif not re.fullmatch(r"\d{4}", parts["y"]):
        return None
    try:
        return date(year, int(parts["m"]), int(parts.get("d", 1))).toordinal() - _EPOCH
    except ValueError:
        return None
