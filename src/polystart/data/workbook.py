"""Read one sheet of an xlsx workbook as rows of text."""

import io
import re
import warnings
import zipfile
from datetime import timedelta
from decimal import Decimal
from typing import Any

from polystart.data import limits
from polystart.data.cells import Row, is_number
from polystart.problem.input_errors import InputError

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ROWS_TO_JUDGE_A_SHEET = 1000


def read_sheet(source: str, content: bytes, sheet: str | int | None) -> tuple[str, list[Row]]:
    """Return the sheet's name and its rows that are not empty."""
    try:
        has_formulas = _inspect_archive(source, content)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore")
            values = _choose(source, _open(content, computed=True), sheet)
            formulas = _open(content, computed=False)[values.title] if has_formulas else None
            return values.title, _rows(source, values, formulas)
    except InputError:
        raise
    except ImportError:
        raise ImportError(f"{source}: xlsx needs `pip install 'polystart[excel]'`") from None
    except Exception as error:  # a damaged workbook can raise nearly anything
        raise InputError(
            f"{source}: not a readable xlsx workbook ({error}). Save it as xlsx or CSV"
        ) from error


def as_name(cell: str) -> str:
    """Undo `_as_text` for a number that heads a column."""
    return str(float(cell)) if re.fullmatch(r"-?\d+e-\d+", cell) else cell


def _inspect_archive(source: str, content: bytes) -> bool:
    """Refuse an oversized workbook, and say whether it holds formulas."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacks to more than the limit of "
                f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE} MB. Save the sheet as CSV"
            )
        sheets = (name for name in archive.namelist() if "sheet" in name.lower())
        return any(_FORMULA.search(archive.read(name)) for name in sheets)


def _open(content: bytes, *, computed: bool) -> Any:
    import openpyxl  # type: ignore[import-untyped, unused-ignore]

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
    for sheet in book.worksheets:
        # Some writers state too small an extent, which would cut off rows.
        sheet.reset_dimensions()
    return book


def _choose(source: str, book: Any, wanted: str | int | None) -> Any:
    sheets = book.worksheets
    if wanted is None:
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        filled = [sheet for sheet in visible if _holds_numbers(sheet)] or visible[:1]
        if len(filled) == 1:
            return filled[0]
        names = ", ".join(repr(sheet.title) for sheet in filled)
        raise InputError(f"{source}: several sheets hold numbers: {names}. Choose with --sheet")
    key = str(wanted).strip().casefold()
    by_position = {str(position): sheet for position, sheet in enumerate(sheets, 1)}
    choices = by_position | {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if key not in choices:
        names = ", ".join(repr(sheet.title) for sheet in sheets)
        raise InputError(f"{source}: no sheet {wanted!r}. --sheet takes one of {names}")
    return choices[key]


def _holds_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=_ROWS_TO_JUDGE_A_SHEET, values_only=True)
    return any(is_number(_as_text(value)) for row in rows for value in row)


def _rows(source: str, values: Any, formulas: Any) -> list[Row]:
    rows = []
    written = formulas.iter_rows() if formulas else None
    for number, row in enumerate(values.iter_rows(), 1):
        if number > limits.MAX_SHEET_ROWS:
            raise InputError(f"{source}: more than the limit of {limits.MAX_SHEET_ROWS:,} rows")
        cells = [_as_text(cell.value) for cell in row]
        for column, cell in enumerate(next(written) if written else ()):
            # The type "str" marks a formula that was computed and gave empty text.
            if cell.data_type == "f" and not cells[column] and row[column].data_type != "str":
                cells[column] = cell.value if isinstance(cell.value, str) else "=..."
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _as_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float) and "." in repr(value):
        # 1.234 becomes 1234e-3: exact, and the same whichever decimal mark text cells use.
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(value)
