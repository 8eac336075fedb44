"""Work out from a table's first rows where its data begin and which columns hold numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from polystart.data import limits
from polystart.data.cells import Row, is_comment, is_number, is_rule, is_text, pick
from polystart.data.header import Dialect, Header, Shape, find_headers, given_header

SAMPLE_ROWS = 200
_SAMPLE_CELLS = 20_000
_SETTINGS_FOR_A_ROW = 4


@dataclass(frozen=True)
class Layout:
    shape: Shape
    headers: list[Header]  # the likeliest first; it has no names if none was found

    @property
    def names(self) -> list[str]:
        return self.headers[0].names


def first_rows(rows: Iterable[Row]) -> list[Row]:
    """Take enough rows to pass any preamble and to show what the data look like."""
    head, n_rows, n_cells = [], 0.0, 0
    for line, cells in islice(rows, limits.MAX_PREAMBLE_LINES):
        if not any(map(str.strip, cells)):
            continue
        head.append((line, cells))
        if not is_comment(cells) and (count := sum(map(is_number, cells))):
            may_be_setting = count == 1 and cells[0][:1].isalpha()
            n_rows += 1 / _SETTINGS_FOR_A_ROW if may_be_setting else 1
            n_cells += len(cells)
        if n_rows >= SAMPLE_ROWS or n_cells >= _SAMPLE_CELLS:
            break
    return head


def find_layout(head: list[Row], dialect: Dialect, header: Row | None = None) -> Layout | None:
    """Return the layout of the rows, or None if they hold no numbers."""
    rows = [row for row in head if not is_comment(row[1])]
    if not any(is_number(cell) for _, cells in rows for cell in cells):
        rows = [row for row in head if re.match(r"#\w", row[1][0])]  # labels such as #1
    usual = _usual_shape(rows, dialect.aligned)
    if usual is None:
        return None
    numeric, width = usual
    data = [
        (line, cells)
        for line, cells in rows
        if any(map(is_number, pick(cells, numeric)))
        and not any(map(is_text, pick(cells, numeric)))
        and (not dialect.aligned or len(cells) >= width)
    ]
    shape = Shape(dialect, numeric, width, _without_settings(data, rows, numeric))
    if header:
        return Layout(shape, [given_header(header, shape)])
    first = shape.sample[0][0]
    above = [row for row in head if row[0] < first and not is_rule(row[1])]
    if headers := find_headers(above, shape):
        return Layout(shape, headers)
    # Rows that are partly numbers are damaged data, and must not pass for a title.
    for line, cells in reversed(above):
        if is_comment(cells) or len(cells) > width or not is_number(cells[0]):
            break
        first = line
    return Layout(shape, [Header([], 0, first - 1)])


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
