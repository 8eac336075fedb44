"""The compose file's own commands, as processes: jobs, faults and TLS."""

import json
import re
import shutil
import ssl
import sys
from pathlib import Path

import httpx
import pytest
from click.testing import CliRunner
from distributed import Client, Security

from polystart.cli.main import main
from tests.deploy.compose_stack import ROOT, Stack

STARTS = 2000
"""Enough for the job to be running when the fault comes, which the test checks."""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    programs = tmp_path_factory.mktemp("bin")
    for name, words in {"python": "", "dask": "-m dask", "polystart": "-m polystart"}.items():
        (programs / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {words} "$@"\n')
        (programs / name).chmod(0o755)
    with Stack(tmp_path_factory.mktemp("compose"), programs) as stack:
        yield stack


@pytest.fixture(scope="module")
def http(stack):
    """A client with the token that the documented command shows."""
    page = (ROOT / "docs" / "deployment.md").read_text()
    path = re.search(r"docker compose exec (?:-T )?service cat ([\w/]+)", page)[1]
    token = Path(stack["service"].translate(path)).read_text().strip()
    headers = {"Authorization": f"Bearer {token}"}
    with httpx.Client(
        base_url=stack.address(8700), headers=headers, trust_env=False, timeout=30
    ) as client:
        yield client


def connect(stack, scheme, security, timeout=30):
    return Client(
        stack.address(8786, scheme), security=security, timeout=timeout, set_as_default=False
    )


def credentials(stack):
    folder = stack.volume("tls-client")
    return Security(
        tls_ca_file=str(folder / "ca.pem"),
        tls_client_cert=str(folder / "cert.pem"),
        tls_client_key=str(folder / "key.pem"),
    )


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    path = tmp_path_factory.mktemp("job") / "chlorine.toml"
    example = (ROOT / "examples" / path.name).read_text()
    path.write_text(example.replace("starts = 64", f'starts = {STARTS}\nstrategy = "sobol"'))
    shutil.copy(ROOT / "examples" / "chlorine.csv", path.parent)
    return path


@pytest.fixture(scope="module")
def unbroken(job):
    done = CliRunner().invoke(main, ["run", str(job), "--workers", "0", "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


@pytest.mark.parametrize("victim", ["worker", "scheduler"])
@pytest.mark.deploy
def test_a_job_outlives_a_killed_container(stack, http, job, unbroken, victim):
    data = job.with_suffix(".csv")
    parts = {"job": (job.name, job.read_bytes()), "files": (data.name, data.read_bytes())}
    url = "/v1/jobs/" + http.post("/v1/jobs", files=parts).raise_for_status().json()["id"]

    def status():
        answer = http.get(url).json()
        assert answer["state"] != "failed", answer["message"]
        return answer

    stack.wait_for(lambda: status()["progress"]["done"])
    stack[victim].kill()
    assert status()["progress"]["done"] < STARTS
    assert not stack[victim].is_healthy()
    stack.wait_for(lambda: status()["state"] == "done")

    result = http.get(f"{url}/result").json()
    assert result["minima"][0]["cost"] == pytest.approx(0.0142298348615)
    for key in ("minima", "counts", "nfev"):
        assert result[key] == unbroken[key]
    assert stack["service"].starts == 1
    with connect(stack, "tls", credentials(stack)) as client:
        stack.wait_for(lambda: list(client.nthreads().values()) == [1, 1])


def test_the_settings_reach_dask(stack):
    with connect(stack, "tls", credentials(stack)) as client:
        settings = client.run_on_scheduler(
            lambda dask_scheduler: (dask_scheduler.worker_ttl, dask_scheduler.allowed_failures)
        )
    assert settings == (None, 0)


class WithoutCertificate(Security):
    """Trusts the scheduler but shows it nothing. Dask's own class will not even try that."""

    def get_connection_args(self, role):
        context = ssl.create_default_context(cafile=self.tls_ca_file)
        context.check_hostname = False
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return {"ssl_context": context}


@pytest.mark.parametrize("stranger", ["no TLS", "no certificate", "another authority"])
def test_a_dask_client_without_our_certificate_is_refused(stack, stranger):
    authority = str(stack.volume("tls-client") / "ca.pem")
    foreign = Security.temporary()
    foreign.tls_ca_file = authority
    scheme, security, complaint = {
        "no TLS": ("tcp", None, "WRONG_VERSION_NUMBER"),
        "no certificate": ("tls", WithoutCertificate(tls_ca_file=authority), "DID_NOT_RETURN_A"),
        "another authority": ("tls", foreign, "CERTIFICATE_VERIFY_FAILED"),
    }[stranger]
    with pytest.raises(OSError):  # noqa: PT011 - the scheduler's log has the reason
        connect(stack, scheme, security, timeout=1)
    stack.wait_for(lambda: complaint in stack["scheduler"].log.read_text())


def test_the_service_needs_its_token_and_links_the_dashboard(stack, http):
    assert http.get("/v1/jobs", headers={"Authorization": "Bearer wrong"}).status_code == 401
    link = http.get("/v1/info").json()["dashboard"]
    assert link == f"{stack.address(8787)}/status"


def test_nothing_listens_beyond_loopback(stack):
    assert set().union(*(container.listening_hosts() for container in stack)) == {"127.0.0.1"}
