"""Tell the rows of data from the comments, notes and totals among them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from polystart.data.cells import (
    COMMENT_MARKS,
    SUMMARY_LABEL,
    Row,
    is_comment,
    is_number,
    is_rule,
    is_summary_label,
    is_text,
    is_unit,
    is_word,
    pick,
    quoted,
)
from polystart.data.header import Header, Shape
from polystart.data.times import is_time
from polystart.problem.arrays import Ints
from polystart.problem.input_errors import InputError

_NUMBER_STARTS = frozenset("0123456789+-.")
_TOTAL = re.compile(r"\s*(grand |sub-?)total", re.IGNORECASE)
_LIKE_TOTALS = "labelled like totals, which a leading # would leave out"
_SUMMARIES = "of totals under the data"


class Body:
    """One pass over the rows under the header, which records what it leaves out."""

    def __init__(
        self, source: str, shape: Shape, header: Header, used: Collection[int], width: int
    ) -> None:
        """`width` counts the columns up to the last that has a name or is a replicate."""
        self._source, self._shape, self._header, self._used = source, shape, header, used
        self._width, self._named_width = len(header.names), width
        self._labels = [c for c in range(self._width) if c not in shape.numeric]
        self._label_uses: Counter[str] = Counter()
        self._heading: list[list[str]] = []
        # Rows that are harmless under the data, and errors among them.
        self._strays: list[tuple[int, str, str]] = []
        self._misfits: list[tuple[int, str]] = []
        self._unseen: list[int] = []  # skipped lines that set nothing off
        self.doubtful_labels: list[int] = []
        self.left_out: dict[str, list[int]] = defaultdict(list)
        self.doubtful: dict[str, list[int]] = defaultdict(list)

    @property
    def categories(self) -> set[str]:
        """A label that recurs, such as "total" beside "free", may be a category of the data."""
        return {label for label, uses in self._label_uses.items() if uses > 1}

    def data(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yield the rows that may be data, each with a cell for every column."""
        width, first = self._width, min(self._shape.numeric[0], self._width - 1)
        labels = [column for column in self._labels if column < first]
        spare = self._named_width if self._named_width < width else 0
        after, started = self._header.after, False
        for row in rows:
            line, cells = row
            if line <= after:
                self._heading.append(cells)
                continue
            # Nearly every row passes these tests, so they are kept cheap.
            is_ordinary = (
                len(cells) == width
                and cells[first].lstrip(" +-.")[:1].isdigit()
                and not (spare and cells[spare])
                and not (first and cells[0].lstrip().startswith(COMMENT_MARKS))
            )
            for column in labels:
                is_ordinary = is_ordinary and not SUMMARY_LABEL.fullmatch(cells[column])
            if is_ordinary:
                started = True
                yield row
            elif not self._is_skipped(line, cells) and not self._is_stray(line, cells, started):
                started = True
                yield self._to_width(line, cells)

    def end_at(self, last: int, summaries: list[int]) -> None:
        """Settle what was put aside, now that the last line of data is known."""
        errors = [*self._misfits, *((line, error) for line, _, error in self._strays)]
        if errors and min(errors)[0] <= last:
            line, error = min(errors)
            raise InputError(f"{self._source}, line {line}: {error}")
        for line, kind, _ in self._strays:
            self.left_out[kind].append(line)
        self.left_out[_SUMMARIES] = sorted(self.left_out[_SUMMARIES] + summaries)
        self.doubtful[_LIKE_TOTALS] = sorted(set(self.doubtful_labels))
        for lines in self.doubtful.values():
            lines[:] = [line for line in lines if line <= last]

    def closed_up(self, lines: Ints) -> Ints:
        """Number these lines as if the comments and repeated headers were not there."""
        return lines - np.searchsorted(self._unseen, lines) if self._unseen else lines

    def _is_skipped(self, line: int, cells: list[str]) -> bool:
        if not any(map(str.strip, cells)):
            return True
        has_numbers = any(map(is_number, pick(cells, self._shape.numeric)))
        is_header = cells in self._heading or [*map(str.strip, cells)] == self._header.names
        if is_header and not has_numbers and not is_rule(cells):
            self.left_out["repeating the header"].append(line)
            self._unseen.append(line)
            return True
        if is_comment(cells):
            if has_numbers and 0 in self._labels and re.match(r"#\w", cells[0]):
                return False
            self._unseen.append(line)
            if has_numbers and len(cells) >= self._width:
                self.left_out["marked as a comment"].append(line)
            elif self._header.is_commented and self._is_like_header(line, cells):
                self.left_out["of comment that may head another table"].append(line)
            return True
        if any(map(_TOTAL.match, cells)):
            self.left_out["of totals"].append(line)
            return True
        return is_rule(cells)

    def _is_like_header(self, line: int, cells: list[str]) -> bool:
        n_words = sum(is_word(cell.lstrip("#%/! ")) for cell in cells)
        return n_words == self._width and line > self._shape.sample[0][0]

    def _is_stray(self, line: int, cells: list[str], started: bool) -> bool:
        """Put aside a note, or a row whose label stands where the data have none."""
        column, first = next((c, cell) for c, cell in enumerate(cells) if cell.strip())
        text = quoted(" ".join(cells))
        if self._is_note(cells):
            if not started:
                self.left_out["of units or text under the header"].append(line)
                return True
            error = (
                f"{text} is text between rows of data. Start the line with #, or if another "
                "table follows, give the line of its names with --header-line"
            )
        elif (
            started and is_word(first) and not is_time(first) and self._has_no_place(column, cells)
        ):
            error = (
                self._width_error(cells)
                or f"{quoted(first)} is not a number. Correct it, or start the line with #"
            )
        else:
            if is_summary_label(first):
                self._label_uses[first.strip().lower()] += 1
                self.doubtful_labels.append(line)
            return False
        kind = _SUMMARIES if is_summary_label(first) else "of text under the data"
        self._strays.append((line, kind, error))
        return True

    def _has_no_place(self, column: int, cells: list[str]) -> bool:
        if column in self._used or self._width_error(cells):
            return True
        is_margin = not any(pick(row, [column])[0].strip() for _, row in self._shape.sample)
        return is_margin and any(map(is_word, pick(cells, self._shape.numeric)))

    def _is_note(self, cells: list[str]) -> bool:
        values = pick(cells, self._shape.numeric)
        first = next(cell for cell in cells if cell.strip()).strip()
        if is_number(first) or (first[0] in _NUMBER_STARTS and first[1:2].isdigit()):
            return False
        if self._shape.dialect.aligned and len(cells) != self._width:
            return is_text(first) and not all(map(is_number, values))
        if any(map(is_number, values)):
            return False
        return any(map(is_text, values)) or (is_unit(first) and is_text(first))

    def _width_error(self, cells: list[str]) -> str:
        delimiter, aligned = self._shape.dialect.delimiter, self._shape.dialect.aligned
        extra = [cell.strip() for cell in cells[self._width :] if cell.strip()]
        spilled = extra and delimiter is not None and not is_comment(extra)
        if delimiter == "," and any(map(is_number, cells[self._named_width :][:1])):
            spilled = True  # part of a number, under a header that ends with a comma
        if not spilled and not (aligned and len(cells) < self._width):
            return ""
        remedy = (
            "Write NA for a missing value, or give the separator with --delimiter"
            if aligned
            else f"Put quotes around values that contain {delimiter!r}, such as thousands, "
            "or name every column with --columns, repeating a name for replicates"
        )
        return f"{len(cells)} values for {self._named_width} columns. {remedy}"

    def _to_width(self, line: int, cells: list[str]) -> Row:
        if error := self._width_error(cells):
            self._misfits.append((line, error))  # unless it proves a summary, labelled at its end
        elif len(cells) < self._named_width and self._shape.dialect.delimiter is not None:
            self.doubtful["cut short, taking the last cells as empty"].append(line)
        return line, cells + [""] * (self._width - len(cells))
