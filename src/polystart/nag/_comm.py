"""The options held in a `comm` dict."""

from typing import Any

from polystart.nag._errors import NagTypeError, NagValueError
from polystart.nag._files import Output
from polystart.nag._keywords import EPS, RULES, SWITCHES, UNKNOWN_KEYWORD, read, split

MULTISTART, LOCAL = "nlp_multistart_sqp_lsq", "lsq_gencon_deriv"
_VERSION = 1
_NOT_INITIALISED = {
    MULTISTART: (f"call optset('Initialize = {MULTISTART}', comm) first", 10),
    LOCAL: (f"take it from nlp1_init('{LOCAL}')", 9),
}
_ONLY_FOR = {"Out_Level": MULTISTART, "Punch Unit": MULTISTART, "Warm Start": LOCAL}
_SET_TOGETHER = {
    "Feasibility Tolerance": ("Linear Feasibility Tolerance", "Nonlinear Feasibility Tolerance")
}


def initialise(comm: Any, routine: str) -> None:
    _require_dict(comm)
    comm.update(version=_VERSION, routine=routine, options={})


def _require_dict(comm: Any) -> None:
    if not isinstance(comm, dict):
        raise NagTypeError(f"comm must be a dict, not {type(comm).__name__}")


class Comm:
    """A view of an initialised `comm`. Only the values that were set are stored in it."""

    def __init__(self, comm: Any, routine: str) -> None:
        _require_dict(comm)
        if comm.get("routine") != routine or comm.get("version") != _VERSION:
            remedy, errno = _NOT_INITIALISED[routine]
            raise NagValueError(f"comm was not initialised for {routine}; {remedy}", errno)
        self.routine = routine
        self._comm = comm

    def __getitem__(self, name: str) -> Any:
        """The value in force; None where the default depends on the problem."""
        given = self._comm["options"].get(name)
        if name == "Optimality Tolerance":
            precision = self["Function Precision"]
            return precision**0.8 if given is None or given < precision else given
        if given is not None:
            return given
        if name == "Infinite Step Size":
            return max(self["Infinite Bound Size"], RULES[name].default)
        if name == "Nonlinear Feasibility Tolerance" and self["Derivative Level"] in (0, 1):
            return EPS**0.33
        return RULES[name].default

    def set(self, optstr: str, output: Output) -> None:
        keyword, text = split(optstr)
        if keyword in ("Identify", "Initialize"):
            raise NagValueError(f"{keyword} cannot be set here", UNKNOWN_KEYWORD)
        changes: dict[str, Any] = dict.fromkeys(RULES)
        if keyword != "Defaults":
            name, value = read(keyword, text)
            if _ONLY_FOR.get(name, self.routine) != self.routine and value not in (None, "NO"):
                raise NagValueError(f"{name} is for {_ONLY_FOR[name]} only", UNKNOWN_KEYWORD)
            changes = dict.fromkeys((name, *_SET_TOGETHER.get(name, ())), value)
        listing = changes.get("List") or self["List"]
        # A new dict, so that a shallow copy of comm keeps its own options.
        merged = self._comm["options"] | changes
        self._comm["options"] = {key: value for key, value in merged.items() if value is not None}
        if listing == "YES":
            output.write(output.advisory, [optstr.strip()])

    def get(self, optstr: str) -> dict[str, Any]:
        keyword, text = split(optstr)
        if text or keyword in ("Defaults", "Initialize"):
            raise NagValueError(f"{optstr!r} cannot be queried", UNKNOWN_KEYWORD)
        if keyword == "Identify":
            return {"value": self.routine, "annotation": None}
        if keyword in SWITCHES:
            name, on, _ = SWITCHES[keyword]
            return {"value": "YES" if self[name] == on else "NO", "annotation": None}
        if (value := self[keyword]) is None:
            # Out of range, so setting the option to it keeps the default.
            return {"value": RULES[keyword].kind(-1), "annotation": "DEFAULT"}
        return {"value": value, "annotation": None}
