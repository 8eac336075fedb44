"""Read a formula into postfix steps, by precedence climbing."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from polystart.models.formula.functions import ALIASES, BINARY, FUNCTIONS, VARIADIC
from polystart.models.formula.tokens import Token, mistake, tokenise
from polystart.problem.input_errors import InputError

MAX_DEPTH = 100
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_SIGN = 3

Step: TypeAlias = tuple[str, Any]
"""("number", value), ("name", text), ("pi", None), or an operation and its number of operands."""


@dataclass(frozen=True)
class Formula:
    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """In order of appearance. A bare `pi` is left out, since nobody need supply it."""
        return tuple(dict.fromkeys(value for kind, value in self.steps if kind == "name"))


def parse(text: str) -> Formula:
    parser = Parser(text)
    formula = parser.formula()
    parser.finish()
    return formula


class Parser:
    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, tokenise(text)
        self._index = 0
        self._steps: list[Step] = []

    @property
    def token(self) -> Token:
        return self._tokens[self._index]

    def formula(self) -> Formula:
        start, self._steps = self.token.start, []
        self._expression(0, 0)
        return Formula(self._text[start : self.token.start].rstrip(), tuple(self._steps))

    def take(self, *operators: str) -> str | None:
        """Pass the next token if it is one of these."""
        token = self.token
        if token.kind != "operator" or token.text not in operators:
            return None
        self._index += 1
        return token.text

    def finish(self) -> None:
        if self.token.kind != "end":
            raise self._unexpected()

    def _error(self, cause: str, token: Token | None = None) -> InputError:
        return mistake(self._text, (token or self.token).start, cause)

    def _unexpected(self) -> InputError:
        token, before = self.token, self._tokens[self._index - 1]
        if token.kind != "operator" or token.text == "(":
            spaced = token.kind == before.kind == "name"
            hint = " (a name with spaces goes in `backticks`)" if spaced else ""
            if before.kind == "name" and before.text in FUNCTIONS:
                hint = f" (the function is written {before.text}(...))"
            return self._error(f"an operator such as * is missing{hint}")
        causes = {")": "this bracket was never opened", ",": "unexpected ',' (decimals take a '.')"}
        return self._error(causes.get(token.text, f"unexpected {token.text!r}"))

    def _expression(self, floor: int, depth: int) -> None:
        self._operand(depth)
        while self.token.kind == "operator" and _PRECEDENCE.get(self.token.text, 0) > floor:
            operator = self.token.text
            self._index += 1
            if operator == "^":
                self._expression(_SIGN, depth + 1)
            else:
                self._expression(_PRECEDENCE[operator], depth)
            self._steps.append(("pow" if operator == "^" else operator, 2))

    def _operand(self, depth: int) -> None:
        token = self.token
        if depth > MAX_DEPTH:
            raise self._error(f"the formula is nested more than {MAX_DEPTH} deep")
        if sign := self.take("+", "-"):
            self._expression(_SIGN, depth + 1)
            if sign == "-":
                self._steps.append(("neg", 1))
        elif self.take("("):
            self._expression(0, depth + 1)
            self._close(token)
        elif token.kind in {"operator", "end"}:
            raise self._error("a number, a name or a bracket is missing")
        else:
            self._index += 1
            if token.kind == "number":
                self._steps.append(("number", float(token.text)))
            elif token.kind == "name" and self.take("("):
                self._call(token, depth)
            elif token.kind == "name" and token.text == "pi":
                self._steps.append(("pi", None))
            else:
                self._steps.append(("name", token.text))

    def _close(self, opening: Token) -> None:
        if self.token.kind == "end":
            raise self._error("this bracket is never closed", opening)
        if not self.take(")"):
            raise self._unexpected()

    def _call(self, token: Token, depth: int) -> None:
        name = ALIASES.get(token.text, token.text)
        if name not in FUNCTIONS:
            raise self._error(_unknown_function(name), token)
        opening, count = self._tokens[self._index - 1], 1
        self._expression(0, depth + 1)
        while self.take(","):
            self._expression(0, depth + 1)
            count += 1
        self._close(opening)
        if name in VARIADIC:
            if count == 1:
                raise self._error(f"{name} takes 2 or more arguments", token)
            self._steps += [(name, 2)] * (count - 1)
        elif count == (wanted := 2 if name in BINARY else 1):
            self._steps.append((name, count))
        else:
            arguments = "1 argument" if wanted == 1 else "2 arguments"
            raise self._error(f"{token.text} takes {arguments}, not {count}", token)


def _unknown_function(name: str) -> str:
    from difflib import get_close_matches

    name = name[:60]
    near = get_close_matches(name.lower(), [*FUNCTIONS, *ALIASES], n=1)
    guess = f"{near[0]}(...) or " if near else ""
    return f"{name!r} is not a function (did you mean {guess}{name}*(...)?)"
