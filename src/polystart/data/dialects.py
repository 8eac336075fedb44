"""Choose a text file's delimiter: the one that gives the most convincing table."""

from collections.abc import Sequence

from polystart.data import limits
from polystart.data.cells import Row, is_comment, is_number, is_text
from polystart.data.delimited import WHITESPACE, Text
from polystart.data.header import Dialect
from polystart.data.layout import Layout, first_rows
from polystart.data.sections import find_sections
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


def choose_dialect(
    text: Text, delimiter: str | None, columns: Sequence[str] | None, header_line: int | None
) -> Dialect | None:
    """Return None if no delimiter gives a table."""
    given = _DELIMITER_NAMES.get(delimiter or "", delimiter) or text.declared_delimiter
    if given and (len(given) != 1 or given in '"\r\n'):
        raise InputError(f"{text.source}: --delimiter must be one character, 'tab' or 'space'")
    layouts, errors = {}, []
    present = [mark for mark in _DELIMITERS if mark == WHITESPACE or text.holds(mark)]
    for candidate in [given] if given else present:
        try:
            head = first_rows(text.rows(candidate, header_line or 1))
            _refuse_wide_rows(text.source, head)
        except InputError as error:
            errors.append(error)
            continue
        sections = find_sections(head, Dialect(candidate, text.quotes_row_numbers), header_line)
        if not sections:
            continue
        layout = max(
            sections, key=lambda one: (bool(columns or one.layout.names), one.n_numbers)
        ).layout
        splits = any(len(cells) > 1 for _, cells in layout.shape.sample)
        # A lone column whose name holds a delimiter is a table that failed to split.
        lone = candidate == WHITESPACE and not {*"".join(layout.names)} & {*",;"}
        if splits or given or lone:
            layouts[candidate] = layout
            if not layout.names and not columns:
                errors += _header_mismatch(text.source, head, layout)
    if spaces := layouts.get(WHITESPACE):
        layouts = {key: one for key, one in layouts.items() if not _yields(one, spaces, columns)}
    best = max(layouts.values(), key=lambda layout: _merit(layout, columns), default=None)
    if errors and not (best and (columns or best.names)):
        raise errors[0]
    return best.shape.dialect if best else None


def _merit(layout: Layout, columns: Sequence[str] | None) -> tuple[bool, bool, int]:
    shape = layout.shape
    widths = [len(cells) for _, cells in shape.sample]
    named = len(columns) in (*widths, shape.width) if columns else bool(layout.names)
    numbers = (cell for _, cells in shape.sample for cell in cells if is_number(cell))
    digits = sum(character.isdigit() for cell in numbers for character in cell)
    # White space also splits labels and dates, so it comes second to a true delimiter,
    # unless a header is lacking to show that the delimiter is one.
    is_whole = len(layout.names) >= shape.width and not layout.headers[0].has_own_delimiter
    return named, is_whole and not shape.dialect.aligned, digits


def _yields(layout: Layout, spaces: Layout, columns: Sequence[str] | None) -> bool:
    """Say whether a delimiter only occurs in prose, or is tabs that line the columns up."""
    shape, aligned = layout.shape, spaces.shape
    if layout is spaces:
        return False
    filled = {sum(bool(cell.strip()) for cell in cells) for _, cells in shape.sample}
    widths = {len(cells) for _, cells in aligned.sample}
    if shape.dialect.delimiter == "\t" and filled == {len(spaces.names)} == widths:
        return len(aligned.sample) >= len(shape.sample)
    is_table = bool(columns or spaces.names) and len(aligned.numeric) > 1
    is_slight = len(shape.numeric) == 1 or len(shape.sample) == 1
    is_apart = not {line for line, _ in shape.sample} & {line for line, _ in aligned.sample}
    return is_table and is_slight and is_apart and len(aligned.sample) > len(shape.sample)


def _refuse_wide_rows(source: str, head: list[Row]) -> None:
    for line, cells in head:
        if len(cells) > limits.MAX_COLUMNS and not is_comment(cells):
            raise InputError(
                f"{source}, line {line}: more than the limit of {limits.MAX_COLUMNS:,} columns"
            )


def _header_mismatch(source: str, head: list[Row], layout: Layout) -> list[InputError]:
    sample = layout.shape.sample
    line, cells = max(sample, key=lambda row: len(row[1]))
    above = [row for row in head if row[0] < sample[0][0]][-1:]
    return [
        InputError(
            f"{source}, line {line}: {len(cells)} values, but line {at} has {len(names)} names. "
            "Put quotes around values that contain the delimiter, such as thousands, give it with "
            "--delimiter, or name every column with --columns, repeating a name for replicates"
        )
        for at, names in above
        if 1 < len(names) != len(cells) and all(map(is_text, names))
    ]
