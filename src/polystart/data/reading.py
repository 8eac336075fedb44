"""Open a data file: its format, its tables and the names of their columns."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from polystart.data import limits
from polystart.data.cells import Row
from polystart.data.conversion import Notation
from polystart.data.data_file import DataFile, Entry
from polystart.data.delimited import Text
from polystart.data.dialects import choose_dialect
from polystart.data.header import Dialect, Header
from polystart.data.layout import Layout, first_rows
from polystart.data.replicates import declared_replicates, find_replicates
from polystart.data.sections import Section, find_sections, may_end_table
from polystart.data.table import Table
from polystart.data.times import DATE_ORDERS
from polystart.problem.input_errors import InputError

_DECIMAL_NAMES = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class _Contents:
    source: str
    sections: list[Section]
    rows: Callable[[int, int], Iterator[Row]]  # from one line to another
    encoding_guessed: bool = False


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    columns: Sequence[str] | None = None,
    table: int | None = None,
    header_line: int | None = None,
    date_order: str | None = None,
) -> DataFile:
    """Read a CSV, TSV, white-space or xlsx file. Whatever is not given is detected.

    `columns` names the columns of a file with no header, or replaces the header's names.
    `table` and `header_line` count from 1.
    """
    source = os.fspath(path)
    notation = _notation(source, decimal, date_order)
    if table is not None and header_line is not None:
        raise InputError(f"{source}: give --table or --header-line, not both")
    if any(count is not None and count < 1 for count in (table, header_line)):
        raise InputError(f"{source}: --table and --header-line count from 1")
    content = _read_bytes(source)
    if content.startswith(b"PK\x03\x04"):
        if encoding or delimiter:
            raise InputError(f"{source}: --encoding and --delimiter do not apply to a workbook")
        contents = _sheet_contents(source, content, sheet, header_line)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or encrypted Excel file. Save it as xlsx or CSV")
    elif sheet is not None:
        raise InputError(f"{source}: --sheet applies to xlsx workbooks, and this is a text file")
    else:
        text = Text(source, content, encoding)
        dialect = choose_dialect(text, delimiter, columns, header_line)
        contents = _text_contents(text, dialect, header_line, table)
    return _data_file(contents, _wanted(contents, table, header_line), columns, notation)


def _notation(source: str, decimal: str | None, date_order: str | None) -> Notation:
    if decimal is not None and decimal not in _DECIMAL_NAMES:
        raise InputError(f"{source}: --decimal must be '.' or ',', not {decimal!r}")
    if date_order is not None and date_order not in DATE_ORDERS:
        raise InputError(f"{source}: --date-order must be dmy, mdy or ymd, not {date_order!r}")
    return Notation(_DECIMAL_NAMES.get(decimal or ""), date_order)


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


def _sheet_contents(
    source: str, content: bytes, sheet: str | int | None, header_line: int | None
) -> _Contents:
    from polystart.data.workbook import as_name, read_sheet

    title, rows = read_sheet(source, content, sheet)
    # For the layout, a formula with no saved value stands where a number will be.
    shown = (
        (line, ["0" if cell[:1] == "=" else cell for cell in cells])
        for line, cells in rows
        if line >= (header_line or 1)
    )
    sections = find_sections(shown, Dialect(None), header_line)
    for header in (header for section in sections for header in section.layout.headers):
        header.names[:] = map(as_name, header.names)

    def between(first: int, last: int) -> Iterator[Row]:
        return (row for row in rows if first <= row[0] <= last)

    return _Contents(f"{source}, sheet {title!r}", sections, between)


def _text_contents(
    text: Text, dialect: Dialect | None, header_line: int | None, table: int | None
) -> _Contents:
    if dialect is None or dialect.delimiter is None:
        return _Contents(text.source, [], lambda _first, _last: iter(()))
    rows = partial(text.rows, dialect.delimiter)
    head = first_rows(rows(header_line or 1))
    sections = find_sections(head, dialect, header_line)
    if sections:
        # Splitting every row takes long, so it is done only if another table may follow.
        layout = sections[-1].layout
        later = text.rows_without_numbers(dialect.delimiter, head[-1][0], layout.shape.numeric[0])
        repeats = [] if table else [cells for at, cells in head if at == layout.headers[0].line]
        if any(cells not in repeats and may_end_table(cells, layout) for cells in later):
            sections = find_sections(rows(header_line or 1), dialect, header_line)
    return _Contents(text.source, sections, rows, text.encoding_guessed)


def _wanted(contents: _Contents, table: int | None, header_line: int | None) -> dict[int, Section]:
    """Return the tables to choose from, by number. Unasked, a repeated header parts none."""
    source, sections = contents.source, contents.sections
    if not sections:
        below = f" under line {header_line}, or that line is empty" if header_line else ""
        raise InputError(
            f"{source}: no rows of numbers found{below}. If there are some, check --delimiter, "
            "and that the cells hold no units or other text"
        )
    if table is not None:
        if table > len(sections):
            raise InputError(
                f"{source}: no table {table}, only {len(sections)}. "
                "If one was missed, give the line of its names with --header-line"
            )
        return {table: sections[table - 1]}
    if header_line is not None:
        return {1: sections[0]}
    joined: dict[int, Section] = {}
    for number, section in enumerate(sections, 1):
        if section.continues:
            first = joined[next(reversed(joined))]
            first.last_line, first.n_rows = section.last_line, first.n_rows + section.n_rows
        else:
            joined[number] = section
    return joined


def _data_file(
    contents: _Contents,
    sections: dict[int, Section],
    columns: Sequence[str] | None,
    notation: Notation,
) -> DataFile:
    entries, errors = [], []
    for number, section in sections.items():
        try:
            headers = _named(contents.source, section.layout, columns)
        except InputError as error:
            errors.append((section.n_numbers, error))
            continue
        shape, readings = section.layout.shape, []
        for header in headers:
            names, replicates = declared_replicates(header.names) if columns else (header.names, {})
            readings.append(
                Table(
                    contents.source,
                    shape,
                    replace(header, names=names),
                    replicates if columns else find_replicates(names, shape.sample),
                    partial(contents.rows, header.line or header.after + 1, section.last_line),
                    notation,
                    contents.encoding_guessed and not columns,
                )
            )
        entries.append(Entry(number, section.n_numbers, readings))
    if not entries:
        raise max(errors, key=lambda one: one[0])[1]
    return DataFile(contents.source, entries, len(sections))


def _named(source: str, layout: Layout, columns: Sequence[str] | None) -> list[Header]:
    shape, header = layout.shape, layout.headers[0]
    line, cells = shape.sample[0]
    if not any(columns or header.names):
        raise InputError(
            f"{source}, line {line}: no header above the numbers. Name the columns with "
            "--columns, such as --columns x,y, or give the line of their names with --header-line"
        )
    if not columns:
        return layout.headers
    if not shape.width <= len(columns) <= max(len(row) for _, row in shape.sample):
        raise InputError(
            f"{source}, line {line}: {len(cells)} values, but --columns gives {len(columns)} names"
        )
    return [replace(header, names=[name.strip() for name in columns], remarks=())]
