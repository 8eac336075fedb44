"""How NumPy, R and spreadsheets spell our functions, and what to say of those that we lack."""

import math

from polystart.models.formula.functions import ALIASES, ARITIES

MODULES = ("np", "numpy", "jnp", "math", "Math", "scipy", "sp", "special", "sympy")
"""Only after one of these does a dot continue a name."""
_PREFIXES = {"", *MODULES, "scipy.special", "sp.special"}
_CONSTANTS = {"pi": math.pi, "PI": math.pi, "e": math.e, "E": math.e, "tau": math.tau}
_SYNONYMS = (
    ALIASES
    | {"power": "pow", "float_power": "pow", "absolute": "abs", "fabs": "abs", "remainder": "mod"}
    | {"minimum": "min", "maximum": "max", "pmin": "min", "pmax": "max"}
    | {"where": "if", "ifelse": "if", "ceiling": "ceil"}
)
DERIVED = {
    "square": "a^2",
    "reciprocal": "1/a",
    "exp2": "2^a",
    "hypot": "sqrt(a^2 + b^2)",
    "clip": "min(max(a, b), c)",
    "heaviside": "if(a == 0, b, max(sign(a), 0))",
    "expit": "1/(1 + exp(-a))",
    "ndtr": "erfc(-a/sqrt(2))/2",
    **dict.fromkeys(("radians", "deg2rad"), f"a*{math.pi / 180!r}"),
    **dict.fromkeys(("degrees", "rad2deg"), f"a*{180 / math.pi!r}"),
}
"""Functions as formulas of their arguments, which first appear in their order."""

_WHICH_LOG = "write log10(...) for base 10, as in a spreadsheet, or ln(...) for base e"
_FALSE_FRIENDS = {
    **dict.fromkeys(("LOG", "Log", "lg", "LG"), _WHICH_LOG),
    "ATAN2": "a spreadsheet's ATAN2(x, y) is atan2(y, x) here",
    "INT": "write floor(...)",
    "AND": "write (a > 0 and b > 0)",
    "OR": "write (a > 0 or b > 0)",
}
"""Never guessed at, since the same letters in lower case would mean something else."""


def function_called(spelling: str) -> str | None:
    """Its key in ARITIES or DERIVED."""
    prefix, _, name = spelling.rpartition(".")
    if prefix not in _PREFIXES or name in _FALSE_FRIENDS:
        return None
    name = name.lower() if name.isupper() else name
    name = _SYNONYMS.get(name, name)
    return name if name in ARITIES or name in DERIVED else None


def constant_called(spelling: str) -> float | None:
    """The value of a name with a module before it."""
    prefix, _, name = spelling.rpartition(".")
    return _CONSTANTS.get(name) if prefix in MODULES else None


def is_foreign_function(spelling: str) -> bool:
    return "." in spelling or spelling in _FALSE_FRIENDS or function_called(spelling) is not None


def unknown_function(spelling: str) -> str:
    from difflib import get_close_matches

    spelling = spelling[:60]
    prefix, _, name = spelling.rpartition(".")
    if name in _FALSE_FRIENDS:
        return f"{spelling!r} is not a function ({_FALSE_FRIENDS[name]})"
    if prefix:
        known = " ".join(sorted([*ARITIES, *DERIVED]))
        return f"{spelling!r} is not among a formula's functions ({known}); use a Python model"
    near = get_close_matches(name.lower(), [*ARITIES, *ALIASES], n=1)
    guess = f"{near[0]}(...) or " if near else ""
    return f"{name!r} is not a function (did you mean {guess}{name}*(...)?)"
