"""docker-compose.yml as a document, and the script that makes its certificates."""

import os
import runpy
import shutil
import subprocess
import sys
from datetime import timedelta

import pytest
import yaml

from tests.deploy.compose_stack import COMPOSE_FILE, ROOT, read_services

ROLES = ("scheduler", "worker", "client")


@pytest.fixture(scope="module")
def compose():
    for command in (["docker", "compose"], ["docker-compose"], ["podman-compose"]):
        if shutil.which(command[0]):
            asked = subprocess.run([*command, "version"], capture_output=True, check=False)
            if asked.returncode == 0:
                return command
    pytest.skip("none of docker compose, docker-compose and podman-compose is installed")


def test_a_compose_tool_accepts_the_file(compose):
    done = subprocess.run(
        [*compose, "-f", COMPOSE_FILE, "config"],
        env=os.environ | {"POLYSTART_WORKER_MEMORY": "2GB"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    assert services.keys() == read_services().keys()
    assert "--memory-limit=2GB" in services["worker"]["command"]


def test_ports_are_published_on_loopback_only():
    ports = [port for service in read_services().values() for port in service.get("ports", [])]
    assert sorted(ports) == ["127.0.0.1:8700:8700", "127.0.0.1:8787:8787"]


def test_each_part_reads_only_its_own_key():
    services = read_services()
    assert services["scheduler"]["volumes"] == ["tls-scheduler:/tls/scheduler:ro"]
    assert services["worker"]["volumes"] == ["tls-worker:/tls/worker:ro"]
    assert services["service"]["volumes"] == ["state:/state", "tls-client:/tls/client:ro"]


def test_the_image_gives_its_user_every_mount_point():
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    owned = dockerfile.split("install -d -o 10001 -g 10001 -m 700")[1].splitlines()[0].split()
    mounts = [mount for service in read_services().values() for mount in service["volumes"]]
    assert {mount.split(":")[1] for mount in mounts} == set(owned)
    assert "\nUSER 10001:10001\n" in dockerfile


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Runs the script on three folders, and returns their files' contents."""
    main = runpy.run_path(str(ROOT / "deploy" / "make_certificates.py"))["main"]
    monkeypatch.setattr(sys, "argv", ["make", *(str(tmp_path / role) for role in ROLES)])

    def run(**constants):
        with monkeypatch.context() as patch:
            for name, value in constants.items():
                patch.setitem(main.__globals__, name, value)
            main()
        return {path: path.read_bytes() for path in tmp_path.glob("*/*")}

    return run


def test_certificates_are_private_and_made_once(make):
    files = make()
    assert len(files) == 9
    assert {path.stat().st_mode & 0o777 for path in files} == {0o600}
    keys = {content for content in files.values() if b"PRIVATE KEY" in content}
    assert len(keys) == len(ROLES)  # The authority's is not among them.
    assert make() == files


@pytest.mark.parametrize("name", ["ca.pem", "cert.pem", "key.pem"])
@pytest.mark.parametrize("damage", ["missing", "cut short", "of an older set"])
def test_a_damaged_set_is_replaced_whole(make, tmp_path, name, damage):
    path = tmp_path / "worker" / name
    older = make()[path]
    shutil.rmtree(tmp_path)
    before = make()
    path.unlink()
    if damage != "missing":
        path.write_bytes(older[:100] if damage == "cut short" else older)
    after = make()
    assert all(after[path] != content for path, content in before.items())
    assert make() == after


def test_certificates_about_to_expire_are_replaced(make):
    before = make(LIFETIME=timedelta(days=29))
    assert not set(make().values()) & set(before.values())


def test_a_folder_that_cannot_be_written_is_named(make, tmp_path):
    (tmp_path / "scheduler").write_text("a file")
    with pytest.raises(SystemExit, match=r"Cannot make the certificates: .*scheduler"):
        make()
