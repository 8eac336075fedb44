"""The options' names, defaults and ranges, and the reading of one option string."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from polystart.nag._errors import NagTypeError, NagValueError

EPS = 2.0**-53
UNKNOWN_KEYWORD, BAD_VALUE = 11, 12


class Rule(NamedTuple):
    """A value that fails `accepts` means the default. A default of None depends on the problem."""

    kind: type
    default: Any
    accepts: Callable[[Any], bool] = lambda _: True


def _tolerance(default: float) -> Rule:
    return Rule(float, default, lambda r: EPS <= r < 1)


def _positive(kind: type, default: float | None) -> Rule:
    return Rule(kind, default, lambda value: value > 0)


def _from_zero(default: int | None) -> Rule:
    return Rule(int, default, lambda i: i >= 0)


VERIFY_LEVELS = (-1, 0, 1, 2, 3, 10, 11, 12, 13)
RULES = {
    "Central Difference Interval": _positive(float, None),
    "Crash Tolerance": Rule(float, 0.01, lambda r: 0 <= r <= 1),
    "Derivative Level": Rule(int, 3, range(4).__contains__),
    "Difference Interval": _positive(float, None),
    "Feasibility Tolerance": _tolerance(EPS**0.5),
    "Function Precision": _tolerance(EPS**0.9),
    "Hessian": Rule(str, "NO"),
    "Infinite Bound Size": _positive(float, 1e20),
    "Infinite Step Size": _positive(float, 1e20),
    "Line Search Tolerance": Rule(float, 0.9, lambda r: 0 <= r < 1),
    "Linear Feasibility Tolerance": _tolerance(EPS**0.5),
    "Major Iteration Limit": _from_zero(None),
    "Major Print Level": _from_zero(0),
    "Minor Iteration Limit": _positive(int, None),
    "Minor Print Level": _from_zero(0),
    "Monitoring File": Rule(int, -1),
    "Nonlinear Feasibility Tolerance": _tolerance(EPS**0.5),
    "Optimality Tolerance": _tolerance(EPS**0.72),
    "Out_Level": Rule(int, 0, range(4).__contains__),
    "Punch Unit": _from_zero(6),
    "Reset Frequency": _positive(int, 2),
    "Start Constraint Check At Variable": _positive(int, 1),
    "Start Objective Check At Variable": _positive(int, 1),
    "Step Limit": _positive(float, 2.0),
    "Stop Constraint Check At Variable": _positive(int, None),
    "Stop Objective Check At Variable": _positive(int, None),
    "Verify Level": Rule(int, 0, VERIFY_LEVELS.__contains__),
    "List": Rule(str, "NO"),
    "Unit Initial Hessian": Rule(str, "NO"),
    "Warm Start": Rule(str, "NO"),
}
SWITCHES: dict[str, tuple[str, Any, Any]] = {
    "List": ("List", "YES", "NO"),
    "Nolist": ("List", "NO", "YES"),
    "Unit Initial Hessian": ("Unit Initial Hessian", "YES", "NO"),
    "JTJ Initial Hessian": ("Unit Initial Hessian", "NO", "YES"),
    "Warm Start": ("Warm Start", "YES", "NO"),
    "Cold Start": ("Warm Start", "NO", "YES"),
    "Verify": ("Verify Level", 3, -1),
    "Verify Gradients": ("Verify Level", 3, -1),
    "Verify Objective Gradients": ("Verify Level", 1, -1),
    "Verify Constraint Gradients": ("Verify Level", 2, -1),
}
"""Keywords that need no value: the option each sets, to what, and to what with `= No`."""
_ALIASES = {
    "Iteration Limit": "Major Iteration Limit",
    "Iters": "Major Iteration Limit",
    "Itns": "Major Iteration Limit",
    "Print Level": "Major Print Level",
    "Initialise": "Initialize",
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.ASCII)


def squeezed(text: str) -> str:
    return "".join(text.split()).lower()


_SPELLINGS = {name: name for name in (*RULES, *SWITCHES, "Defaults", "Identify", "Initialize")}
_SPELLINGS |= _ALIASES
_NAMES = {squeezed(spelling): name for spelling, name in _SPELLINGS.items()}


def split(optstr: Any) -> tuple[str, str]:
    """The keyword's full name, and the squeezed text of its value."""
    if not isinstance(optstr, str):
        raise NagTypeError(f"an option must be a string, not {type(optstr).__name__}")
    keyword, equals, value = optstr.partition("=")
    names = _names_for(keyword)
    if not equals and not names and len(words := keyword.split()) > 1:
        names, value = _names_for(" ".join(words[:-1])), words[-1]
    if len(names) != 1:
        fault = f"could be {' or '.join(names)}" if names else "is not an option"
        raise NagValueError(f"the keyword in {optstr!r} {fault}", UNKNOWN_KEYWORD)
    return names[0], squeezed(value)


def _names_for(keyword: str) -> list[str]:
    """The options it may stand for. Words may be cut short, and the last ones left out."""
    if squeezed(keyword) in _NAMES:
        return [_NAMES[squeezed(keyword)]]
    words = keyword.lower().split()
    whole, begun = set[str](), set[str]()
    for spelling, name in _SPELLINGS.items():
        full = spelling.lower().split()
        if 0 < len(words) <= len(full) and all(map(str.startswith, full, words)):
            (whole if len(words) == len(full) else begun).add(name)
    # "Ver" is Verify, which the others only lengthen, but "De" must not reset every option.
    rivals = {name for name in begun if not name.startswith(tuple(whole))}
    return sorted(whole if whole and len(words) > 1 else whole | rivals)


def read(keyword: str, text: str) -> tuple[str, Any]:
    """The option that a keyword sets, and its value: None for the default."""
    if keyword in ("Verify", "Verify Gradients") and _NUMBER.fullmatch(text):
        keyword = "Verify Level"
    if keyword in SWITCHES:
        name, on, off = SWITCHES[keyword]
        return name, _choose(keyword, text or "yes", {"yes": on, "no": off, "default": None})
    rule = RULES[keyword]
    if rule.kind is str:
        return keyword, _choose(keyword, text, {"yes": "YES", "no": "NO", "default": None})
    if text == "default":
        return keyword, None
    number = float(text.replace("d", "e")) if _NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(number) or (rule.kind is int and not number.is_integer()):
        wanted = "a whole number" if rule.kind is int else "a finite number"
        raise NagValueError(f"{keyword} needs {wanted}, not {text!r}", BAD_VALUE)
    value = rule.kind(number)
    return keyword, value if rule.accepts(value) else None


def _choose(keyword: str, text: str, choices: dict[str, Any]) -> Any:
    if text not in choices:
        raise NagValueError(f"{keyword} takes Yes, No or Default, not {text!r}", BAD_VALUE)
    return choices[text]
