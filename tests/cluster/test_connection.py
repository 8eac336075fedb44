"""TLS files and scheduler files, against a real scheduler and worker with mutual TLS."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask.config
import pytest
from click.testing import CliRunner
from cryptography.hazmat.primitives import serialization
from distributed import Security, get_worker

import polystart
from polystart import Connection
from polystart.cli.main import main

JOB = Path(__file__).parents[2] / "examples" / "chlorine.toml"
CLUSTER = """
import asyncio, sys
from distributed import Scheduler, Security, Worker

async def main():
    files = {"tls_ca_file": "cert.pem"}
    for role in ("scheduler", "worker"):
        files |= {f"tls_{role}_cert": "cert.pem", f"tls_{role}_key": "key.pem"}
    common = dict(security=Security(**files), protocol="tls", host="127.0.0.1", dashboard=False,
                  dashboard_address="127.0.0.1:0")
    async with Scheduler(port=0, scheduler_file="scheduler.json", **common) as scheduler:
        async with Worker(scheduler.address, nthreads=1, **common):
            await asyncio.sleep(300)

asyncio.run(main())
"""
FILES = {"tls_ca_file": "cert.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"}


class Cluster:
    def __init__(self, folder):
        self.folder, self.file = folder, folder / "scheduler.json"
        for prefix in ("", "other-"):
            made = Security.temporary()
            (folder / f"{prefix}cert.pem").write_text(made.tls_client_cert)
            (folder / f"{prefix}key.pem").write_text(made.tls_client_key)
        key = serialization.load_pem_private_key((folder / "key.pem").read_bytes(), None)
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        locked = key.private_bytes(*form, serialization.BestAvailableEncryption(b"word"))
        (folder / "locked.pem").write_bytes(locked)

    def start(self):
        command = [sys.executable, "-c", CLUSTER]
        self.process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()
        self.file.unlink(missing_ok=True)

    @property
    def address(self):
        deadline = time.monotonic() + 60
        while not (self.file.exists() and self.file.read_text().endswith("\n}")):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return json.loads(self.file.read_text())["address"]


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("tls"))
    cluster.start()
    yield cluster
    cluster.kill()


@pytest.fixture
def cluster(running, monkeypatch):
    assert running.address.startswith("tls://127.0.0.1:")
    monkeypatch.chdir(running.folder)
    return running


def solve(client, seconds=0.0, **settings):
    """The minimum is at the id of the process that evaluates the model."""

    def model(x):
        get_worker()  # It runs only there, so the caller has nothing to compare with.
        time.sleep(seconds)
        return x - os.getpid()

    settings = {"n_starts": 2, "bounds": ([0], [1e7])} | settings
    return polystart.least_squares(model, client=client, **settings)


def test_every_way_to_name_the_cluster(cluster):
    bare = cluster.address.removeprefix("tls://")
    Path("both.pem").write_text(Path("key.pem").read_text() + Path("cert.pem").read_text())
    for client in (
        Connection(cluster.address, **FILES),
        Connection(bare, **FILES),
        Connection("scheduler.json", tls_ca_file=Path("cert.pem"), tls_cert="both.pem"),
    ):
        assert solve(client).x[0] == pytest.approx(cluster.process.pid, abs=0.1)


def test_dasks_configuration_gives_what_is_left_out(cluster):
    def configured(key):
        tls = {"ca-file": "cert.pem", "client.cert": "cert.pem", "client.key": key}
        return dask.config.set({f"distributed.comm.tls.{name}": tls[name] for name in tls})

    with configured("key.pem"):
        for client in (cluster.address, cluster.file, "scheduler.json"):
            assert solve(client).x[0] == pytest.approx(cluster.process.pid, abs=0.1)
    with configured("other-key.pem"):
        assert solve(Connection(cluster.file, tls_key="key.pem")).success
    with configured("no\nkey"), pytest.raises(ValueError, match="settings cannot be used"):
        solve(cluster.address)


def test_the_command_takes_yaml_variables_and_options_together(cluster, tmp_path):
    (tmp_path / "tls.yaml").write_text("distributed: {comm: {tls: {ca-file: cert.pem}}}")
    variables = {
        "DASK_CONFIG": str(tmp_path),
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT": "cert.pem",
    }
    options = ["--scheduler-file=scheduler.json", "--tls-key=key.pem", "--starts=8", "--json"]
    command = [sys.executable, "-m", "polystart", "run", JOB, f"--run-dir={tmp_path}/run", *options]
    printed = subprocess.check_output(command, env=os.environ | variables)
    assert json.loads(printed)["minima"][0]["cost"] == pytest.approx(0.01422983, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        (dict.fromkeys(FILES), ValueError, "needs a TLS CA file and a certificate"),
        ({"tls_cert": None}, ValueError, "needs a TLS certificate"),
        ({"tls_key": None}, ValueError, "no TLS key was given"),
        ({"tls_key": "absent.pem"}, ValueError, r"TLS key \S+absent.pem: No such file"),
        ({"tls_ca_file": "."}, ValueError, "TLS CA file .*directory"),
        ({"tls_ca_file": "key.pem"}, ValueError, "CA file .* holds no PEM certificate"),
        ({"tls_cert": "key.pem"}, ValueError, "certificate .* holds no PEM certificate"),
        ({"tls_key": "cert.pem"}, ValueError, "holds no PEM private key"),
        ({"tls_key": "other-key.pem"}, ValueError, "does not belong to"),
        ({"tls_key": "locked.pem"}, ValueError, "has a passphrase"),
        ({"tls_key": "-----BEGIN\nsecret"}, ValueError, "not its contents$"),
        ({"tls_key": 5}, TypeError, "tls_key must be a path"),
        ({"tls_ca_file": "other-cert.pem"}, ConnectionError, "its certificate is not trusted"),
        (
            {"tls_cert": "other-cert.pem", "tls_key": "other-key.pem"},
            ConnectionError,
            "refuses our certificate",
        ),
    ],
)
def test_wrong_files_are_named(cluster, changes, error, message):
    with pytest.raises(error, match=message):
        solve(Connection(cluster.address, **FILES | changes))


def test_the_wrong_scheme_is_named(cluster, client):
    plain = client.scheduler.address
    with pytest.raises(ConnectionError, match="does not speak TLS"):
        solve(Connection(plain.replace("tcp", "tls"), **FILES))
    with pytest.raises(ConnectionError, match="begins with tls://"):
        solve(cluster.address.replace("tls", "tcp"))
    Path("plain.json").write_text(json.dumps({"address": plain}))
    for place in (plain, "plain.json"):
        with pytest.raises(ValueError, match="is not encrypted"):
            solve(Connection(place, **FILES))
    assert solve("plain.json").success


@pytest.mark.parametrize("text", ["", "[1]", '{"address": 5}', '{"address": "head"}'])
def test_a_file_that_is_no_scheduler_file(tmp_path, text):
    (tmp_path / "file").write_text(text)
    with pytest.raises(ConnectionError, match="is not a scheduler file"):
        solve(tmp_path / "file")


def test_a_stale_scheduler_file(tmp_path, monkeypatch):
    monkeypatch.setattr("polystart.cluster.clients._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        (tmp_path / "old").write_text(json.dumps({"address": address}))
        with pytest.raises(ConnectionError, match=f"old names {address}: cannot reach"):
            solve(tmp_path / "old")


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--scheduler-file absent", 3, "absent does not exist"),
        ("--scheduler-file scheduler.json", 2, "needs a TLS CA file"),
        ("--scheduler-file scheduler.json --tls-cert absent", 2, "--tls-cert"),
        ("--scheduler-file scheduler.json --workers 1", 2, "--workers or --scheduler-file"),
        ("--scheduler-file scheduler.json --scheduler 127.0.0.1:1", 2, "not both"),
        ("--scheduler scheduler.json", 2, "use --scheduler-file"),
        ("--scheduler tcp://127.0.0.1:1 --tls-cert cert.pem", 2, "is not encrypted"),
        ("--tls-cert cert.pem", 2, "need --scheduler"),
    ],
)
def test_mistakes_on_the_command_line(cluster, tmp_path, options, code, message):
    done = CliRunner().invoke(main, ["run", str(JOB), f"--run-dir={tmp_path}/r", *options.split()])
    assert done.exit_code == code
    assert message in done.stderr


def test_a_search_follows_its_scheduler_to_a_new_address(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("polystart.cluster.clients._CONNECT_SECONDS", 2)
    first = cluster.process

    def restart(progress):
        if cluster.process is first:
            os.chdir(tmp_path)
            cluster.kill()
            cluster.start()

    connection = Connection("scheduler.json", **FILES)
    with pytest.warns(RuntimeWarning, match="goes on with a new connection"):
        result = solve(connection, 0.005, n_starts=24, batch_size=1, callback=restart)
    assert set(result.starts["x"].round().ravel()) == {first.pid, cluster.process.pid}
