"""The example problem, as it is and with mistakes and other SBML in it."""

import json
import pickle
import re

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polystart
from polystart.cli.main import main
from polystart.jobs.job_file import load_job
from polystart.petab.estimation import Estimation
from polystart.petab.formulas import parse
from polystart.problem.input_errors import InputError

TRUE = [0.04, 0.2, 0.15, 0.03, 800, 0.12, 0.03]
MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
ONE, AFTER = MATH.format("<cn>1</cn>"), MATH.format(f"<apply><gt/>{TIME}<cn>5</cn></apply>")
LATE = f'<trigger initialValue="true" persistent="true">{AFTER}</trigger>'
DELAYED = f'<event id="e" useValuesFromTriggerTime="true">{LATE}<delay>{ONE}</delay></event>'


def in_model(text):
    return "model.xml", "</listOfReactions>", f"</listOfReactions>{text}"


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def test_a_fit_finds_what_the_data_were_made_with(example, tmp_path):
    problem = polystart.petab.load(example())
    result = problem.fit(n_starts=8, workers=0)
    best = result.minima[0]
    assert result.success
    assert (np.abs(result.x - TRUE) < 3 * best.stderr).all()
    assert best.nll == pytest.approx(problem.simulate(result.x).nll)
    assert best.nll < problem.simulate(TRUE).nll
    problem.export(result.x, tmp_path / "receptor")
    again = polystart.petab.load(example(("problem.yaml", "[parameters", "[best_parameters")))
    assert again.simulate().nll == pytest.approx(best.nll)


def test_the_commands_run_resume_report_and_export(example, tmp_path):
    file = example(("observables.tsv", "\nblot\t", "\n<b>$x\t1\t1\tnormal\nblot\t"))
    invoke("run", file, "--starts", 2, "--workers", 0)
    ran = invoke(
        "run", file, "--starts", 6, "--workers", 0, "--json", "--report", tmp_path / "r.html"
    )
    assert ran.exit_code == 0, ran.output
    best = json.loads(ran.stdout)["minima"][0]
    page = (tmp_path / "r.html").read_text()
    assert "Data and fit: surface in low_dose, high_dose" in page
    assert "dinside/dt = (uptake - recycling) / cell" in page
    assert "<b>$x" not in page
    run_dir = file.with_suffix(".run")
    exported = invoke("export", run_dir, "--simulation", "-", "--parameters", tmp_path / "p.tsv")
    given = [f"--param={name}={value!r}" for name, value in best["params"].items()]
    simulated = invoke("simulate", file, *given, "--json", "-o", tmp_path / "s.tsv")
    assert json.loads(simulated.stdout)["nll"] == pytest.approx(best["nll"])
    assert (tmp_path / "s.tsv").read_text() == exported.stdout
    assert repr(best["params"]["k_on"]) in (tmp_path / "p.tsv").read_text()
    for command in (("export", run_dir, "--parameters"), ("simulate", file, "-o")):
        assert "would overwrite" in invoke(*command, file.with_name("parameters.tsv")).output


def test_workers_need_no_sbml_library_and_give_the_same_bits(example, client):
    assert b"sbml" not in pickle.dumps(Estimation(example()).setup().problem)
    problem = polystart.petab.load(example())
    here, there = problem.fit(n_starts=4, workers=0), problem.fit(n_starts=4, client=client)
    assert here.starts["x"].tobytes() == there.starts["x"].tobytes()


def test_a_growing_compartment_dilutes(example):
    rate = MATH.format("<cn>0.01</cn>")
    growth = f'<listOfRules><rateRule variable="cell">{rate}</rateRule></listOfRules>'
    edits = [("experiments.tsv", f"{dose}_dose\t-inf\tbasal\n", "") for dose in ("low", "high")]
    edits += [("observables.tsv", "free+active", "free+active+inside"), in_model(growth)]
    table = (
        polystart.petab.load(example(*edits)).simulate().table.query("observableId == 'surface'")
    )
    assert_allclose(table["simulation"], 1 / (1 + 0.01 * table["time"]), rtol=1e-6)


def test_the_slopes_of_laplace_noise_are_those_of_its_likelihood(example):
    problem = Estimation(example(("observables.tsv", "log-normal", "log-laplace")), rtol=1e-11)
    x, posterior = np.array(TRUE, float), problem.posterior
    slopes = [
        (posterior.appraise(x + h).nll - posterior.appraise(x - h).nll) / 2e-6
        for h in np.diag(1e-6 * x)
    ]
    for jacobian in (posterior.function.jacobian, posterior.information):
        assert_allclose(posterior.function.values(x) @ jacobian(x) * x, slopes, atol=0.02)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            ("measurements.tsv", "low_dose\t1\t", "low_dose\t1,5\t"),
            "measurements.tsv, row 3, column time",
        ),
        (("measurements.tsv", "\nblot", "\nblott"), "row 2, column observableId.*mean 'blot'"),
        (
            ("measurements.tsv", "dose\t0\t", "dose\t0\t-"),
            "row 2, column measurement: it must be above 0",
        ),
        (("measurements.tsv", "dose\t0\t", "dose\t-1\t"), "row 2, column time: -1 is before"),
        (("measurements.tsv", "\tlow_dose", "\tlow"), "row 2, column experimentId"),
        (
            ("observables.tsv", "*active", "*activ"),
            "row 2, column observableFormula.*mean 'active'",
        ),
        (("observables.tsv", "*active", "*__import__(os)"), "not a function"),
        (
            ("observables.tsv", "noiseDistribution", "noiseDistributon"),
            "should be called noiseDistribution",
        ),
        (("parameters.tsv", "1e-4\t100", "200\t100"), "parameters.tsv, row 2, column upperBound"),
        (
            ("parameters.tsv", "k_off", "k_on"),
            "row 3, column parameterId: 'k_on' is already in row 2",
        ),
        (("conditions.tsv", "ligand", "ligant"), "conditions.tsv, row 2, column targetId"),
        (("problem.yaml", "language: sbml", "language: pysb"), "language 'pysb' is not supported"),
        (("problem.yaml", "model.xml", "https://example.org/m.xml"), "must name local files"),
        (("problem.yaml", "model.xml", "gone.xml"), "gone.xml: cannot be read"),
        (("problem.yaml", "2.0.0", "3"), "format_version"),
        (
            ("model.xml", "<sbml ", '<!DOCTYPE sbml [<!ENTITY e SYSTEM "file:///x">]><sbml '),
            "DOCTYPE",
        ),
        (("model.xml", "</model>", ""), "not valid XML"),
        (
            (
                "model.xml",
                "<sbml ",
                '<sbml xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" ',
            ),
            r"package \(comp\)",
        ),
        (
            in_model(
                f"<listOfRules><algebraicRule>{MATH.format('<ci>free</ci>')}</algebraicRule></listOfRules>"
            ),
            "an algebraic rule",
        ),
        (
            in_model(f"<listOfEvents>{DELAYED}</listOfEvents>"),
            "a delay",
        ),
        (
            (
                "model.xml",
                "<ci>ligand</ci>",
                '<apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/delay">d</csymbol><ci>free</ci><cn>1</cn></apply>',
            ),
            "a delay",
        ),
        (("model.xml", "<ci>ligand</ci>", "<ci>binding</ci>"), "defined through itself"),
        (
            (
                "model.xml",
                "<ci>ligand</ci>",
                "<apply><minus/>" * 2000 + "<cn>1</cn>" + "</apply>" * 2000,
            ),
            "too deep",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_and_what_is_not_supported_are_named(example, edit, message):
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)):
        polystart.petab.load(example(edit))


@pytest.mark.parametrize("name", ["../outside.tsv", "/outside.tsv"])
def test_an_untrusted_problem_names_only_its_own_files(example, name):
    with pytest.raises(InputError, match="outside the job's directory"):
        load_job(example(("problem.yaml", "conditions.tsv", name)), trusted=False)


def test_exported_text_stays_text(example):
    file = example(
        ("measurements.tsv", "measurement\n", "measurement\tnote\n"),
        ("measurements.tsv", "\nblot\tlow_dose\t1\t", "\t=1+1\nblot\tlow_dose\t1\t"),
    )
    assert invoke("simulate", file, "-o", "-").stdout.splitlines()[1].endswith("\t'=1+1")


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"()!,-^<a1", "&&", "||", "==", "log(", "piecewise(", "true"])))
def test_any_text_is_a_formula_or_a_named_mistake(pieces):
    try:
        steps = parse("".join(pieces)).steps
    except InputError as error:
        assert "at character" in str(error)  # noqa: PT017
        return
    effects = {"number": 1, "name": 1, "define": -1}
    assert sum(effects[kind] if kind in effects else 1 - value for kind, value in steps) == 1
