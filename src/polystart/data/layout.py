"""Find the header among a file's first rows."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from polystart.data import limits
from polystart.data.cells import Row, is_comment, is_number, is_rule, is_text, is_unit

_SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_TITLE = re.compile(r"[A-Z][a-z]+( [a-z]{2,})+")


@dataclass(frozen=True)
class HeaderLayout:
    names: list[str]  # empty if no header was found
    header_line: int
    after: int  # the last line before the data
    numeric: tuple[int, ...]  # the columns that hold numbers
    width: int
    sample: list[Row]  # the first rows of data
    aligned: bool  # split at white space, where an empty cell leaves no trace


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """Take enough rows to pass any preamble and to show what the data look like."""
    head, n_rows, n_cells = [], 0, 0
    for line, cells in islice(rows, limits.MAX_PREAMBLE_LINES):
        if not any(map(str.strip, cells)):
            continue
        head.append((line, cells))
        if not is_comment(cells) and any(map(is_number, cells)):
            n_rows, n_cells = n_rows + 1, n_cells + len(cells)
        if n_rows >= _SAMPLE_ROWS or n_cells >= _SAMPLE_CELLS:
            break
    return head


def find_layout(head: list[Row], *, aligned: bool = False) -> HeaderLayout | None:
    """Return the layout of the rows, or None if they hold no numbers."""
    rows = [row for row in head if not is_comment(row[1])]
    if not any(is_number(cell) for _, cells in rows for cell in cells):
        rows = [row for row in head if re.match(r"#\w", row[1][0])]  # labels such as #1
    shape = _usual_shape(rows, aligned)
    if shape is None:
        return None
    numeric, width = shape
    data = [
        (line, cells)
        for line, cells in rows
        if any(map(is_number, pick(cells, numeric)))
        and not any(map(is_text, pick(cells, numeric)))
        and (not aligned or len(cells) >= width)
    ]
    data = _without_settings(data, rows, numeric)
    above = [row for row in head if row[0] < data[0][0] and not is_rule(row[1])]
    header = _find_header(above, numeric, width, aligned)
    if header is None:
        # Rows that are partly numbers are damaged data, and must not pass for a title.
        first = data[0][0]
        for line, cells in reversed(above):
            if is_comment(cells) or len(cells) > width or not is_number(cells[0]):
                break
            first = line
        return HeaderLayout([], 0, first - 1, numeric, width, data, aligned)
    (line, names), after = header
    return HeaderLayout(names, line, after, numeric, width, data, aligned)


def pick(cells: list[str], columns: Sequence[int]) -> list[str]:
    return [cells[column] if column < len(cells) else "" for column in columns]


def _usual_shape(rows: list[Row], aligned: bool) -> tuple[tuple[int, ...], int] | None:
    """Return which columns hold numbers in a typical row, and that row's width."""
    votes: dict[tuple[tuple[int, ...], int], float] = defaultdict(float)
    for _, cells in rows:
        numeric = tuple(column for column, cell in enumerate(cells) if is_number(cell))
        if numeric:
            width = len(cells) if aligned else numeric[-1] + 1
            # Prose with a number in it counts for less than a row of numbers.
            votes[numeric, width] += len(numeric) ** 2 / (len(numeric) + sum(map(is_text, cells)))
    return max(votes, key=votes.__getitem__) if votes else None


def _without_settings(data: list[Row], rows: list[Row], numeric: tuple[int, ...]) -> list[Row]:
    """Drop lines such as `Temperature,25` above a table whose first column is text too."""
    if 0 in numeric:
        return data
    for line, cells in rows:
        if line > data[0][0] and all(map(is_text, pick(cells, (0, *numeric)))):
            before = [row for row in data if row[0] < line]
            repeated = any(cells == other for at, other in rows if at < line)
            pairs = all(not any(map(str.strip, row[2:])) for _, row in before)
            if pairs and not repeated and 2 * len(before) < len(data):
                return data[len(before) :]
    return data


def _find_header(
    above: list[Row], numeric: tuple[int, ...], width: int, aligned: bool
) -> tuple[Row, int] | None:
    """Return the header, and its line or that of the units under it."""
    bare = [row for row in above if not is_comment(row[1])]
    commented = [(line, _uncomment(cells, aligned)) for line, cells in above if is_comment(cells)]
    named = [column for column in numeric if column] or [0]  # an index column may have no name

    def fitting(rows: list[Row]) -> list[Row]:
        if aligned:
            rows = [(line, _join_words(cells, width)) for line, cells in rows]
            rows = [row for row in rows if len(row[1]) == width]
        return [
            (line, cells)
            for line, cells in rows
            if all(map(str.strip, pick(cells, named)))
            and any(c.strip().isalpha() or is_text(c) for c in pick(cells, numeric))
        ]

    def wordy(rows: list[Row]) -> list[Row]:
        return [
            (line, cells)
            for line, cells in rows
            if not any(map(is_number, pick(cells, numeric))) and any(map(is_text, cells))
        ]

    # Last come headers that are partly numbers, such as `time,10,20`.
    numbered = [row for row in fitting(bare) if row[1][0].strip()[:1].isalpha()]
    candidates, hidden = wordy(fitting(bare)), wordy(fitting(commented))
    if aligned and hidden:
        # A title may happen to have as many words as there are columns.
        candidates = [row for row in candidates if not _TITLE.fullmatch(" ".join(row[1]))]
    candidates = candidates or hidden or numbered
    if not candidates:
        return None
    header = candidates[-1]
    if len(candidates) > 1 and _are_units(header[1], numeric):
        line, names = candidates[-2]
        if line == header[0] - 1 and not names[0].rstrip().endswith(":"):
            return candidates[-2], header[0]
    return header, header[0]


def _are_units(cells: list[str], numeric: tuple[int, ...]) -> bool:
    return all(map(is_unit, pick(cells, numeric))) or cells[0].lower() in {"unit", "units"}


def _uncomment(cells: list[str], aligned: bool) -> list[str]:
    first = cells[0].lstrip("#%/! \t")
    return [first, *cells[1:]] if first or not aligned else cells[1:]


def _join_words(words: list[str], width: int) -> list[str]:
    """Make names of a header split at white space: `Data: t (s) y` has two."""
    if len(words) <= width:
        return words
    names = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(words))
    return names[1:] if len(names) > width and names[0].endswith(":") else names
