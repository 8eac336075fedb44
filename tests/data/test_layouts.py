"""Summaries, several tables, stacked headers and replicates."""

import statistics

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polystart.problem.input_errors import InputError

X, Y = [1, 2, 3, 4, 6], [2.4, 5.3, 6.8, 9.7, 13.2]
PAIRS = "".join(f"{x},{y}\n" for x, y in zip(X, Y, strict=True))
PLAIN = "x,y\n" + PAIRS
SPACED = PAIRS.replace(",", " ")
NOTED = "x,y,note\n" + PAIRS.replace("\n", ",\n")
REFERENCE_SET = """Reference data for nonlinear regression
Name:          Rational          (rational.dat)

Description:   Hard for some methods, since there is a minimum at (+inf,
               -14.07..., -inf, -inf) with a sum of squares of
               0.00102734....

               See Lee, A. B., Ray, C., and Stone, D. E.
               pp. 17-41.

Reference:     Moor, J.S., and M. R. Bell, (1978).
               Oslo, NO:  Fjord Press, 1978.

Data:          1 Response  (y)
               1 Predictor (x)
               5 Observations

Model:         2 Parameters (b1 and b2)

               y = b1*(x**2+x*b2) / (x**2+x)  +  e

        Start 1     Start 2           Parameter     Standard Deviation
  b1 =   25          0.25          1.9000000000E-01  1.1000000000E-02
  b2 =   39          0.39          1.8000000000E-01  1.9000000000E-01

Residual Sum of Squares:                    3.0000000000E-04
Degrees of Freedom:                                3

Data:  y               x
""" + "".join(f"   {y:E}    {x:E}\n" for x, y in zip(X, Y, strict=True))


def labelled(labels):
    rows = zip(labels.split(), PAIRS.splitlines(), strict=True)
    return "id,x,y\n" + "".join(f"{label},{row}\n" for label, row in rows)


NUMBERED, NAMED = labelled("w1 w2 w3 w4 w5"), labelled("Ada Ben Cleo Dan Eli")


def read(file):
    selection = file.table_with(["y"], ["x", "a"]).select(["x", "y"])
    return selection.columns["x"].tolist(), selection.columns["y"].tolist(), selection.notice


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (NUMBERED + "SEM,0.86,1.85\n", "1 row of totals under the data (line 7)"),
        (NUMBERED + "\nKennzahlen\nMittel,3.2,7.48\nVK,60.1%,55.4%\nAnzahl,5,5\n", "4 rows of"),
        (NUMBERED + ",3.2,7.48\n", "totals"),
        (NAMED + "平均,3.2,7.48\n", "totals"),
        (NAMED + "Écart-type,1.92,4.14\nMoyenne,3.2,7.48\n", "2 rows of totals"),
        (NOTED + "1.92,4.14,Desvío\n", "totals"),
        (PLAIN + "3.2,7.48,Media\n", "totals"),
        (PLAIN + "\n3.2,7.48\n", "totals"),
        (PLAIN + "Σ,37.4\n", "under the data (line 7)"),
        ("x y\n" + SPACED + "Standard deviation 1.92 4.14\n", "under the data (line 7)"),
        ("x,y\nSekunden,伏特\n" + PAIRS, "names from line 1"),
        ("x,y\nZeit,Signal\ns,mV\n" + PAIRS, "names from line 1"),
        (NUMBERED.replace("y\n", "y\nw0,<LOD,<LOD\n"), "under the header (line 2)"),
        ('"Export"\n0,2,1\n5\n"  x   y"\n' + PAIRS, "split line 4"),
        ('"x" "y"\n' + "".join(f'"{x}" {x} {y}\n' for x, y in zip(X, Y, strict=True)), "row names"),
        (NAMED.removeprefix("id,").replace(",", "\t"), "row names"),
        ("u,v\n1,2\n3,4\n\n" + PLAIN, "read table 2"),
        ("# x y\n" + SPACED + "\n\n# x z\n1 30\n2 50\n", "2 at line 9 ('x', 'z')"),
        ("u,v\n" + "1,2\n" * 300 + "END,Q\nCURVE\n" + PLAIN, "read table 2"),
        ("x;y;\n" + PAIRS.replace(",", ";").replace("\n", ";0.1\n"), "did not use column 3"),
        ("x,y\nmin,mAU\n" + PAIRS, None),
        ("".join(f"Setting {n},{n}\n" for n in range(250)) + PLAIN, None),
        (REFERENCE_SET, None),
    ],
    ids=lambda value: repr(value)[-40:],
)
def test_the_data_are_found_and_guesses_are_told(table, content, notice):
    x, y, told = read(table(content))
    assert (x, y) == (X, Y)
    assert notice in told if notice else told is None


@pytest.mark.parametrize(
    ("content", "n_rows", "notice"),
    [
        (NAMED + "Flo,7,15.1\n", 6, None),
        (NOTED + "7,15.1,redone\n", 6, None),
        ("# x y\n" + SPACED + "# lamp changed\n7 15.1\n", 6, "may head another table"),
        (NAMED + "Max,7,15.1\n", 6, "labelled like totals"),
        (NUMBERED + "control,0,0.3\n", 6, "labelled like totals"),
        (NUMBERED + "w6,3.2,7.48\n", 6, "line 7, which may be a total or mean"),
        (NUMBERED + "Mittel,3.2,7.48\nw6,7,15.1\n", 7, "leave out (line 7)"),
        (PLAIN + "\n" + PAIRS, 10, "gap above line 8"),
        (PLAIN + "\n" + PLAIN, 10, "repeating the header"),
        ("x,y,note\n1,950,\n2,1,900\n", 2, "thousands"),
        ("x,y\n0.5,950\n2,1.900\n", 2, "--decimal ,"),
    ],
    ids=lambda value: repr(value)[-40:],
)
def test_rows_in_doubt_are_kept(table, content, n_rows, notice):
    x, _, told = read(table(content))
    assert len(x) == n_rows
    assert notice in told if notice else told is None


@pytest.mark.parametrize("delimiter", ", ")
def test_two_tables_with_the_same_columns_need_a_choice(table, delimiter):
    content = f"Run 1\n{PLAIN}\nRun 2\nx,y\n7,8\n9,10\n".replace(",", delimiter)
    with pytest.raises(InputError, match=r"--table: 1 at line 2 .*, 2 at line 10"):
        read(table(content))
    assert read(table(content, table=1))[1] == Y
    assert read(table(content, table=2)) == ([7, 9], [8, 10], None)
    assert read(table(content, header_line=10)) == ([7, 9], [8, 10], None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"table": 2}, "no table 2, only 1"),
        ({"table": 0}, "count from 1"),
        ({"header_line": 40}, "under line 40"),
        ({"table": 1, "header_line": 1}, "not both"),
    ],
)
def test_a_choice_that_cannot_be_met(table, options, message):
    with pytest.raises(InputError, match=message):
        table(PLAIN, **options)


def test_a_header_of_numbers_can_be_given(table):
    selection = table("Scan\n0,450\n1,7\n2,8\n", header_line=2).select(["450"])
    assert selection.columns["450"].tolist() == [7, 8]


def test_repeated_names_are_completed_from_the_row_above(table):
    assert table("x,left,,right,\nx,mean,sd,mean,sd\n1,2,3,4,5\n").names[2:4] == (
        "left sd",
        "right mean",
    )


@pytest.mark.parametrize(
    ("header", "columns"), [("x,y,,", None), ("x,y", None), ("x,y1,y2,y3", ["x", "y", "y", "y"])]
)
def test_replicates_are_repeated_observations(table, header, columns):
    x, y, notice = read(table(header + "\n1,3.0,3.2,2.9\n2,5.0,,4.8\n", columns=columns))
    assert (x, y) == ([1, 1, 1, 2, 2], [3, 3.2, 2.9, 5, 4.8])
    assert "columns 3, 4 for replicates of 'y'" in notice


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    y=st.lists(
        st.integers(-9999, 9999).map(lambda n: n / 100), min_size=5, max_size=9, unique=True
    ),
    delimiter=st.sampled_from(",;\t "),
    preamble=st.sampled_from(["", "Run 3, day 2\n", "Gain|2\n\n", "u|v\n1|2\n3|4\n\n"]),
    units=st.sampled_from(["", "-|min|mAU\n", "Probe|Zeit|Höhe\n"]),
    summaries=st.lists(st.sampled_from([statistics.mean, statistics.stdev, sum]), unique=True),
    gap=st.sampled_from(["", "\n"]),
)
def test_data_survive_whatever_surrounds_them(table, y, delimiter, preamble, units, summaries, gap):
    x = list(range(len(y)))
    rows = "".join(f"s{n}|{n}|{value}\n" for n, value in enumerate(y))
    labels = ["Итог", "Valeur", "合計"]
    footer = "".join(f"{labels[n]}|{f(x):.4f}|{f(y):.4f}\n" for n, f in enumerate(summaries))
    content = f"{preamble}id|x|y\n{units}{rows}{gap}{footer}".replace("|", delimiter)
    assert read(table(content))[:2] == (x, y)
