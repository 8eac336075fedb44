import pytest

from polystart.jobs.assembly import assemble
from polystart.jobs.data_set import DataSet, share_origin
from polystart.jobs.job_file import load_job
from polystart.problem.input_errors import InputError


@pytest.fixture
def job(tmp_path):
    def load(*data_sets, file=""):
        (tmp_path / "data.csv").write_text(file)
        tables = "".join(f"[[data]]\n{text}\n" for text in data_sets)
        (tmp_path / "job.toml").write_text(f'version = 1\nmodel.formula = "y = a*t"\n{tables}')
        return load_job(tmp_path / "job.toml")

    return load


def test_data_sets_count_days_from_one_origin(job):
    loaded = job(
        "values = { t = [2024-02-01, nan, 2024-02-02T12:00:00], y = [1, 2, 3] }",
        'file = "data.csv"',
        "values = { t = [00:04:22], y = [1] }",
        file="T (UTC),y\n30.01.2024,1\n31.01.2024,2\n",
    )
    samples = [DataSet(data, loaded, "data") for data in loaded.data]
    for sample in samples:
        sample.read(["y"], ["t"])
    share_origin(samples)
    assert [sample.columns["t"].tolist() for sample in samples] == [[2, 3.5], [0, 1], [262]]
    assert [sample.origin_of("t") for sample in samples] == ["2024-01-30", "2024-01-30", ""]
    assert samples[0].origin_of("y") == ""
    assert samples[0].remarks[0].endswith("days since 2024-01-30")


@pytest.mark.parametrize("key", ["table = 2", "header_line = 6"])
def test_a_key_picks_the_table(job, key):
    loaded = job(f'file = "data.csv"\n{key}', file="t,y\n1,2\n2,4\n\nAgain\nt,y\n1,3\n2,6\n")
    assert assemble(loaded).data["the column y of data set 1"].tolist() == [3, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('values = { t = [1, "two"], y = [1, 2] }', r"values.t\[2\] must be a number, a date"),
        ("values = { t = [1, 2024-01-31], y = [1, 2] }", "mixes numbers with dates"),
        ("values = { t = [1], y = [1] }\ntable = 1", "table goes only with file"),
        ('values = { t = [1], y = [0] }\nsigma = "sqrt(y)"', "above 0; .*sigma = poisson"),
        ('values = { t = [1], y = [-1] }\nsigma = "y"', "above 0$"),
    ],
)
def test_mistakes_in_values(job, text, message):
    with pytest.raises(InputError, match=message):
        assemble(job(text))
