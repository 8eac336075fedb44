"""Tell the rows of data from the comments, notes and totals among them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from polystart.fitting.data.cells import (
    Row,
    is_comment,
    is_number,
    is_rule,
    is_summary_label,
    is_text,
    is_unit,
    quoted,
)
from polystart.fitting.data.layout import Layout, pick
from polystart.fitting.errors import InputError

_NUMBER_STARTS = frozenset("0123456789+-.")
_TOTAL = re.compile(r"\s*(grand |sub-?)total", re.IGNORECASE)


class Body:
    """One pass over the rows under the header, which records what it leaves out."""

    def __init__(self, source: str, layout: Layout, delimiter: str | None) -> None:
        self._source, self._layout, self._delimiter = source, layout, delimiter
        self._width = len(layout.names)
        self._labels = [c for c in range(self._width) if c not in layout.numeric]
        self.left_out: dict[str, list[int]] = defaultdict(list)
        self.short: list[int] = []

    def data(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yield the rows of data, each with a cell for every column."""
        width, first = self._width, self._layout.numeric[0]
        labels = self._labels[:3]
        held: list[Row] = []  # notes and totals, unless more data follow
        seen_labels: set[str] = set()
        started = False
        for row in rows:
            line, cells = row
            ordinary = (
                len(cells) == width
                and cells[first].lstrip()[:1].isdigit()
                and not (first and is_comment(cells))
                and not (labels and any(is_summary_label(cells[c]) for c in labels))
            )
            if not ordinary:
                if self._is_skipped(line, cells):
                    continue
                label = self._summary_label(cells)
                if self._is_note(cells) or (label and label not in seen_labels):
                    held.append(row)
                    continue
            if held:
                yield from self._release(held, seen_labels, started)
                held = []
            started = True
            yield row if ordinary else self._to_width(line, cells)
        for line, cells in held:
            kind = "totals" if self._summary_label(cells) else "text"
            self.left_out[f"of {kind} under the data"].append(line)

    def _release(self, held: list[Row], seen_labels: set[str], started: bool) -> Iterator[Row]:
        for line, cells in held:
            if not self._is_note(cells):
                # With data after it, a label such as "total" is a category like any other.
                seen_labels.add(self._summary_label(cells))
                yield self._to_width(line, cells)
            elif not started:
                self.left_out["of units or text under the header"].append(line)
            else:
                raise InputError(
                    f"{self._source}, line {line}: {quoted(' '.join(cells))} is text between "
                    "rows of data. Start the line with #, or give each table its own file"
                )

    def _is_skipped(self, line: int, cells: list[str]) -> bool:
        if not any(map(str.strip, cells)):
            return True
        has_numbers = any(map(is_number, pick(cells, self._layout.numeric)))
        if is_comment(cells):
            if has_numbers and 0 in self._labels and re.match(r"#\w", cells[0]):
                return False
            if has_numbers and len(cells) >= self._width:
                self.left_out["marked as a comment"].append(line)
            return True
        if not has_numbers and [cell.strip() for cell in cells] == self._layout.names:
            self.left_out["repeating the header"].append(line)
            return True
        if any(map(_TOTAL.match, cells)):
            self.left_out["of totals"].append(line)
            return True
        return is_rule(cells)

    def _is_note(self, cells: list[str]) -> bool:
        values = pick(cells, self._layout.numeric)
        first = next(cell for cell in cells if cell.strip()).strip()
        if is_number(first) or (first[0] in _NUMBER_STARTS and first[1:2].isdigit()):
            return False
        if self._layout.aligned and len(cells) != self._width:
            return is_text(first) and not all(map(is_number, values))
        if any(map(is_number, values)):
            return False
        return any(map(is_text, values)) or (is_unit(first) and is_text(first))

    @staticmethod
    def _summary_label(cells: list[str]) -> str:
        return next((cell.strip().lower() for cell in cells if is_summary_label(cell)), "")

    def _to_width(self, line: int, cells: list[str]) -> Row:
        extra = [cell.strip() for cell in cells[self._width :] if cell.strip()]
        is_sheet = self._delimiter is None
        spilled = extra and not is_sheet and not is_comment(extra)
        if spilled or (self._layout.aligned and len(cells) < self._width):
            remedy = (
                "Write NA for a missing value, or give the separator with --delimiter"
                if self._layout.aligned
                else f"Put quotes around values that contain {self._delimiter!r}, "
                "or name every column with --columns"
            )
            raise InputError(
                f"{self._source}, line {line}: {len(cells)} values for {self._width} columns. "
                f"{remedy}"
            )
        if len(cells) < self._width and not is_sheet:
            self.short.append(line)
        return line, cells + [""] * (self._width - len(cells))
