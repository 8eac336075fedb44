"""Decode a text file and split it into rows."""

import codecs
import csv
import io
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice

from polystart.data import limits
from polystart.data.cells import COMMENT_MARKS, Row, is_number
from polystart.problem.input_errors import InputError

WHITESPACE = " "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_QUOTED_ROW_NUMBER = re.compile(rb'\n"\d+"[,;\t ].*[^"\n]\n')
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Text:
    """A file's lines, held as UTF-8, which is the most compact form for digits."""

    def __init__(self, source: str, content: bytes, encoding: str | None) -> None:
        self.source = source
        self.encoding_guessed = False
        text = self._decode(content, encoding).replace("\ufeff", "").rstrip("\x1a\0")
        for line_end in ("\r\r\n", "\r\n", "\r", "\u2028", "\x85"):
            text = text.replace(line_end, "\n")
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(
                f"{source}, line {line}: binary data, not text. Save the file as CSV or xlsx, "
                "or name its encoding with --encoding"
            )
        self._content = text.encode(errors="replace")
        self._refuse_long_lines()

    @cached_property
    def declared_delimiter(self) -> str | None:
        """The delimiter that a first line such as `sep=;` gives."""
        match = re.match(rb'"?sep=([^\n\w"])"?[,;\t]*\n', self._content, re.IGNORECASE)
        return match[1].decode() if match else None

    @cached_property
    def quotes_row_numbers(self) -> bool:
        return bool(_QUOTED_ROW_NUMBER.search(self._content, 0, limits.MEGABYTE))

    def holds(self, mark: str) -> bool:
        return mark.encode() in self._content

    def rows_without_numbers(self, delimiter: str, after: int, column: int) -> Iterator[list[str]]:
        """Yield the cells of such lines between line `after` and the last digit.

        A line with a number in `column` is passed over far sooner than `rows` could split it.
        """
        content, separator = self._content, None if delimiter == WHITESPACE else delimiter
        start = sum(map(len, islice(io.BytesIO(content), after))) - 1
        end = content.rfind(b"\n", 0, max(map(content.rfind, b"0123456789")))
        mark = re.escape(delimiter)
        cell = rf"[^\n{mark}]*+{mark}" if separator else r"[ \t]*+\S++[ \t]"
        pattern = re.compile(rf'\n(?!{cell * column}[ \t"+\-.]*+\d)(.+)'.encode())
        for match in pattern.finditer(content, max(start, 0), max(end, 0)):
            cells = match[1].decode().replace('"', "").split(separator)
            if not any(map(is_number, cells)):
                yield cells

    def rows(self, delimiter: str, first: int = 1, last: int = sys.maxsize) -> Iterator[Row]:
        """Yield the rows from line `first` to line `last`, without the empty lines."""
        first = max(first, 2) if self.declared_delimiter else first
        stream = io.TextIOWrapper(io.BytesIO(self._content), "utf-8")
        lines = enumerate(islice(stream, min(first - 1, last), last), first)
        separator = None if delimiter == WHITESPACE else delimiter
        for number, line in lines:
            if line.isspace():
                continue
            if '"' not in line:
                yield number, line.rstrip("\n").split(separator)
            elif separator is None:
                yield number, [inside or bare for inside, bare in _WORD.findall(line)]
            else:
                yield number, self._split_quoted(number, line, lines, separator)

    def _split_quoted(
        self, number: int, line: str, rest: Iterator[tuple[int, str]], delimiter: str
    ) -> list[str]:
        runs_on = line.count('"') % 2 == 1 and not line.startswith(COMMENT_MARKS)
        lines = chain([line], (text for _, text in rest)) if runs_on else [line.rstrip("\n")]
        problem = f"{self.source}, line {number}: a quotation mark is not closed"
        try:
            reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=runs_on)
            cells = next(reader)
        except csv.Error as error:
            raise InputError(f"{problem} ({error})") from None
        # Two stray marks would otherwise swallow the rows between them.
        mark = re.escape(delimiter)
        if runs_on and any(re.search(rf"(?m)\n(.*{mark})?[-+.\d]+{mark}", c) for c in cells):
            raise InputError(f"{problem} before the next row")
        return cells

    def _decode(self, content: bytes, encoding: str | None) -> str:
        marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
        known = encoding or marked or _unmarked_utf16(content)
        try:
            return content.decode(known or "utf-8")
        except LookupError:
            raise InputError(f"{self.source}: --encoding {known!r} is not known") from None
        except UnicodeDecodeError as error:
            if known:
                line = content[: error.start].decode(known, "replace").count("\n") + 1
                raise InputError(
                    f"{self.source}, line {line}: not valid {known}. "
                    "Name the file's encoding with --encoding"
                ) from None
        # Code pages agree on digits, so a wrong guess can only garble names.
        self.encoding_guessed = True
        return content.decode("cp1252", "replace")

    def _refuse_long_lines(self) -> None:
        start = 0
        while len(self._content) - start > limits.MAX_LINE_LENGTH:
            end = self._content.rfind(b"\n", start, start + limits.MAX_LINE_LENGTH + 1)
            if end < 0:
                line = self._content.count(b"\n", 0, start) + 1
                raise InputError(
                    f"{self.source}, line {line}: longer than the limit of "
                    f"{limits.MAX_LINE_LENGTH:,} bytes"
                )
            start = end + 1


def _unmarked_utf16(content: bytes) -> str | None:
    sample = content[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) <= len(sample) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
