"""Tell which of the rows above a table's numbers name its columns."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from polystart.data.cells import Row, is_comment, is_number, is_text, is_unit, is_word, pick
from polystart.data.replicates import resembles

_TITLE = re.compile(r"[A-Z][a-z]+( [a-z]{2,})+")
_MOST_HEADER_ROWS = 6
_FEWEST_NAMES = 2
_MOST_LINES_TO_ROW_NAMES = 2


class Dialect(NamedTuple):
    delimiter: str | None  # None for a workbook
    quotes_row_numbers: bool = False  # as R does

    @property
    def aligned(self) -> bool:
        """Whether cells are split at white space, where an empty one leaves no trace."""
        return self.delimiter == " "


@dataclass(frozen=True)
class Shape:
    """What a table's rows of data look like."""

    dialect: Dialect
    numeric: tuple[int, ...]  # the columns that hold numbers
    width: int
    sample: list[Row]  # the first rows


@dataclass(frozen=True)
class Header:
    names: list[str]
    line: int
    after: int  # the last line before the data
    remarks: tuple[str, ...] = ()  # what was guessed
    is_commented: bool = False
    has_own_delimiter: bool = False


def find_headers(above: list[Row], shape: Shape) -> list[Header]:
    """Return the likeliest header, and then the other rows that could be meant."""
    fitting = [header for row in above if (header := _fitted(row, shape))]
    wordy = [one for one in fitting if not any(map(is_number, pick(one.names, shape.numeric)))]
    whole = [one for one in wordy if _names_every_column(one, shape)]
    bare = [one for one in whole if not one.is_commented and not one.remarks]
    hidden = [one for one in whole if one.is_commented and not one.remarks]
    if shape.dialect.aligned and hidden:
        # A title may happen to have as many words as there are columns.
        bare = [one for one in bare if not _TITLE.fullmatch(" ".join(one.names))]
    # Headers may be partly numbers, such as `time,10,20`.
    numbered = [
        one
        for one in fitting
        if not one.is_commented and one.names[0][:1].isalpha() and _names_every_column(one, shape)
    ]
    rest = [one for one in wordy if not one.is_commented] or wordy
    candidates = bare or hidden or [one for one in numbered if not one.remarks] or rest
    if not candidates:
        return []
    last = candidates[-1]
    peers = [one for one in wordy if one.is_commented == last.is_commented]
    best = _top_of_stack(last, peers, shape)
    others = [_in_place_of(last, one) for one in wordy[::-1] if one.line != best.line]
    return [_told_apart(one, peers) for one in (best, *others[:_MOST_HEADER_ROWS])]


def given_header(row: Row, shape: Shape) -> Header:
    """Take the row for the header, whatever it looks like."""
    return _fitted(row, shape) or _as_written(row, shape)


def _as_written(row: Row, shape: Shape) -> Header:
    line, cells = row
    is_commented = is_comment(cells)
    if is_commented:
        first = cells[0].lstrip("#%/! \t")
        cells = [first, *cells[1:]] if first or not shape.dialect.aligned else cells[1:]
    if shape.dialect.aligned:
        cells = _join_words(cells, shape.width)
    return Header([cell.strip() for cell in cells], line, line, (), is_commented)


def _fitted(row: Row, shape: Shape) -> Header | None:
    """Return the row as a header, with a name for each column, or None if it cannot be one."""
    header = _as_written(row, shape)
    names, filled = header.names, [name for name in header.names if name]
    widths = {len(cells) for _, cells in shape.sample}
    if len(filled) == 1 and len(split := _split_otherwise(filled[0], widths)) > 1:
        remark = f"split line {header.line} into the names of the columns"
        header = replace(header, names=split, remarks=(remark,), has_own_delimiter=True)
    elif widths == {len(names) + 1} and all(names) and _has_row_names(shape, header.line):
        remark = f"took the first column for row names, since line {header.line} is a name short"
        header = replace(header, names=["", *names], remarks=(remark,))
    over_numbers = pick(header.names, shape.numeric)
    if not any(name.isalpha() or is_text(name) for name in over_numbers) or any(
        name.startswith(("<", ">")) and not name.endswith(">") for name in over_numbers
    ):
        return None
    if shape.dialect.aligned:
        return header if len(header.names) == shape.width and "=" not in names else None
    if _names_every_column(header, shape):
        return header
    if len(filled) < _FEWEST_NAMES or not _may_lack_names(names, shape):
        return None
    return replace(header, names=names + [""] * (shape.width - len(names)))


def _names_every_column(header: Header, shape: Shape) -> bool:
    # An index column may have no name.
    return all(pick(header.names, [column for column in shape.numeric if column] or [0]))


def _may_lack_names(names: list[str], shape: Shape) -> bool:
    """Cells beyond the header's last may be replicates, but also numbers split at their commas."""
    beyond = [column for column in shape.numeric if column >= len(names)]
    if not beyond or shape.dialect.delimiter is None:
        return True
    if shape.dialect.delimiter == "," and not any(
        "." in cell for _, cells in shape.sample for cell in pick(cells, [len(names) - 1])
    ):
        return False
    return all(resembles(shape.sample, column, len(names) - 1) for column in beyond)


def _split_otherwise(text: str, widths: set[int]) -> list[str]:
    """Split a header that has another delimiter than its data."""
    for pattern in ("\t", ";", ",", r"\s\s+", r"\s+(?![\s(\[])"):
        names = [name.strip() for name in re.split(pattern, text)]
        if widths == {len(names)} and all(map(is_word, names)) and not _TITLE.fullmatch(text):
            return names
    return []


def _has_row_names(shape: Shape, header_line: int) -> bool:
    firsts = [cells[0].strip() for _, cells in shape.sample]
    is_near = shape.sample[0][0] - header_line <= _MOST_LINES_TO_ROW_NAMES
    if shape.dialect.delimiter is None or not is_near or len(set(firsts)) < len(firsts):
        return False
    if shape.dialect.quotes_row_numbers or (
        shape.width > _FEWEST_NAMES and all(map(is_word, firsts))
    ):
        return True
    last = shape.width - 1
    return (
        shape.dialect.delimiter != ","
        and firsts == [str(number) for number in range(1, len(firsts) + 1)]
        and not resembles(shape.sample, last, last - 1)
    )


def _top_of_stack(last: Header, peers: list[Header], shape: Shape) -> Header:
    """Of several header rows, return the one above the units."""
    stack = [last]
    for one in reversed(peers):
        if one.line == stack[0].line - 1 and not one.names[0].endswith(":") and not one.remarks:
            stack.insert(0, one)
    for upper, lower in pairwise(stack):
        cells = pick(lower.names, shape.numeric)
        if all(map(is_unit, cells)) or (
            lower is last and last.names[0].lower() in {"unit", "units"}
        ):
            is_plain = lower is last and _names_every_column(upper, shape)
            return replace(upper, after=last.line) if is_plain else _in_place_of(last, upper)
        # One letter is as likely a name as a unit.
        has_unit = any(is_unit(cell) and len(cell) > 1 for cell in cells)
        if lower is last and (has_unit or len(set(cells)) == 1 < len(cells)):
            return _in_place_of(last, upper)
    return last


def _in_place_of(usual: Header, header: Header) -> Header:
    remark = f"took the names from line {header.line}"
    if usual.line > header.line:
        remark += f", and read the data from below line {usual.line}"
    return replace(header, after=max(usual.line, header.line), remarks=(*header.remarks, remark))


def _told_apart(header: Header, peers: list[Header]) -> Header:
    """Complete repeated names from the next header row: `mean` under `control`, and `treated`."""
    names = header.names
    if len(set(filter(None, names))) == len(list(filter(None, names))):
        return header
    for other in peers:
        if abs(other.line - header.line) != 1:
            continue
        joined, part = [], ""
        for name, cell in zip(names, pick(other.names, range(len(names))), strict=True):
            part = cell or part  # a merged cell has its text in its first column
            pair = (part, name) if other.line < header.line else (name, part)
            joined.append(" ".join(pair).strip() if name and names.count(name) > 1 else name)
        if len(set(joined)) > len(set(names)):
            return replace(header, names=joined)
    return header


def _join_words(words: list[str], width: int) -> list[str]:
    """Make names of a header split at white space: `Data: t (s) y` has two."""
    if len(words) <= width:
        return words
    names = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(words))
    return names[1:] if len(names) > width and names[0].endswith(":") else names
