"""Turn a column of text into numbers, settling what its points and commas mean.

A column is kept as one string with a cell on each line: that is compact, and a regular
expression can search a million cells at once.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from polystart.data.cells import Locate, is_missing, quoted, rough_number
from polystart.problem.arrays import Floats
from polystart.problem.input_errors import InputError

_OTHER = {".": ",", ",": "."}
_LARGE_COUNT = 100
_DOUBTS_SAMPLED = 1000
_BLOCK_LENGTH = 2**16
_SETTLE = "Give the decimal mark with --decimal . or --decimal ,"
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_PLAIN = b"0123456789eE+-. \t\n"
_SHORT_DECIMAL = {m: re.compile(rf" *-?\d{{1,20}}(?:[{m}]\d*)? *") for m in _OTHER}
# Fortran drops the letter from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})$")
_CAUSES = (
    (r"[+-]?(inf(inity)?|∞)", "is infinite. Correct it, or empty the cell to leave the row out"),
    (r"=.*", "is a formula with no saved value. Open the file in a spreadsheet and save it"),
    (r"#.*[!?]", "is a spreadsheet error. Correct it, or empty the cell to leave the row out"),
    (
        r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}\b.*|.*\d:\d\d.*",
        "is a date or time among numbers, or in a form not known. Write it as 2024-01-31 14:30:00",
    ),
    (r"\([\d.,]+\)|[\d.,]+-", "may be a negative number. Write it with a leading minus sign"),
    (r".*\d ?%", "is a percentage. Remove the % sign, and scale the value as the model needs"),
)


def _cell(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"^[ \t]*'?[+-]?(?:{pattern})[ \t]*$", re.MULTILINE)


def _grouped(separator: str) -> str:
    western = rf"[1-9]\d{{0,2}}(?:[{separator}]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"
    return f"{western}|{indian}"


def _whole(mark: str) -> str:
    return rf"(?:\d+|{_grouped(_OTHER[mark])}|{_grouped(' ' + chr(39))})"


_VALID = {m: _cell(rf"(?:{_whole(m)}(?:[{m}]\d*)?|[{m}]\d+){_EXPONENT}") for m in _OTHER}
# 1,234 may be a little over one, or over a thousand.
_DOUBTFUL = {m: _cell(rf"[1-9]\d{{0,2}}[{m}]\d{{3}}") for m in _OTHER}
_FRACTION = {
    m: _cell(rf"(?![1-9]\d{{0,2}}[{m}]\d{{3}}[ \t]*$){_whole(m)}?[{m}]\d+{_EXPONENT}")
    for m in _OTHER
}
_GROUPS = {m: _cell(rf"[1-9][\d{m}]*[{m}]\d{{3}}(?:[{m}]\d{{3}}|[{_OTHER[m]}]\d+)") for m in _OTHER}
_SMALL_INTEGER = _cell(r"\d{1,3}")


def proven_marks(text: str) -> set[str]:
    """Return the decimal marks that some cell can only be read with."""
    return {
        mark
        for mark, other in _OTHER.items()
        if (mark in text and _FRACTION[mark].search(text))
        or (other in text and _GROUPS[other].search(text))
    }


def decimal_mark(text: str, elsewhere: set[str], usual: str | None, locate: Locate) -> str:
    """Choose the column's decimal mark.

    `elsewhere` are the marks that the file's columns prove, and `usual` the one that goes
    with its delimiter, if any does.
    """
    if "." not in text and "," not in text:
        return "."
    own = proven_marks(text)
    if len(own) > 1:
        found = (_FRACTION[m].search(text) or _GROUPS[_OTHER[m]].search(text) for m in _OTHER)
        later = max((match for match in found if match), key=lambda match: match.start())
        raise _error(later, locate, "mixes decimal points and decimal commas with the rows above")
    doubts = {m: match for m in _OTHER if m in text and (match := _DOUBTFUL[m].search(text))}
    marks = own or elsewhere
    mark = next(iter(marks)) if len(marks) == 1 else usual
    if not doubts:
        return mark or "."
    doubt = doubts.get(_OTHER[mark]) if mark else next(iter(doubts.values()))
    if mark and (doubt is None or (marks and _groups_thousands(text, mark))):
        return mark
    assert doubt is not None
    raise _error(doubt, locate, f"may have a decimal mark or a thousands separator. {_SETTLE}")


def doubt_points(text: str, mark: str, locate: Locate, *, is_proven: bool) -> str:
    """Return a cell such as 1.900 that stands among whole numbers, and so may be one of them.

    It is an error if they are far larger, as 950 is, and no other column has shown the mark.
    """
    if not 0 < text.count(mark) <= text.count("\n") or _FRACTION[mark].search(text):
        return ""
    largest = max(
        (abs(int(cell.strip(" \t'"))) for cell in _SMALL_INTEGER.findall(text)), default=0
    )
    doubts = list(islice(_DOUBTFUL[mark].finditer(text), _DOUBTS_SAMPLED)) if largest else []
    if not doubts:
        return ""
    typical = np.median([abs(rough_number(match[0])) for match in doubts])
    is_far = largest >= max(_LARGE_COUNT, 10 * typical)
    if is_far and not is_proven:
        raise _error(
            doubts[0], locate, f"may have a decimal mark or a thousands separator. {_SETTLE}"
        )
    # What writes 2 without decimals would write 1.900 as 1.9.
    padded = [match for match in doubts if match[0].rstrip().endswith("0")]
    is_odd = is_far or (not is_proven and (padded or largest > typical))
    return (padded or doubts)[0][0].strip() if is_odd else ""


def _groups_thousands(text: str, mark: str) -> bool:
    # Either a cell such as 1,234.5 shows it, or these are counts such as 950 and 1,234.
    return bool(
        _GROUPS[_OTHER[mark]].search(text) or (mark not in text and _SMALL_INTEGER.search(text))
    )


def _error(match: re.Match[str], locate: Locate, cause: str) -> InputError:
    index = match.string.count("\n", 0, match.start())
    return InputError(f"{locate(index)}: {quoted(match[0])} {cause}")


def to_numbers(text: str, mark: str, locate: Locate) -> Floats:
    """Convert every cell. Missing values become NaN."""
    parts, done = [], 0
    for block in _blocks(text):
        values = _convert_plain(block, mark)
        if values is None:
            cells = enumerate(block.split("\n"), done)
            values = np.array([_convert(cell, mark, locate, index) for index, cell in cells])
        parts.append(values)
        done += len(values)
    return np.concatenate(parts)


def rough_numbers(text: str, mark: str) -> Floats:
    """Convert every cell that is a plain number, and make the others NaN."""
    parts = []
    for block in _blocks(text):
        values = _convert_plain(block, mark)
        parts.append([*map(rough_number, block.split("\n"))] if values is None else values)
    return np.concatenate(parts)


def _blocks(text: str) -> Iterator[str]:
    start = 0
    while (end := text.find("\n", start + _BLOCK_LENGTH)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _convert_plain(block: str, mark: str) -> Floats | None:
    """Convert a block quickly, or return None if any cell needs a closer look."""
    if _OTHER[mark] in block:
        return None
    block = block.replace(mark, ".").replace("D", "e")
    if block.encode().translate(None, _PLAIN):
        return None
    cells = block.split("\n")
    if "" in cells:
        cells = [cell or "nan" for cell in cells]
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _convert(cell: str, mark: str, locate: Locate, index: int) -> float:
    if _SHORT_DECIMAL[mark].fullmatch(cell):
        return float(cell.replace(",", "."))
    number = _BARE_EXPONENT.sub(r"\1e\2", cell.strip())
    if _VALID[mark].match(number):
        digits = re.sub(f"[ '{_OTHER[mark]}]", "", number).replace(mark, ".")
        value = float(digits.lower().replace("d", "e"))
        if math.isfinite(value):
            return value
        cause = "is too large for a floating-point number"
    elif is_missing(cell):
        return math.nan
    elif _VALID[_OTHER[mark]].match(number):
        cause = f"is not a number with {mark!r} as the decimal mark. {_SETTLE}"
    else:
        known = (cause for pattern, cause in _CAUSES if re.fullmatch(pattern, number[:80].lower()))
        cause = next(known, "is not a number. Correct it, or empty the cell to leave the row out")
    raise InputError(f"{locate(index)}: {quoted(cell)} {cause}")
