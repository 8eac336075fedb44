import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polystart.data import limits
from polystart.problem.input_errors import InputError

CLEAN = "x,y\n1,0.5\n2,-2.25\n3,1200.5\n"
VALUES = {"x": [1, 2, 3], "y": [0.5, -2.25, 1200.5]}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", "   ")


def values(selection):
    return {name: column.tolist() for name, column in selection.columns.items()}


def headed(header, text=CLEAN):
    return header + text[text.index("\n") :]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        SPACED,
        CLEAN.rstrip(),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.encode("utf-32"),
        ("Опыт\n" + CLEAN).encode("cp1251"),
        headed("x (µs),y [°C]").encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ", "\t\t")),
        GERMAN.replace(";", " "),
        GERMAN.replace(";", "\t"),
        "sep=;\n" + GERMAN,
        "Run 3, 25 degrees\nOperator,Kim\nTemperature,25\n\n" + CLEAN,
        '# a "remark, here\n' + CLEAN + "# the end\n",
        "# first run\n# " + SPACED,
        "My data\n# " + SPACED,
        "#" + CLEAN,
        headed("x,y\n# early, late"),
        headed(" X , Y "),
        headed("x,y\ns,mg/L"),
        headed("x,y\n(fortnight),[furlong]"),
        headed("x (s)  y (m)\n-----  -----", SPACED),
        "Model: 2 Parameters\n b1 = 500 250 2.3E+02\n\n" + headed("Data: x y", SPACED),
        "x y\n1 5.0D-01\n2 -.225d1\n3 1.2005+003\n",
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace("1200.5", "1'200.5"),
        GERMAN.replace("1200", "1.200"),
        GERMAN.replace("1200", "1\u202f200"),
        '"x","y"\n"1","0,5"\n"2","-2,25"\n"3","1200,5"\n',
        ',x,y,note,note\n0,1,0.5,"a,\nb",\n1,2,-2.25,5" pipe,inf\n2,3,1200.5,,\n',
        "id,x,y\n#1,1,0.5\n#2,2,-2.25\n#3,3,1200.5\n",
        "x,y,note\n1,0.5,\n2,-2.25,\n3,1200.5,max\n",
        "sample id\tx\ty\nwell 1\t1\t0.5\nwell 2\t2\t-2.25\nwell 3\t3\t1200.5\n",
        "x,y,10\n1,0.5,7\n2,-2.25,7\n3,1200.5,7\n",
    ],
)
def test_a_saved_form_gives_the_clean_numbers(table, content):
    selection = table(content).select(["x", "y"])
    assert values(selection) == VALUES
    assert selection.notice is None


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        *(
            (CLEAN + f"4,{word}\n", "1 row with missing values (line 5)")
            for word in ("", "NA", "n/a", "#N/A", "NaN", "null", "-", ".", "?")
        ),
        (CLEAN + "#N/A,4\n", "1 row with missing values (line 5)"),
        (CLEAN + "4\n", "1 row cut short"),
        (CLEAN + "Total,1198.75\nMean,399.6\n", "2 rows of totals under the data (lines 5, 6)"),
        ("id,x,y\na,1,0.5\nb,2,-2.25\nc,3,1200.5\nTotal,6,1198.75\n", "totals"),
        (CLEAN + "\nExported by the logger\n", "text under the data (line 6)"),
        (SPACED + "End of run 3\n", "text under the data (line 5)"),
        (CLEAN.replace("\n3,", "\nx,y\n3,"), "repeating the header (line 4)"),
        ("kind,x,y\ntotal,1,0.5\nfree,2,-2.25\ntotal,3,1200.5\n", "kept 2 rows labelled like"),
        ("kind,x,y\nfree,1,0.5\ntotal,2,-2.25\ntotal,3,1200.5\n", "kept 2 rows labelled like"),
        (CLEAN + "#4,7\n", "marked as a comment (line 5)"),
    ],
)
def test_rows_left_out_are_said_aloud(table, content, notice):
    selection = table(content).select(["x", "y"])
    assert values(selection) == VALUES
    assert notice in selection.notice


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1;1.234\n2;2.345\n", "line 2, column 'y'.*--decimal"),
        ("x;y\n1;1,234\n2;2,345\n", "line 2, column 'y'.*--decimal"),
        ('x,y\n1,950\n2,"1,234"\n', "line 3, column 'y'.*--decimal"),
        ("x;y\n0,5;1.234\n1,5;2.345\n", "line 2, column 'y'.*--decimal"),
        ("x;y\n1;1.5\n2;1,234\n", "line 3, column 'y'.*--decimal"),
        ("x;y\n1;1.5\n2;2,5\n", "line 3.*mixes"),
        (CLEAN + "4,1,200\n", "line 5: 3 values for 2 columns"),
        ("x,y\n1,5,2,5\n2,5,3,5\n", "line 2: 4 values.*2 names"),
        ("x,y,\n1,0.5,\n2,1.5,\n3,1,200.5\n", "line 4: 3 values for 2 columns"),
        ("x,y\n1,2.5\n2,1,11\n", "line 3: 3 values"),
        (SPACED + "4\n", "line 5: 1 values for 2 columns"),
        (CLEAN + "4,-inf\n", "line 5.*infinite"),
        (CLEAN + "4,1e999\n", "line 5.*too large"),
        (CLEAN + "4,1_000\n", "line 5.*not a number"),
        (CLEAN + "4,<0.1\n", "line 5.*not a number"),
        (CLEAN + "4,(2.5)\n", "line 5.*negative"),
        (CLEAN + "4,12%\n", "line 5.*percentage"),
        (CLEAN + "#DIV/0!,4\n", "line 5.*spreadsheet error"),
        (CLEAN.replace("0.5", "O.5"), "line 2.*not a number"),
        (CLEAN + "2024-01-02,1\n", "line 5.*date"),
        (CLEAN + "paused,\n1,2\n", "line 5.*text between"),
        (CLEAN + "control,2\n1,2\n", "line 5.*'control' is not a number"),
        ("x\ty\n1\t950\n2\t1.900\n3\t2.850\n", "line 3, column 'y'.*--decimal"),
        ("x,y,y\n1,2,3\n", "line 1.*'y', 'y'.*--columns"),
        ('x,y,note\n1,2,a\n2,3,"\n3,4,"\n4,5,b\n', "line 3.*quotation"),
        ("1,2\n3,4\n", "line 1.*--columns"),
        ("x,z\n1,2\n", "line 1: no column 'y' among 'x', 'z'"),
        ("x,y\n1,NA\n", "every row lacks a value in 'y'"),
        ("x,y\n", "no rows of numbers"),
        ("", "no rows of numbers"),
        (b"\x89PNG\0\0\xff", "binary"),
        pytest.param(CLEAN + "1" * 1_000_001, "line 5.*limit", id="long line"),
        pytest.param("1," * 17_000, "line 1.*limit", id="many columns"),
    ],
)
def test_doubt_is_an_error_with_file_line_and_cause(table, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        table(content).select(["x", "y"])


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;y\n1;1.234\n", {"decimal": ","}, 1234),
        ("x;y\n1;1.234\n", {"decimal": "."}, 1.234),
        ("x;y\n0,5;1,234\n", {}, 1.234),
        ("x,y\n1,1.234\n", {}, 1.234),
        ('x,y\n0.5,"1,234"\n1.5,950\n', {}, 1234),
        ("x:y\n1:7\n", {"delimiter": ":"}, 7),
        ("1,7\n2,8\n", {"columns": ["x", "y"]}, 7),
        ("1,5 7,5\n2,5 8,5\n", {"columns": ["x", "y"]}, 7.5),
        ("a,a\n1,7\n", {"columns": ["x", "y"]}, 7),
        ("y\n1,5\n2,5\n", {}, 1.5),
        ("Run,A\nHeat,25\nid,y\na,7\nb,8\nc,9\n", {}, 7),
    ],
)
def test_options_and_other_cells_settle_doubt(table, content, options, expected):
    assert table(content, **options).select(["y"]).columns["y"][0] == expected


def test_a_code_page_matters_only_for_names_outside_ascii(table):
    content = "x,ток\n1,2\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        table(content).find("ток")
    assert table(content, encoding="cp1251").find("ток") == "ток"


def test_the_closest_name_wins(table):
    read = table("t (s),T (K),Rate\n1,2,3\n")
    assert [read.find(name) for name in ("t", "T", "rate", "k")] == ["t (s)", "T (K)", "Rate", None]


def test_kept_gaps_drop_no_row(table):
    selection = table("x,y\n1,\n,5\n\n3,6\n").select(["x", "y"], keep_missing=["y"])
    np.testing.assert_array_equal(selection.columns["y"], [np.nan, 6])
    assert (selection.lines.tolist(), selection.n_dropped) == ([2, 5], 1)


def test_an_unlabelled_total_is_pointed_out(table):
    assert "line 6, which may be a total" in table("y\n1\n5\n2\n9\n17\n").select(["y"]).notice


def test_an_error_far_down_names_its_line(table):
    with pytest.raises(InputError, match="line 20002, column 'y'"):
        table("x,y\n" + "1,2.0625\n" * 20_000 + "1,two\n").select(["x", "y"])


def test_an_oversized_file_is_refused(table, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="limit"):
        table(CLEAN)


finite = st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 10**6).map(
    lambda n: n / 1000
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    rows=st.lists(st.tuples(finite, finite), min_size=1, max_size=6),
    delimiter=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Résumé", "# run 3, day 2"]),
)
def test_numbers_survive_a_round_trip(table, rows, delimiter, mark, encoding, end, title):
    cell = '"{}"' if mark == delimiter else "{}"
    lines = [delimiter.join(cell.format(repr(v).replace(".", mark)) for v in row) for row in rows]
    content = end.join([title, f"x{delimiter}y", *lines]).encode(encoding)
    expected = {"x": [x for x, _ in rows], "y": [y for _, y in rows]}
    assert values(table(content, decimal=mark).select(["x", "y"])) == expected
    try:
        outcome = values(table(content).select(["x", "y"]))
    except InputError as error:
        outcome = str(error)
    assert outcome == expected or "--decimal" in outcome


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.text('12.,;\t \n"#xy-e', max_size=30))
def test_any_text_gives_finite_numbers_or_an_input_error(table, text):
    try:
        selection = table("x,y\n" + text).select(["y"])
    except InputError:
        return
    assert np.isfinite(selection.columns["y"]).all()
