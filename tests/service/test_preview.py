"""How the service says that it reads a data file and a formula."""

import pytest

SHEET = "Well;Time (s);Signal\nA1;0;4,0\nA2;1;\nA3;2;1,5\nA4;3;0,9\n"


def preview(service, text=SHEET, name="plate.csv", **fields):
    return service.http.post("/v1/preview", files={"file": (name, text)}, data=fields)


def test_rows_columns_and_names_are_told_and_nothing_is_kept(service):
    answer = preview(service, "#" * 5000 + "\n" + SHEET, formula="Signal = a*exp(-k*Time)")
    found = answer.json()
    well, time, signal = found["columns"]
    assert (found["lines"], found["n_rows"]) == ([3, 4, 5, 6], 4)
    assert "'A1'" in well["mistake"]
    assert (time["name"], time["values"]) == ("Time (s)", [0, 1, 2, 3])
    assert signal["values"] == [4, None, 1.5, 0.9]
    assert found["formula"]["columns"] == {"Signal": "Signal", "Time": "Time (s)"}
    assert found["formula"]["parameters"] == ["a", "k"]
    assert "line 4" in found["formula"]["warnings"][0]
    assert str(service.state) not in answer.text
    assert not list((service.state / "scratch").glob("*/inputs"))


def test_a_long_file_shows_both_ends_beside_a_mistaken_formula(service):
    text = "".join(f"{i} {2 * i}\n" for i in range(500))
    found = preview(service, text, columns=["x", "y"], formula="z = a*x").json()
    assert (found["n_rows"], found["lines"]) == (500, [*range(1, 81), *range(481, 501)])
    assert found["columns"][1]["values"][-1] == 998
    assert "no column 'z'" in found["formula"]["mistake"]


def test_the_formula_picks_the_table_and_dates_and_replicates_are_shown(service):
    first = "u,v\n" + "".join(f"{i},{i * i}\n" for i in range(6))
    text = first + "\nday,y,\n01/02/2024,10,11\n01/03/2024,21,20\n01/04/2024,33,32\n"
    assert preview(service, text).json()["columns"][0]["name"] == "u"
    found = preview(service, text, formula="y = a + b*day", date_order="dmy").json()
    assert [(one["name"], one["values"], one["origin"]) for one in found["columns"]] == [
        ("day", [0, 29, 60], "2024-02-01"),
        ("y", [10, 21, 33], None),
        ("y", [11, 20, 32], None),
    ]
    assert "read table 2" in found["notices"][0]
    assert found["formula"]["warnings"] == []
    assert preview(service, text, table="2", date_order="mdy").json()["lines"] == [10, 11, 12]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"text": "only words"}, "plate.csv: no rows of numbers"),
        ({"name": "../plate.csv"}, "not a usable file name"),
        ({"table": "0"}, "table: Input should be greater"),
        ({"colour": "red"}, "colour: Extra inputs"),
    ],
)
def test_a_mistake_is_named(service, given, cause):
    answer = preview(service, **given)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
    assert str(service.state) not in answer.text
