"""Open a data file: its format, its delimiter and the names of its columns."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from polystart.data import limits
from polystart.data.cells import Row, is_comment, is_number, is_text
from polystart.data.delimited import WHITESPACE, Text
from polystart.data.layout import HeaderLayout, find_layout, first_rows
from polystart.data.table import Table
from polystart.problem.input_errors import InputError

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)
_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}
_DECIMAL_NAMES = {".": ".", ",": ",", "point": ".", "comma": ","}


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    columns: Sequence[str] | None = None,
) -> Table:
    """Read a CSV, TSV, white-space or xlsx file. Whatever is not given is detected.

    `columns` names the columns of a file with no header, or replaces the header's names.
    """
    source = os.fspath(path)
    if decimal is not None and decimal not in _DECIMAL_NAMES:
        raise InputError(f"{source}: --decimal must be '.' or ',', not {decimal!r}")
    mark = _DECIMAL_NAMES.get(decimal or "")
    content = _read_bytes(source)
    if content.startswith(b"PK\x03\x04"):
        if encoding or delimiter:
            raise InputError(f"{source}: --encoding and --delimiter do not apply to a workbook")
        return _sheet_table(source, content, sheet, mark, columns)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or encrypted Excel file. Save it as xlsx or CSV")
    if sheet is not None:
        raise InputError(f"{source}: --sheet applies to xlsx workbooks, and this is a text file")
    text = Text(source, content, encoding)
    separator, layout = _split(text, delimiter, columns)
    layout = _named(source, layout, columns)
    rows = partial(text.rows, separator, layout.after)
    return Table(source, layout, rows, separator, mark, text.encoding_guessed and not columns)


def _read_bytes(source: str) -> bytes:
    content = bytearray()
    try:
        with Path(source).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe has no size, so the limit is checked while reading too.
            while size <= limits.MAX_FILE_BYTES and (block := file.read(limits.MEGABYTE)):
                content += block
                size = len(content)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}") from None
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"{source}: larger than the limit of {limits.MAX_FILE_BYTES // limits.MEGABYTE:,} MB"
        )
    return bytes(content)


def _sheet_table(
    source: str,
    content: bytes,
    sheet: str | int | None,
    decimal: str | None,
    columns: Sequence[str] | None,
) -> Table:
    from polystart.data.workbook import as_name, read_sheet

    title, rows = read_sheet(source, content, sheet)
    source = f"{source}, sheet {title!r}"
    # For the layout, a formula with no saved value stands where a number will be.
    head = first_rows((line, ["0" if c[:1] == "=" else c for c in cells]) for line, cells in rows)
    found = find_layout(head)
    layout = _named(source, found and replace(found, names=[*map(as_name, found.names)]), columns)
    body = [row for row in rows if row[0] > layout.after]
    return Table(source, layout, partial(iter, body), None, decimal)


def _split(
    text: Text, delimiter: str | None, columns: Sequence[str] | None
) -> tuple[str, HeaderLayout | None]:
    """Choose the delimiter that gives the most convincing table."""
    declared = text.declared_delimiter()
    given = _DELIMITER_NAMES.get(delimiter or "", delimiter) or declared
    if given and (len(given) != 1 or given in '"\r\n'):
        raise InputError(f"{text.source}: --delimiter must be one character, 'tab' or 'space'")
    layouts, errors = {}, []
    for candidate in (given,) if given else _DELIMITERS:
        try:
            head = first_rows(text.rows(candidate, after=1 if declared else 0))
            _refuse_wide_rows(text.source, head)
        except InputError as error:
            errors.append(error)
            continue
        layout = find_layout(head, aligned=candidate == WHITESPACE)
        splits = layout and any(len(cells) > 1 for _, cells in layout.sample)
        # A lone column whose name holds a delimiter is a table that failed to split.
        lone = layout and candidate == WHITESPACE and not {*"".join(layout.names)} & {*",;"}
        if layout and (splits or given or lone):
            layouts[candidate] = layout
            if not layout.names and not columns:
                errors += _header_mismatch(text.source, head, layout)
    if "\t" in layouts and WHITESPACE in layouts and _is_padded(layouts["\t"], layouts[WHITESPACE]):
        del layouts["\t"]
    best = max(layouts, key=lambda key: _merit(layouts[key], columns), default=WHITESPACE)
    if errors and not (best in layouts and (columns or layouts[best].names)):
        raise errors[0]
    return best, layouts.get(best)


def _merit(layout: HeaderLayout, columns: Sequence[str] | None) -> tuple[bool, bool, int]:
    widths = [len(cells) for _, cells in layout.sample]
    named = len(columns) in (*widths, layout.width) if columns else bool(layout.names)
    numbers = (cell for _, cells in layout.sample for cell in cells if is_number(cell))
    digits = sum(character.isdigit() for cell in numbers for character in cell)
    # White space also splits labels and dates, so it comes second to a true delimiter,
    # unless a header is lacking to show that the delimiter is one.
    return named, bool(layout.names) and not layout.aligned, digits


def _is_padded(tabs: HeaderLayout, spaces: HeaderLayout) -> bool:
    """Say whether runs of tabs only line the columns up."""
    filled = {sum(bool(cell.strip()) for cell in cells) for _, cells in tabs.sample}
    return filled == {len(spaces.names)} == {len(cells) for _, cells in spaces.sample}


def _refuse_wide_rows(source: str, head: list[Row]) -> None:
    for line, cells in head:
        if len(cells) > limits.MAX_COLUMNS and not is_comment(cells):
            raise InputError(
                f"{source}, line {line}: more than the limit of {limits.MAX_COLUMNS:,} columns"
            )


def _header_mismatch(source: str, head: list[Row], layout: HeaderLayout) -> list[InputError]:
    line, cells = max(layout.sample, key=lambda row: len(row[1]))
    above = [row for row in head if row[0] < layout.sample[0][0]][-1:]
    return [
        InputError(
            f"{source}, line {line}: {len(cells)} values, but line {at} has {len(names)} names. "
            "Put quotes around values that contain the delimiter, give it with --delimiter, "
            "or name every column with --columns"
        )
        for at, names in above
        if 1 < len(names) != len(cells) and all(map(is_text, names))
    ]


def _named(source: str, layout: HeaderLayout | None, columns: Sequence[str] | None) -> HeaderLayout:
    if layout is None:
        raise InputError(
            f"{source}: no rows of numbers found. If there are some, check --delimiter, "
            "and that the cells hold no units or other text"
        )
    line = layout.sample[0][0]
    names = [name.strip() for name in columns or layout.names]
    if not names:
        raise InputError(
            f"{source}, line {line}: no header above the numbers. "
            "Name the columns with --columns, such as --columns x,y"
        )
    if columns and not layout.width <= len(names) <= max(len(row) for _, row in layout.sample):
        raise InputError(
            f"{source}, line {line}: {len(layout.sample[0][1])} values, "
            f"but --columns gives {len(names)} names"
        )
    return replace(layout, names=names)
