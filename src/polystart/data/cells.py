"""What the text of one cell is: a number, a missing value, a unit or a label."""

import math
import re
from collections.abc import Callable, Sequence
from typing import TypeAlias

# A line number, counted from 1, and that line's cells.
Row: TypeAlias = tuple[int, list[str]]
# Names the file, line and column of the cell with this index.
Locate: TypeAlias = Callable[[int], str]

COMMENT_MARKS = ("#", "%", "//", "!")
_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "#nv", "nan", "-nan", "+nan", "null", "none"}
    | {"nil", "missing", "nd", "n.d.", "-", "--", "---", "—", ".", "?", "\\n"}
)
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u2019": "'", "\uff0e": ".", "\uff0b": "+"}
)
_NUMBER = re.compile(r"'?[+-]?[.,]?\d(?:[\d.,']| (?=\d{3}))*(?:[eEdD][+-]?\d+|[+-]\d{3})?")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")
# Not a word: a damaged number such as O.5, an infinity, or a spreadsheet's formula or error.
_WORD = re.compile(
    r"(?![+-]?inf(?:inity)?$|[OolI][.,]\d|[=#<>])(?:\W{0,2}|\d\d?\W{1,2})[^\W\d_]|±", re.IGNORECASE
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^\s/]{0,6}/\S{1,10}|.{0,4}[%°^²³].{0,6}|[-1]?"
    r"|[fpnuµμmcdhkMG]?(?:[msgAKNJWVMLlΩ]|mol|Hz|Pa|eV|bar|Da|[Oo]hm)"
    r"|(?i:(?:sec|second|min|minute|hr|hour|day|week|yr|year|count|unit|volt|met(?:er|re))s?"
    r"|h|d|c|deg ?[cf]?|rad|pp[mb]|rpm|psi|atm|torr|db|a\.?u\.?|cp[sm]|od|m?au|r[fl]u|usd|eur)"
)
SUMMARY_LABEL = re.compile(
    r"\s*(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|somme|mean|average|avg|mittelwert|median"
    r"|std\.? ?(?:dev|err)?|st\.? ?dev|standard (?:deviation|error)"
    r"|sd|count|min(?:imum)?|max(?:imum)?)(?: ?\(.*\))? ?[:=]?\s*",
    re.IGNORECASE,
)


def plain(text: str) -> str:
    """Replace typographic signs and spaces by their ASCII forms."""
    return text if text.isascii() else text.translate(_LOOK_ALIKES)


def is_missing(cell: str) -> bool:
    return plain(cell).strip().lower() in _MISSING


def is_number(cell: str) -> bool:
    """Say whether the cell looks like a number with either decimal mark."""
    cell = plain(cell).strip()
    return bool(_NUMBER.fullmatch(cell)) and not _DOTTED_DATE.fullmatch(cell)


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def is_word(cell: str) -> bool:
    """Say whether the cell could be a label or a name, in any script."""
    return bool(_WORD.match(cell.strip())) and is_text(cell)


def rough_number(cell: str) -> float:
    """Read the cell well enough to compare it with another; NaN if it is no plain number."""
    cell = plain(cell)
    if "." in cell and "," in cell:
        cell = cell.replace(min(".,", key=cell.rindex), "")
    try:
        return float(cell.replace(",", ".")) if is_number(cell) else math.nan
    except ValueError:
        return math.nan


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.strip()))


def is_summary_label(cell: str) -> bool:
    return bool(SUMMARY_LABEL.fullmatch(cell))


def is_comment(cells: list[str]) -> bool:
    first = cells[0].lstrip()
    # A spreadsheet's error values begin with # too.
    return first.startswith(COMMENT_MARKS) and not re.fullmatch(r"#(N/?[AV]|[A-Z/0]+[!?])", first)


def is_rule(cells: list[str]) -> bool:
    """Say whether the row only underlines another."""
    return bool(re.fullmatch(r"[-=_+|:*\s]+", "".join(cells))) and max(map(len, cells)) > 1


def pick(cells: list[str], columns: Sequence[int]) -> list[str]:
    return [cells[column] if column < len(cells) else "" for column in columns]


def quoted(cell: str, longest: int = 40) -> str:
    cell = cell.strip()
    return repr(cell if len(cell) <= longest else cell[:longest] + "...")
