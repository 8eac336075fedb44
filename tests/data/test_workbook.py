import datetime as dt
import zipfile

import openpyxl
import pytest

from polystart.data import limits, read_table
from polystart.problem.input_errors import InputError

ROWS = [["x", "y"], [1, 1.234], [2, -2.5e-7]]


@pytest.fixture
def save(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return write


def y(path, **options):
    return read_table(path, **options).select(["x", "y"]).columns["y"].tolist()


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))


def test_a_table_among_titles_notes_and_totals(save):
    rows = [["Trial"], [], *([None, *row] for row in ROWS), [None, "3", "0,5"], ["Total", 6, 1.7]]
    path = save(About=[["Read this first"]], Data=rows)
    assert y(path) == [1.234, -2.5e-7, 0.5]
    assert read_table(path).select(["y"]).lines.tolist() == [4, 5, 6]


def test_several_sheets_need_a_choice(save):
    path = save(First=ROWS, Second=[["x", "y"], [1, 7]])
    with pytest.raises(InputError, match=r"'First', 'Second'.*--sheet"):
        y(path)
    assert y(path, sheet="second") == y(path, sheet=2) == [7]
    with pytest.raises(InputError, match="no sheet 'Third'"):
        y(path, sheet="Third")


def test_a_formula_needs_its_saved_value(save):
    path = save(Data=[*ROWS, [3, "=A4*2"]])
    with pytest.raises(InputError, match=r"line 4, column 'y'.*no saved value"):
        y(path)
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    rewrite(path, empty, b"<v>6</v>")
    assert y(path) == [1.234, -2.5e-7, 6]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([dt.date(2024, 2, 28), dt.datetime(2024, 3, 1, 12)], [0, 2.5]),
        ([dt.time(0, 4, 22), dt.time(13)], [262, 46_800]),
        ([dt.timedelta(seconds=1.5), dt.timedelta(hours=26)], [1.5, 93_600]),
    ],
)
def test_dates_become_days_and_times_seconds(save, cells, expected):
    path = save(Data=[["x", "y"], *([cell, 1] for cell in cells)])
    assert read_table(path).select(["x"]).columns["x"].tolist() == expected


def test_a_sheet_with_two_tables_replicates_and_a_summary(save):
    first = [["id", "x", "y"], ["a1", 1, 3.1, 3.2], ["a2", 2, 4.9, 5], ["a3", 4, 9.3, 9.1]]
    means = ["Moyenne", 7 / 3, 17.3 / 3, 17.3 / 3]
    path = save(Data=[*first, means, [], ["t", "v"], [1, 7], [2, 8]])
    assert y(path) == [3.1, 3.2, 4.9, 5, 9.3, 9.1]
    for options in ({}, {"table": 2}, {"header_line": 7}):
        assert read_table(path, **options).select(["v"]).columns["v"].tolist() == [7, 8]


def test_an_understated_extent_loses_no_row(save):
    path = save(Data=ROWS)
    rewrite(path, b'ref="A1:B3"', b'ref="A1:B2"')
    assert y(path) == [1.234, -2.5e-7]


def test_oversized_and_damaged_workbooks_are_refused(save, monkeypatch):
    path = save(Data=ROWS)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", path.stat().st_size)
    with pytest.raises(InputError, match="unpacks to more"):
        y(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="not a readable xlsx"):
        y(path)
