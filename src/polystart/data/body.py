"""Tell the rows of data from the comments, notes and totals among them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from polystart.data.cells import (
    Row,
    is_comment,
    is_number,
    is_rule,
    is_summary_label,
    is_text,
    is_unit,
    quoted,
)
from polystart.data.layout import HeaderLayout, pick
from polystart.problem.input_errors import InputError

_NUMBER_STARTS = frozenset("0123456789+-.")
_TOTAL = re.compile(r"\s*(grand |sub-?)total", re.IGNORECASE)


def _summary_label(cells: list[str]) -> str:
    first = next(cell for cell in cells if cell.strip())
    return first.strip().lower() if is_summary_label(first) else ""


class Body:
    """One pass over the rows under the header, which records what it leaves out."""

    def __init__(self, source: str, layout: HeaderLayout, delimiter: str | None) -> None:
        self._source, self._layout, self._delimiter = source, layout, delimiter
        self._width = len(layout.names)
        self._named_width = max((c + 1 for c, name in enumerate(layout.names) if name), default=0)
        self._labels = [c for c in range(self._width) if c not in layout.numeric]
        self._label_uses: Counter[str] = Counter()
        self.left_out: dict[str, list[int]] = defaultdict(list)
        self.doubtful: dict[str, list[int]] = defaultdict(list)

    def data(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Yield the rows of data, each with a cell for every column."""
        width, first = self._width, self._layout.numeric[0]
        labels = [column for column in self._labels if column < first]
        spare = self._named_width if self._named_width < width else 0
        held: list[Row] = []  # notes and totals, unless more data follow
        started = False
        for row in rows:
            line, cells = row
            ordinary = (
                len(cells) == width
                and cells[first].lstrip(" +-.")[:1].isdigit()
                and not (spare and cells[spare])
                and not (first and is_comment(cells))
                and not (labels and any(is_summary_label(cells[c]) for c in labels))
            )
            if not ordinary:
                if self._is_skipped(line, cells):
                    continue
                if self._is_note(cells) or _summary_label(cells):
                    held.append(row)
                    continue
            if held:
                yield from self._release(held, started)
                held = []
            started = True
            yield row if ordinary else self._to_width(line, cells)
        yield from self._footer(held)

    def _footer(self, held: list[Row]) -> Iterator[Row]:
        # A label that recurs, such as "total" beside "free", may be a category of the data.
        uses = self._label_uses + Counter(_summary_label(cells) for _, cells in held)
        for line, cells in held:
            label = _summary_label(cells)
            if uses[label] > 1 and not self._is_note(cells):
                yield self._keep_labelled(line, cells)
            else:
                self.left_out[f"of {'totals' if label else 'text'} under the data"].append(line)

    def _keep_labelled(self, line: int, cells: list[str]) -> Row:
        self._label_uses[_summary_label(cells)] += 1
        self.doubtful["labelled like totals, which a leading # would leave out"].append(line)
        return self._to_width(line, cells)

    def _release(self, held: list[Row], started: bool) -> Iterator[Row]:
        for line, cells in held:
            if not self._is_note(cells):
                yield self._keep_labelled(line, cells)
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

    def _to_width(self, line: int, cells: list[str]) -> Row:
        extra = [cell.strip() for cell in cells[self._width :] if cell.strip()]
        is_sheet = self._delimiter is None
        spilled = extra and not is_sheet and not is_comment(extra)
        if self._delimiter == "," and any(map(is_number, cells[self._named_width :][:1])):
            spilled = True  # part of a number, under a header that ends with a comma
        if spilled or (self._layout.aligned and len(cells) < self._width):
            remedy = (
                "Write NA for a missing value, or give the separator with --delimiter"
                if self._layout.aligned
                else f"Put quotes around values that contain {self._delimiter!r}, "
                "or name every column with --columns"
            )
            raise InputError(
                f"{self._source}, line {line}: {len(cells)} values for "
                f"{self._named_width} columns. {remedy}"
            )
        if len(cells) < self._width and not is_sheet:
            self.doubtful["cut short, taking the last cells as empty"].append(line)
        return line, cells + [""] * (self._width - len(cells))
