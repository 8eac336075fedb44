"""The routes and their refusals, on a real server."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from benchmarks.serving import Server, until

JOB = 'version = 1\n[search]\nstarts = 24\n[[data]]\nfile = "d.csv"\nformula = "y = a*exp(-k*t)"\n'
DATA = {"d.csv": "t,y\n0,4\n1,2.4\n2,1.5\n3,0.9\n"}
HUGE = JOB.replace("24", "500000")


@pytest.fixture(scope="module")
def stranger(service):
    with httpx.Client(base_url=service.url, trust_env=False) as client:
        yield client


@pytest.mark.deploy
def test_a_small_job_beside_a_huge_one_gives_what_the_command_gives(service, tmp_path):
    huge = service.submit(HUGE, DATA)
    until(lambda: service.status(huge)["minima"])
    small = service.submit(JOB, DATA)
    for name, text in (DATA | {"job.toml": JOB}).items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, "-m", "polystart", "run", "job.toml", "--json", "--workers=0"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert service.ended(small)["state"] == "done"
    assert service.http.get(f"/v1/jobs/{small}/result").json() == json.loads(printed)
    assert service.http.post(f"/v1/jobs/{small}/cancel").json()["state"] == "done"

    assert service.http.get(f"/v1/jobs/{huge}/result").json()["stop_reason"] == "running"
    status = service.http.post(f"/v1/jobs/{huge}/cancel").json()
    partial = service.http.get(f"/v1/jobs/{huge}/result").json()
    assert status["state"] == partial["stop_reason"] == "cancelled"
    assert partial.keys() == json.loads(printed).keys()
    assert partial["counts"]["not_run"] == 500000 - status["progress"]["done"]
    assert partial["minima"][0]["params"]["k"] == pytest.approx(0.49686, rel=1e-4)

    report = service.http.get(f"/v1/jobs/{small}/report")
    assert "default-src 'none'" in report.headers["content-security-policy"]
    assert "d.csv" in report.text
    assert str(service.state) not in report.text
    assert 'polystart_starts{status="converged"}' in service.http.get("/metrics").text
    assert service.http.delete(f"/v1/jobs/{huge}").status_code == 204
    assert service.http.get(f"/v1/jobs/{huge}").status_code == 404
    assert not (service.state / "jobs" / huge).exists()


@pytest.mark.parametrize(
    "path", ["/", "/v1/jobs", "/v1/info", "/metrics", "/openapi.json", "/static/page.js", "/none"]
)
def test_only_the_health_check_is_open(service, stranger, path):
    assert stranger.get("/healthz").status_code == 200
    for token in (b"", b"Bearer wrong", "Bearer é".encode()):
        assert stranger.get(path, headers={b"Authorization": token}).status_code == 401
    assert service.http.get(path).status_code == (404 if path == "/none" else 200)


def test_the_cookie_reads_but_writes_only_with_the_header(service):
    with httpx.Client(base_url=service.url, trust_env=False) as browser:
        assert browser.post("/login", data={"token": "wrong"}).status_code == 401
        cookie = browser.post("/login", data={"token": service.token}).headers["set-cookie"]
        assert "HttpOnly" in cookie
        assert "SameSite=strict" in cookie
        assert service.token not in cookie
        assert browser.get("/v1/jobs").status_code == 200
        assert browser.post("/v1/jobs/none/cancel").status_code == 403
        assert browser.post("/v1/jobs/none/cancel", headers={"X-Polystart": "1"}).status_code == 404


@pytest.mark.parametrize(
    ("job", "files", "cause"),
    [
        ("version = ", {}, "job.toml: not valid TOML"),
        ("PK\x03\x04\x14", {}, "is a data file, not a job"),
        (JOB, {}, "'d.csv', which was not uploaded"),
        (JOB, {"d.csv": ""}, "d.csv"),
        (JOB.replace("d.csv", "../record.json"), {}, "outside the job's directory"),
        (JOB, {"../d.csv": "t"}, "not a usable file name"),
        (JOB, DATA | {"d.csv/inner": "t"}, "clashes"),
        (JOB, DATA | {"job.toml": "t"}, "clashes"),
        ('version = 1\n[model]\npython = "m.py:f"', {"m.py": ""}, "Python models are not allowed"),
        (JOB.replace("24", "1000001"), DATA, "the limit is 1000000"),
        (JOB.replace("starts = 24", "timeout = inf"), DATA, "the limit is 600"),
        (JOB.replace("starts = 24", 'strategy = "luck"'), DATA, "strategy must be"),
        (f"version = 1\nresiduals = {[f'p{i}' for i in range(201)]}", {}, "201 parameters"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_a_mistake_is_named_at_submission(service, job, files, cause):
    before = set((service.state / "jobs").iterdir())
    answer = service.post(job, files)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
    assert str(service.state) not in answer.text
    assert set((service.state / "jobs").iterdir()) == before


def test_an_upload_that_is_too_large_is_refused_before_it_is_sent(service):
    url = httpx.URL(service.url)
    with socket.create_connection((url.host, url.port), timeout=20) as line:
        head = f"Host: x\r\nAuthorization: Bearer {service.token}\r\nContent-Length: {2**30}"
        line.sendall(f"POST /v1/jobs HTTP/1.1\r\n{head}\r\n\r\n".encode())
        assert line.recv(12) == b"HTTP/1.1 413"


def test_limits_keys_and_pages_while_there_is_no_scheduler(tmp_path):
    options = ["--scheduler-file", str(tmp_path / "none.json"), "--max-running=1", "--max-queue=4"]
    options += ["--max-files=1", "--max-upload-bytes=5000"]
    with Server(tmp_path / "state", *options, own_token=True) as server:
        with ThreadPoolExecutor(3) as pool:
            answers = list(pool.map(lambda _: server.post(JOB, DATA, key="k"), range(3)))
        assert sorted(answer.status_code for answer in answers) == [200, 200, 201]
        (first,) = {answer.json()["id"] for answer in answers}
        assert server.post(HUGE, DATA, key="k").status_code == 409
        assert server.post(JOB, DATA | {"more.csv": "t"}).status_code == 413
        head = b'--b\r\nContent-Disposition: form-data; name="job"; filename="j"\r\n\r\n'
        kind = {"Content-Type": "multipart/form-data; boundary=b"}
        chunked = server.http.post("/v1/jobs", content=iter([head, b"#" * 6000]), headers=kind)
        assert chunked.status_code == 413

        second, third = server.submit(JOB, DATA), server.submit(JOB, DATA)
        page = server.http.get("/v1/jobs", params={"limit": 1}).json()
        assert [job["id"] for job in page["jobs"]] == [third]
        server.submit(JOB, DATA)
        assert server.post(JOB, DATA).status_code == 429
        assert server.post(JOB, DATA, key="k").status_code == 200
        server.http.delete(f"/v1/jobs/{third}")
        page = server.http.get("/v1/jobs", params={"cursor": page["next"]}).json()
        assert ([job["id"] for job in page["jobs"]], page["next"]) == ([second, first], None)

        until(lambda: server.status(first)["message"] == "Waiting for the Dask scheduler")
        assert server.http.post(f"/v1/jobs/{second}/cancel").json()["state"] == "cancelled"
        assert server.http.get(f"/v1/jobs/{second}/result").status_code == 409
    assert (server.state / "token").stat().st_mode & 0o777 == 0o600
    assert server.token not in server.log.read_text()


def test_a_petab_problem_is_a_job(service):
    folder = Path(__file__).parents[2] / "examples" / "receptor"
    files = {file.name: file.read_text() for file in folder.iterdir() if file.is_file()}
    lacking = service.post(files["problem.yaml"], {"model.xml": files["model.xml"]})
    assert lacking.status_code == 422
    assert "'parameters.tsv', which was not uploaded" in lacking.text
    job = service.submit('version = 1\n[petab]\nfile = "problem.yaml"\n[search]\nstarts = 4', files)
    assert service.ended(job)["state"] == "done"
    best = service.http.get(f"/v1/jobs/{job}/result").json()["minima"][0]
    assert best["params"]["k_in"] == pytest.approx(0.15, rel=0.3)
    assert isinstance(best["nll"], float)
