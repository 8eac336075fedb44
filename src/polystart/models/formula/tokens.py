"""Split formula text into numbers, names and operators."""

import math
import re
from typing import Literal, NamedTuple

from polystart.models.formula.dialects import MODULES
from polystart.problem.input_errors import InputError

MAX_LENGTH = 20_000
_SHOWN = 35
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+\-−]?[0-9]+)?")
_OPERATOR = re.compile(r"\*\*|<=|>=|==|!=|&&|\|\||[-+*/^(),;~=<>!−×·⋅÷≤≥≠]")
_DOTTED = re.compile(rf"(?:{'|'.join(MODULES)})(?:\.[A-Za-z_]\w*)+")
_SPELLINGS = {"**": "^", "==": "=", "−": "-", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="}
_SPELLINGS |= dict.fromkeys("×·⋅", "*")
_HINTS = {"²": "write ^2", "³": "write ^3", "&": "write and", "|": "write or, or abs(...)"}
_HINTS |= {"$": "name a column or a parameter in place of a cell, or use `backticks`"}
_HINTS |= dict.fromkeys("[]{}", "use round brackets, or put a whole name in `backticks`")


class Token(NamedTuple):
    kind: Literal["number", "name", "quoted", "operator", "end"]
    text: str
    start: int
    end: int


def mistake(text: str, position: int, cause: str) -> InputError:
    """An error that shows the text around `position`, with a caret under it."""
    first, last = max(0, position - _SHOWN), position + _SHOWN
    lead = "..." if first else ""
    shown = "".join(c if c.isprintable() else " " for c in text[first:last])
    excerpt = lead + shown + ("..." if last < len(text) else "")
    caret = " " * (len(lead) + position - first) + "^"
    return InputError(f"{cause}, at character {position + 1} of\n  {excerpt}\n  {caret}")


def tokenise(text: str) -> list[Token]:
    if not isinstance(text, str):
        raise InputError(f"a formula must be text, not {type(text).__name__}")
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    tokens, position = [], 0
    while position < len(text):
        if text[position].isspace():
            position += 1
        else:
            tokens.append(_token(text, position))
            position = tokens[-1].end
    return [*tokens, Token("end", "", position, position)]


def as_written(name: str) -> str:
    """The name as a formula must spell it."""
    is_plain = name.isidentifier() and name != "pi" and all(map(_continues_name, name))
    return name if is_plain else "`" + name.replace("`", "``") + "`"


def _token(text: str, start: int) -> Token:
    if match := _NUMBER.match(text, start):
        digits = match[0].lower().replace("d", "e").replace("−", "-")
        if math.isinf(float(digits)):
            raise mistake(text, start, "this number is too large")
        return Token("number", digits, start, match.end())
    if match := _OPERATOR.match(text, start):
        return Token("operator", _SPELLINGS.get(match[0], match[0]), start, match.end())
    if match := _DOTTED.match(text, start):
        return Token("name", match[0], start, match.end())
    character, end = text[start], start + 1
    if character == "`":
        return _quoted(text, start)
    if not character.isidentifier():
        hint = _HINTS.get(character, "a name that holds it goes in `backticks`")
        if text.startswith((".*", "./", ".^"), start):
            hint = "leave it out: every operator works row by row"
        raise mistake(text, start, f"{character!r} is not allowed ({hint})")
    while end < len(text) and _continues_name(text[end]):
        end += 1
    return Token("name", text[start:end], start, end)


def _continues_name(character: str) -> bool:
    return character in "₀₁₂₃₄₅₆₇₈₉" or (character != "·" and f"a{character}".isidentifier())


def _quoted(text: str, start: int) -> Token:
    match = re.compile(r"`((?:[^`]|``)*+)`").match(text, start)
    if not match:
        raise mistake(text, start, "this backtick is never closed")
    if not match[1]:
        raise mistake(text, start, "the name in backticks is empty")
    return Token("quoted", match[1].replace("``", "`"), start, match.end())
