import csv
import dataclasses
import io
import json

import numpy as np
import pytest

from polystart.report.export import as_json, write_minima, write_starts


def exported(write, result):
    file = io.StringIO(newline="")
    write(result, file)
    file.seek(0)
    return list(csv.DictReader(file))


def test_minima_keep_every_digit(fit):
    for row, found in zip(exported(write_minima, fit), fit.minima, strict=True):
        assert float(row["cost"]) == found.cost
        assert [float(row[name]) for name in fit.names] == found.x.tolist()
        assert [float(row[f"stderr({name})"]) for name in fit.names] == found.stderr.tolist()


def test_starts_keep_their_order_across_chunks(partial, monkeypatch):
    monkeypatch.setattr("polystart.report.export._CELLS_PER_CHUNK", 50)
    rows = exported(write_starts, partial)
    assert [int(row["start"]) for row in rows] == list(range(64))
    assert [row["status"] for row in rows] == partial.starts["status"].tolist()
    for column, field in (("x[0]", "x"), ("start(x[0])", "x0")):
        values = [float(row[column]) for row in rows]
        np.testing.assert_array_equal(values, partial.starts[field][:, 0])


@pytest.mark.parametrize("write", [write_minima, write_starts])
@pytest.mark.parametrize(
    ("name", "written"),
    [
        *((name, f"'{name}") for name in ("=1+1", "+a", "-a", "@a", " =a")),
        ("a;=b", "a;'=b"),
        ("a-b", "a-b"),
        ("cost", "cost_"),
    ],
)
def test_a_name_is_a_distinct_text(fit, write, name, written):
    result = dataclasses.replace(fit, _names=(name, "b", "c"))
    assert fit.x[0] in [float(row[written]) for row in exported(write, result)]


def test_a_file_with_other_letters_is_marked_as_utf8(fit, tmp_path):
    write_minima(dataclasses.replace(fit, _names=("µ", "b", "c")), tmp_path / "minima.csv")
    assert (tmp_path / "minima.csv").read_text("utf-8").startswith("\ufeffrank,")


def test_json_carries_the_fit_and_its_uncertainty(fit):
    data = json.loads(json.dumps(as_json(fit), allow_nan=False))
    assert (data["success"], data["message"], data["stop_reason"]) == (True, fit.message, None)
    assert data["minima"][0]["params"] == dict(zip(fit.names, fit.x, strict=True))
    assert data["correlation"]["amplitude"]["decay"] == fit.minima[0].correlation[0, 1]
    assert data["intervals"]["profile"]["decay"]["lower"] == fit.profiles["decay"].lower
    assert data["intervals"]["bootstrap"]["decay"]["upper"] == fit.bootstrapped.upper[1]


def test_json_is_strict_when_numbers_are_not_finite(valley, failed):
    flat, empty = json.loads(json.dumps([as_json(valley), as_json(failed)], allow_nan=False))
    assert flat["minima"][0]["stderr"] == {"x[0]": None, "x[1]": None}
    assert flat["unidentifiable"] == ["x[0]", "x[1]"]
    assert (empty["success"], empty["minima"], empty["counts"]) == (False, [], {"not_finite": 4})
