"""The client commands against a scripted server, for what a real one will not do on demand."""

import json
import re
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from click.testing import CliRunner

from polystart.cli.main import main
from polystart.cli.remote import actions, client
from polystart.cli.remote.uploads import files_of

CODED = "a\x1b[2J\x1b]0;b\x07\x9b1m\r\x7f\u202ec"
HANG_UP = (0, None)
INFO = (200, {"version": "1", "limits": {}, "allow_python": False, "dashboard": None})
JOB = 'version = 1\n[model]\nformula = "y = a*x"\n[[data]]\nfile = "{}"\n'


def job(state="done", **changes):
    return {
        "id": "j1",
        "title": "A line",
        "state": state,
        "submitted": "2026-01-02T03:04:05Z",
        "progress": {"done": 4, "total": 4},
        "has_result": state == "done",
    } | changes


def result(name="a", **changes):
    best = {"params": {name: 2.5}, "stderr": {name: None}, "cost": 1.0, "hits": 4}
    return {
        **dict.fromkeys(("version", "seed", "nfev", "njev"), 1),
        **{key: [] for key in ("unidentifiable", "data", "warnings")},
        "success": True,
        "message": "Converged.",
        "stop_reason": None,
        "minima": [best | {"status": "converged", "identifiable": True}],
        "counts": {"converged": 4},
        "correlation": {},
        "intervals": {"profile": {name: {"lower": 2.25, "upper": None, "level": 0.9}}},
        "parameters": [name],
        "fixed": {"c": 7.0},
    } | changes


class Scripted(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.path, self.headers, body))
        script = self.server.script
        status, answer = script.pop(0) if script else HANG_UP
        if status:
            self.send_response(status)
            self.end_headers()
            self.wfile.write((answer if isinstance(answer, str) else json.dumps(answer)).encode())

    def do_POST(self):
        self.do_GET()

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB.format("line.csv"))
    Path("line.csv").write_text("x,y\n1,2\n2,5\n")
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        server.script, server.seen = [], []
        monkeypatch.setenv("POLYSTART_SERVER", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("POLYSTART_TOKEN", "secret")
        monkeypatch.setattr(client, "RETRY_SECONDS", 0.2)
        threading.Thread(target=server.serve_forever, args=(0.005,), daemon=True).start()
        yield server
        server.shutdown()


def invoke(*words, code=0):
    # With colour on, click leaves escape codes in, as it does on a terminal.
    done = CliRunner().invoke(main, words, catch_exceptions=False, color=True)
    assert done.exit_code == code, done.output
    return done


def test_a_lost_answer_is_asked_for_again_with_the_same_key(server, monkeypatch):
    monkeypatch.setattr(client, "RETRY_SECONDS", 30)
    server.script += [INFO, HANG_UP, (502, "<html>"), (201, job("queued")), INFO, (201, job())]
    assert invoke("submit", "job.toml").stdout == "j1\n"
    invoke("submit", "job.toml")
    posts = [(headers, body) for path, headers, body in server.seen if path == "/v1/jobs"]
    keys = [headers["Idempotency-Key"] for headers, _ in posts]
    assert keys[0] == keys[1] == keys[2] != keys[3]
    assert all(b"1,2" in body for _, body in posts)


def test_a_submission_in_doubt_says_so(server):
    server.script += [INFO]
    assert "may have arrived" in invoke("submit", "job.toml", code=3).stderr


def test_waiting_sits_out_an_outage_but_not_for_ever(server, monkeypatch):
    server.script += [INFO, (201, job("queued")), *[HANG_UP] * 3, (200, job()), (200, result())]
    done = invoke("submit", "job.toml", "--wait")
    assert done.stdout == "j1\n"
    assert "is back" in done.stderr
    monkeypatch.setattr(actions, "OUTAGE_SECONDS", 0.1)
    server.script += [INFO, (201, job("queued"))]
    assert "polystart result j1 --wait" in invoke("submit", "job.toml", "--wait", code=3).stderr


@pytest.mark.parametrize(
    ("status", "outcome", "code"),
    [
        (job(), result(), 0),
        (job(), result(minima=[]), 1),
        (job("failed", has_result=True), result(minima=[]), 1),
        (job("failed", has_result=True), result(minima=[], stop_reason="interrupted"), 8),
        (job(), result(stop_reason="max_time"), 4),
        (job("cancelled", has_result=True), result(), 4),
        (job("cancelled"), None, 4),
        (job("failed", message="it crashed"), None, 8),
    ],
)
def test_the_exit_code_tells_the_outcome(server, status, outcome, code):
    server.script += [INFO, (201, status), (200, status), (200, outcome)]
    assert invoke("submit", "job.toml", "--wait", code=code).stdout == "j1\n"
    server.script[:] = [(200, status), (200, outcome)]
    invoke("result", "j1", code=code)


def test_a_job_that_has_not_ended_has_no_result(server):
    server.script += [(200, job("running"))]
    assert "--wait" in invoke("result", "j1", code=7).stderr


@pytest.mark.parametrize(
    ("status", "code"), [(400, 2), (403, 2), (413, 2), (422, 2), (429, 7), (500, 3), (507, 3)]
)
def test_a_refusal_is_told_in_the_words_of_the_service(server, status, code):
    server.script += [INFO, (status, {"detail": "the reason"})]
    done = invoke("submit", "job.toml", code=code)
    assert (done.stdout, done.stderr) == ("", "Error: the reason\n")


@pytest.mark.parametrize("answer", [(200, "<html>"), (200, {"jobs": 3}), (404, "<html>")])
def test_another_kind_of_server_is_recognised(server, answer):
    server.script += [answer]
    assert "does not look like a polystart service" in invoke("jobs", code=3).stderr


def test_no_server():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        done = invoke("jobs", "--server", address, code=3)
    assert f"no service answers at {address}" in done.stderr


@pytest.mark.parametrize("address", ["127.0.0.1", "ftp://", "http://", "http://127.0.0.1:port"])
def test_a_bad_address(address):
    assert "--server must look like" in invoke("jobs", "--server", address, code=2).stderr


@pytest.mark.parametrize("token", ["", " ", "é", "a\nb"])
def test_no_usable_token(server, monkeypatch, token):
    monkeypatch.setenv("POLYSTART_TOKEN", token)
    assert "POLYSTART_TOKEN" in invoke("jobs", code=5).stderr
    assert not server.seen


@pytest.mark.parametrize("name", ["", "..", "a/b", "a?b"])
def test_an_id_cannot_name_another_route(server, name):
    assert "there is no job" in invoke("cancel", name, code=6).stderr
    assert not server.seen


def test_every_page_is_listed(server):
    for name, cursor in (("j3", "c3"), ("j2", "c2"), ("j1", None)):
        server.script += [(200, {"jobs": [job(id=name)], "next": cursor, "total": 3})]
    listed = json.loads(invoke("jobs", "--json").stdout)["jobs"]
    assert [one["id"] for one in listed] == ["j3", "j2", "j1"]
    assert server.seen[-1][0] == "/v1/jobs?cursor=c2"


def test_a_result_shows_intervals_and_fixed_values(server):
    server.script += [(200, job()), (200, result())]
    rows = [line.split() for line in invoke("result", "j1").stdout.splitlines()]
    assert ["a", "2.5", "-", "2.25", "to", "-"] in rows
    assert ["c", "7", "fixed"] in rows


def test_no_control_code_reaches_the_screen(server):
    status = job(title=CODED, message=CODED)
    outcome = result(CODED, message=CODED, warnings=[CODED], unidentifiable=[CODED])
    page = {"jobs": [status], "next": None, "total": 1}
    waiting = [status | {"state": "queued"}] * 2 + [status | {"state": "failed"}, outcome]
    for words, answers, code in [
        (["jobs"], [(200, page)], 0),
        (["jobs", "--json"], [(200, page)], 0),
        (["result", "j1"], [(200, status), (200, outcome)], 0),
        (["result", "j1", "--json"], [(200, status), (200, outcome)], 0),
        (["result", "j1", "--wait"], [(200, one) for one in waiting], 8),
        (["submit", "job.toml"], [INFO, (422, {"detail": CODED})], 2),
        (["submit", "job.toml"], [INFO, (201, job(id=CODED))], 0),
    ]:
        server.script[:] = answers
        said = invoke(*words, code=code).output
        assert "[2J" in said
        assert re.fullmatch(r"[ -~\n]+", said)


def test_the_files_of_a_job_are_found_once_each_and_no_model_is_run():
    Path("fit/runs").mkdir(parents=True)
    for name in ("runs/a.csv", "a.csv", "model.py", "helper.py", "unnamed.csv"):
        Path("fit", name).write_text("raise SystemExit")
    text = JOB.format("runs/a.csv") + '[[data]]\nfile = "./runs/a.csv"\n'
    Path("fit/job.toml").write_text(text + '[[data]]\nfile = "a.csv"\npython = "model.py:f"\n')
    found = files_of(Path("fit/job.toml"), [Path("fit/helper.py").resolve()])
    assert found == {n: Path("fit", n) for n in ("runs/a.csv", "a.csv", "model.py", "helper.py")}


@pytest.mark.parametrize(
    ("name", "cause"),
    [("../line.csv", "its folder"), ("{}/line.csv", "its folder"), ("gone.csv", "no such file")],
)
def test_a_file_that_cannot_go_is_named(server, tmp_path, name, cause):
    Path("fit").mkdir()
    Path("fit/job.toml").write_text(JOB.format(name.format(tmp_path)))
    assert cause in invoke("submit", "fit/job.toml", code=2).stderr
    assert not server.seen


@pytest.mark.parametrize("limit", [{"upload_bytes": 9}, {"files": 0}])
def test_too_much_is_not_uploaded(server, limit):
    server.script += [(200, INFO[1] | {"limits": limit})]
    assert "the service takes" in invoke("submit", "job.toml", code=2).stderr
    assert len(server.seen) == 1


def test_the_client_needs_no_service_extra_and_fit_no_client():
    script = (
        "import sys; from polystart.cli.main import main\n"
        "main(['--help'], standalone_mode=False); assert 'httpx' not in sys.modules\n"
        "import polystart.cli.remote.actions, polystart.cli.remote.uploads; print(*sys.modules)"
    )
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert not {b"fastapi", b"uvicorn", b"prometheus_client", b"distributed"} & set(said.split())


def test_a_best_point_that_did_not_converge_is_shown_but_is_no_success(server):
    server.script += [(200, job()), (200, result(success=False, message="It did not converge."))]
    done = invoke("result", "j1", code=1)
    assert "2.5" in done.stdout
    assert "did not converge" in done.stderr


def test_a_report_never_replaces_the_data(server):
    assert "overwrite" in invoke("result", "j1", "--wait", "--report", "line.csv", code=2).stderr
    assert not server.seen
