"""PEtab's formulas. They differ from ours in their logic, and have a few more functions."""

import math

from polystart.models.formula.parser import COMPARISONS, MAX_DEPTH, Formula, Parser, Step
from polystart.models.formula.tokens import Token

_CONSTANTS = {"true": 1.0, "false": 0.0, "inf": math.inf}
_ONE_OVER: tuple[Step, ...] = (("number", -1.0), ("pow", 2))
_RECIPROCALS = {
    "cot": "tan",
    "sec": "cos",
    "csc": "sin",
    "coth": "tanh",
    "sech": "cosh",
    "csch": "sinh",
}
DERIVED: dict[str, tuple[Step, ...]] = {
    **{name: ((base, 1), *_ONE_OVER) for name, base in _RECIPROCALS.items()},
    **{f"arc{name}": (*_ONE_OVER, (f"a{base}", 1)) for name, base in _RECIPROCALS.items()},
    "Abs": (("abs", 1),),
}
"""Functions of one argument, as the steps that follow it."""


def parse(text: str) -> Formula:
    return _PetabParser(text).whole()


class _PetabParser(Parser):
    def _condition(self, depth: int) -> None:
        """&& and || have equal precedence."""
        self._relation(depth)
        while sign := self.take("&&", "||"):
            self._relation(depth)
            self._steps.append(("and" if sign == "&&" else "or", 2))

    def _relation(self, depth: int) -> None:
        self._expression(0, depth)
        while sign := self.take(*COMPARISONS):
            self._expression(0, depth)
            self._steps.append((sign, 2))

    def _operand(self, depth: int) -> None:
        if depth <= MAX_DEPTH and self.take("!"):
            self._operand(depth + 1)
            self._steps.append(("not", 1))
        elif self.token.kind == "name" and self.token.text.lower() in _CONSTANTS:
            self._steps.append(("number", _CONSTANTS[self.token.text.lower()]))
            self._index += 1
        else:
            super()._operand(depth)

    def _call(self, token: Token, depth: int) -> None:
        name = token.text
        if name not in (*DERIVED, "log", "piecewise"):
            super()._call(token, depth)
            return
        count = self._arguments(depth)
        if name == "piecewise" and count % 2:
            for _ in range(count // 2):  # From the last case back: value, condition, otherwise.
                self._steps += [("define", "\0 else"), ("define", "\0 if"), ("define", "\0 then")]
                self._steps += [
                    ("name", "\0 if"),
                    ("name", "\0 then"),
                    ("name", "\0 else"),
                    ("if", 3),
                ]
        elif count == 1:
            self._steps += DERIVED.get(name, (("log", 1),))
        elif (name, count - 1) == ("log", 1):
            self._steps += [
                ("define", "\0 base"),
                ("log", 1),
                ("name", "\0 base"),
                ("log", 1),
                ("/", 2),
            ]
        else:
            raise self._error(f"{name} cannot take {count} arguments", token)
