"""Divide a file's rows among its tables. Each begins at a row of names with numbers under it."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from polystart.data import limits
from polystart.data.cells import Row, is_comment, is_number, is_rule, is_text, is_word, pick
from polystart.data.header import Dialect
from polystart.data.layout import SAMPLE_ROWS, Layout, find_layout, first_rows
from polystart.data.times import is_time

_PAIR = 2


@dataclass
class Section:
    """One table, with whatever follows it before the next."""

    layout: Layout
    n_rows: int
    last_line: int = sys.maxsize
    continues: bool = False  # nothing but the same header parts it from the table above

    @property
    def n_numbers(self) -> int:
        return self.n_rows * len(self.layout.shape.numeric)


@dataclass
class _Block:
    """Rows without numbers, and the run of rows with numbers under them."""

    words: list[Row] = field(default_factory=list)
    sample: list[Row] = field(default_factory=list)
    n_rows: int = 0
    above: Row = (0, [])  # the last row of the block above

    @property
    def after(self) -> int:
        return self.above[0]


def find_sections(rows: Iterable[Row], dialect: Dialect, header_line: int | None) -> list[Section]:
    """Return the tables in order. With `header_line`, the rows must begin at that line."""
    rows = iter(rows)
    header = next(rows, None) if header_line else None
    if header_line and (header is None or header[0] != header_line):
        return []
    opening = list(islice(rows, limits.MAX_PREAMBLE_LINES))
    blocks = list(_blocks(chain(opening, rows)))
    groups = _grouped(blocks, dialect, header, skip_settings=True)
    groups = groups or _grouped(blocks, dialect, header, skip_settings=False)
    if not groups:
        layout = find_layout(first_rows(opening), dialect, header)
        return [Section(layout, len(layout.shape.sample))] if layout else []
    sections: list[Section] = []
    for section, members in groups:
        sample = [row for block in members for row in block.sample]
        if len(members) > 1:
            head = first_rows(row for block in members for row in (*block.words, *block.sample))
            given = None if sections else header
            section.layout = find_layout(head, dialect, given) or section.layout
        is_preamble = not (sections or header) and section is not groups[-1][0]
        if is_preamble and _is_prose(section.layout, sample[:SAMPLE_ROWS]):
            continue
        unseen = sum(block.n_rows for block in members) - min(len(sample), SAMPLE_ROWS)
        section.n_rows = len(section.layout.shape.sample) + unseen
        if sections:
            sections[-1].last_line = members[0].after
        sections.append(section)
    return sections


def may_end_table(cells: list[str], layout: Layout) -> bool:
    """Say cheaply whether a row without numbers could be the header of the next table."""
    shape = layout.shape
    if is_comment(cells):
        n_cells = len(cells) - (shape.dialect.aligned and not cells[0].strip("#%/!"))
        return layout.headers[0].is_commented and n_cells == len(layout.names)
    if len(cells) == len(shape.sample[0][1]) and all(pick(layout.names, shape.numeric)):
        # A sample that gave no result has the same word, or none, in place of each number.
        words = set(filter(is_text, pick(cells, shape.numeric)))
        return len(words) >= min(_PAIR, len(shape.numeric))
    return _has_names(cells)


def _has_names(cells: list[str]) -> bool:
    words = {cell.strip() for cell in cells if is_word(cell)}
    return len(words) >= min(_PAIR, len(cells)) and not any(map(is_time, words))


def _blocks(rows: Iterable[Row]) -> Iterator[_Block]:
    block = _Block()
    last = block.above
    for row in rows:
        cells = row[1]
        if any(map(is_number, cells)) and not is_comment(cells):
            block.n_rows, last = block.n_rows + 1, row
            if block.n_rows <= SAMPLE_ROWS:
                block.sample.append(row)
        elif any(map(str.strip, cells)):
            if block.n_rows:
                yield block
                block = _Block(above=last)
            if len(block.words) < limits.MAX_PREAMBLE_LINES:
                block.words.append(row)
    if block.n_rows:
        yield block


def _grouped(
    blocks: list[_Block], dialect: Dialect, header: Row | None, *, skip_settings: bool
) -> list[tuple[Section, list[_Block]]]:
    groups: list[tuple[Section, list[_Block]]] = []
    for block, following in zip(blocks, [*blocks[1:], _Block()], strict=False):
        if groups:
            section = _next_table(block, groups[-1][0].layout, groups[-1][1][0])
        else:
            layout = find_layout(first_rows([*block.words, *block.sample]), dialect, header)
            is_table = layout and (
                header or _goes_on(block, following) or _is_table(layout, block, skip_settings)
            )
            section = Section(layout, 0) if layout and is_table else None
        if section:
            groups.append((section, [block]))
        elif groups:
            groups[-1][1].append(block)
    return groups


def _goes_on(block: _Block, following: _Block) -> bool:
    """Say whether more rows like the block's last come next, so that it is no mere preamble."""
    if not following.sample or len(block.sample[-1][1]) != len(following.sample[0][1]):
        return False
    last, then = _numeric(block.sample[-1]), _numeric(following.sample[0])
    if any(_has_names(cells) and not is_comment(cells) for _, cells in following.words):
        return last == then and len(last) > 1
    return bool(last & then)


def _is_table(layout: Layout, block: _Block, skip_settings: bool) -> bool:
    """Tell the first table from the prose, counts and settings above it."""
    sample = layout.shape.sample
    if layout.names:
        return not (_is_prose(layout, block.sample) or (skip_settings and _are_settings(layout)))
    has_words = any(is_word(cell) for _, cells in sample for cell in cells)
    is_whole = len(sample) == len(block.sample) and len(_widths(layout)) == 1
    return len(sample) > 1 and len(layout.shape.numeric) > 1 and (is_whole or not has_words)


def _numeric(row: Row) -> set[int]:
    return {column for column, cell in enumerate(row[1]) if is_number(cell)}


def _is_prose(layout: Layout, rows: list[Row]) -> bool:
    """Split at white space, some lines of any prose are as long as each other."""
    alike = sum(len(cells) == layout.shape.width for _, cells in rows)
    header_line, first_line = layout.headers[0].line, layout.shape.sample[0][0]
    n_between = sum(header_line < line < first_line for line, _ in rows)
    is_adrift = n_between > 0 and any(map(is_number, layout.names))
    return layout.shape.dialect.aligned and (2 * alike < len(rows) or is_adrift)


def _are_settings(layout: Layout) -> bool:
    keys = [cells[0] for _, cells in layout.shape.sample]
    if len(keys) == 1 and (len(layout.shape.numeric) == 1 or any(map(is_number, layout.names))):
        return True
    are_pairs = len(layout.shape.numeric) == 1 and sum(map(bool, layout.names)) <= _PAIR
    return are_pairs and all(is_word(key) and not is_time(key) for key in keys)


def _next_table(block: _Block, current: Layout, opening: _Block) -> Section | None:
    """Return the table that the block begins, or None if it belongs to the current one."""
    is_as_wide = len(block.sample[0][1]) == len(current.shape.sample[0][1])
    if is_as_wide and not any(may_end_table(cells, current) for _, cells in block.words):
        return None
    shape, above = current.shape, current.headers[0]
    heading = [cells for line, cells in opening.words if above.line <= line <= above.after]

    def is_heading(cells: list[str]) -> bool:
        return cells in heading or [cell.strip() for cell in cells] == above.names

    written = [row for row in block.words if not is_rule(row[1])]
    bare = [row for row in written if not is_comment(row[1]) or is_heading(row[1])]
    is_repeat = bool(bare) and all(is_heading(cells) for _, cells in bare)
    if is_repeat and (bare[-1] is written[-1] or not is_comment(bare[-1][1])):
        shift = bare[0][0] - above.line
        moved = [replace(one, line=one.line + shift, after=bare[-1][0]) for one in current.headers]
        # Split at white space, a title such as `Run 2` has passed for a row of numbers.
        is_titled = 0 in shape.numeric and is_word(block.above[1][0])
        layout = Layout(replace(shape, sample=block.sample), moved)
        return Section(layout, 0, continues=not is_titled)
    found = find_layout(first_rows([*block.words, *block.sample]), shape.dialect)
    return Section(found, 0) if found and found.names and _is_new(found, current, block) else None


def _is_new(layout: Layout, current: Layout, block: _Block) -> bool:
    """Tell the header of another table from other words among the data."""
    shape, above, header = current.shape, current.headers[0], layout.headers[0]
    if header.line >= block.sample[0][0] or _is_prose(layout, block.sample):
        return False
    shares_a_name = bool({*filter(None, header.names)} & {*above.names})
    is_reshaped = not _widths(layout) & _widths(current)
    if not header.is_commented:
        # Under a column of labels, a row of words may be a sample that gave no numbers.
        labels = [column for column in range(shape.width) if column not in shape.numeric]
        is_labelled = any(map(is_text, pick(shape.sample[0][1], labels)))
        return shares_a_name or is_reshaped or header.line > block.after + 1 or not is_labelled
    if is_reshaped or not above.is_commented or header.has_own_delimiter > above.has_own_delimiter:
        return is_reshaped
    # A remark may happen to have as many words as there are columns.
    new = {*header.names} - {*above.names}
    has_symbols = not all(word.isalpha() and len(word) > _PAIR for word in new)
    is_below_blank = header.line - block.after > sum(line <= header.line for line, _ in block.words)
    return shares_a_name + is_below_blank + has_symbols > 1


def _widths(layout: Layout) -> set[int]:
    return {len(cells) for _, cells in layout.shape.sample}
