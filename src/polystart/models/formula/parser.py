"""Read a formula into postfix steps, by precedence climbing."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

from polystart.models.formula.dialects import (
    DERIVED,
    constant_called,
    function_called,
    unknown_function,
)
from polystart.models.formula.functions import ARITIES, VARIADIC
from polystart.models.formula.tokens import Token, mistake, tokenise
from polystart.problem.input_errors import InputError
from polystart.problem.wording import plural

MAX_DEPTH = 100
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_SIGN = 3
COMPARISONS = ("<", "<=", ">", ">=", "=", "!=")

Step: TypeAlias = tuple[str, Any]
"""("number", value), ("name", text), ("pi", None), or an operation and its number of operands.

("define", text) takes a value off the stack, and gives it that name for the later steps.
"""


@dataclass(frozen=True)
class Formula:
    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """In order of appearance. A bare `pi` is left out, since nobody need supply it."""
        defined = {value for kind, value in self.steps if kind == "define"}
        named = (value for kind, value in self.steps if kind == "name" and value not in defined)
        return tuple(dict.fromkeys(named))


def parse(text: str) -> Formula:
    parser = Parser(text)
    formula = parser.formula()
    parser.finish()
    return formula


def parse_condition(text: str) -> Formula:
    """A formula that may be a comparison without brackets."""
    return Parser(text).whole()


class Parser:
    """Conditions stand within brackets, so that an equation or a constraint splits at its sign."""

    def __init__(self, text: str, skip: int = 0) -> None:
        """`skip` is the number of tokens that the caller has read."""
        self._text, self._tokens = text, tokenise(text)
        self._index = skip
        self._steps: list[Step] = []
        self._is_r = any(token[:2] == ("operator", "~") for token in self._tokens)

    @property
    def token(self) -> Token:
        return self._tokens[self._index]

    def formula(self) -> Formula:
        start, self._steps = self.token.start, []
        self._expression(0, 0)
        return Formula(self._text[start : self.token.start].rstrip(), tuple(self._steps))

    def whole(self) -> Formula:
        """All the text, which may be a condition without brackets."""
        self._condition(0)
        self.finish()
        return Formula(self._text, tuple(self._steps))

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
            if before.kind == "name" and function_called(before.text):
                hint = f" (the function is written {before.text}(...))"
            return self._error(f"an operator such as * is missing{hint}")
        causes = {")": "this bracket was never opened", ",": "unexpected ',' (decimals take a '.')"}
        causes |= {sign: f"write {sign}=, or put a condition in brackets" for sign in "<>"}
        causes |= {"&&": "write and", "||": "write or", "!": "write not"}
        causes |= {";": "unexpected ';' (arguments take a ',', and decimals a '.')"}
        return self._error(causes.get(token.text, f"unexpected {token.text!r}"))

    def _take_word(self, word: str) -> bool:
        is_there = (self.token.kind, self.token.text) == ("name", word)
        self._index += is_there
        return is_there

    def _condition(self, depth: int) -> None:
        self._conjunction(depth)
        while self._take_word("or"):
            self._conjunction(depth)
            self._steps.append(("or", 2))

    def _conjunction(self, depth: int) -> None:
        self._negation(depth)
        while self._take_word("and"):
            self._negation(depth)
            self._steps.append(("and", 2))

    def _negation(self, depth: int) -> None:
        # Before an operator, `not` is a name like any other.
        after = self._tokens[min(self._index + 1, len(self._tokens) - 1)]
        is_negated = (after.kind != "operator" or after.text == "(") and self._take_word("not")
        self._comparison(depth)
        if is_negated:
            self._steps.append(("not", 1))

    def _comparison(self, depth: int) -> None:
        """A chain such as 1 < t <= 2 holds if each link does."""
        self._expression(0, depth)
        link = None
        while sign := self.take(*COMPARISONS):
            if link is not None:
                self._steps.append(("name", link))
            self._expression(0, depth)
            is_first, link = link is None, f"\0{self._index}"
            if self.token.kind == "operator" and self.token.text in COMPARISONS:
                self._steps += [("define", link), ("name", link)]
            self._steps += [(sign, 2)] if is_first else [(sign, 2), ("and", 2)]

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
            self._condition(depth + 1)
            self._close(token)
        elif token.kind in {"operator", "end"}:
            is_unequal = self._text.startswith("<>", max(token.start - 1, 0))
            raise self._error(
                "write != for <>" if is_unequal else "a number, a name or a bracket is missing"
            )
        else:
            self._index += 1
            if token.kind == "number":
                self._steps.append(("number", float(token.text)))
            elif token.kind == "name" and self.take("("):
                self._call(token, depth)
            elif token.kind == "name" and token.text == "pi":
                self._steps.append(("pi", None))
            elif token.kind == "name" and "." in token.text:
                self._steps.append(("number", self._constant(token)))
            else:
                self._steps.append(("name", token.text))

    def _close(self, opening: Token) -> None:
        if self.token.kind == "end":
            raise self._error("this bracket is never closed", opening)
        if not self.take(")"):
            raise self._unexpected()

    def _constant(self, token: Token) -> float:
        if (value := constant_called(token.text)) is not None:
            return value
        hint = "a name that holds a '.' goes in `backticks`"
        if function_called(token.text):
            hint = f"the function is written {token.text}(...)"
        raise self._error(f"{token.text[:60]!r} is not a constant ({hint})", token)

    def _call(self, token: Token, depth: int) -> None:
        if token.text in ("PI", "Pi", "pi") and self.take(")"):
            self._steps.append(("number", math.pi))
        elif token.text == "I" and self._is_r:
            # Outside R's formulas, I(1 - x) is more likely a product that lacks its *.
            self._exactly(1, token, depth)
        elif (name := function_called(token.text)) is None:
            raise self._error(unknown_function(token.text), token)
        elif name in VARIADIC:
            if (count := self._arguments(depth)) == 1:
                raise self._error(f"{name} takes 2 or more arguments", token)
            self._steps += [(name, 2)] * (count - 1)
        elif name in DERIVED:
            body = parse(DERIVED[name])
            self._exactly(len(body.names), token, depth)
            # The \0 keeps the arguments' names apart from the user's.
            self._steps += [("define", f"\0{one}") for one in reversed(body.names)]
            self._steps += [(k, f"\0{v}" if k == "name" else v) for k, v in body.steps]
        else:
            self._exactly(ARITIES[name], token, depth)
            self._steps.append((name, ARITIES[name]))

    def _exactly(self, wanted: int, function: Token, depth: int) -> None:
        if (count := self._arguments(depth)) != wanted:
            cause = f"{function.text} takes {plural(wanted, 'argument')}, not {count}"
            if function_called(function.text) == "log":
                cause += " (for a base b, write log(x)/log(b))"
            raise self._error(cause, function)

    def _arguments(self, depth: int) -> int:
        opening, count = self._tokens[self._index - 1], 1
        self._condition(depth + 1)
        while self.take(","):
            self._condition(depth + 1)
            count += 1
        self._close(opening)
        return count
