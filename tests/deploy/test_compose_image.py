"""The Dockerfile's own install steps in an empty folder, and the compose file on that install."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.deploy.compose_stack import ROOT, Stack

pytestmark = [pytest.mark.deploy, pytest.mark.timeout(1200)]

NEEDS_A_CONTAINER = ("apt-get ", "groupadd ")
NOT_INHERITED = ("PYTHON", "VIRTUAL_ENV", "DASK_", "POLYSTART_")


def instructions():
    text = (ROOT / "deploy" / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(r"^([A-Z]+) (.*)", text, re.MULTILINE)


def copy_context(context):
    """Copy what .dockerignore, which is a list of exceptions to `*`, lets through."""
    everything, *rules = re.findall(
        r"^[^#\n].*", (ROOT / ".dockerignore").read_text(), re.MULTILINE
    )
    assert everything == "*"
    ignore = shutil.ignore_patterns(*(rule[3:] for rule in rules if rule.startswith("**/")))
    for rule in rules:
        for path in ROOT.glob(rule[1:]) if rule.startswith("!") else ():
            copy(path, context / path.relative_to(ROOT), ignore)


def copy(source, target, ignore=None):
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_dir():
        shutil.copytree(source, target, ignore=ignore)
    else:
        shutil.copy(source, target)


class Image:
    """The stages share one root, so a copy from one to another is there already."""

    def __init__(self, folder):
        self.root, self.context, self.base = folder / "root", folder / "context", folder / "base"
        self.base.mkdir()
        (self.base / "python").symlink_to(Path(sys.executable).resolve())
        copy_context(self.context)
        self.workdir = self.root
        for keyword, text in instructions():
            if keyword == "WORKDIR":
                self.workdir = self.root / text.lstrip("/")
                self.workdir.mkdir(parents=True)
            elif keyword == "COPY":
                self._copy(text)
            elif keyword == "RUN" and not text.startswith(NEEDS_A_CONTAINER):
                done = self.run(text)
                assert done.returncode == 0, done.stdout + done.stderr

    def run(self, command):
        kept = {k: v for k, v in os.environ.items() if not k.startswith(NOT_INHERITED)}
        return subprocess.run(
            command.replace("/opt/", f"{self.root}/opt/"),
            shell=True,
            cwd=self.workdir,
            env=kept | {"PATH": f"{self.base}:{os.defpath}"},
            capture_output=True,
            text=True,
            check=False,
        )

    def _copy(self, text):
        *sources, target = (word for word in text.split() if not word.startswith("--"))
        if text.startswith("--from="):
            assert sources == [target], "a virtual environment cannot be moved"
            shutil.rmtree(self.workdir)  # The sources stay behind in the build stage.
            return
        place = self.root / target[1:] if target.startswith("/") else self.workdir / target
        for source in sources:
            copy(self.context / source, place / Path(source).name if target[-1] == "/" else place)


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    return Image(tmp_path_factory.mktemp("image"))


def test_the_install_serves_the_chlorine_job(image, tmp_path):
    folders = {"/opt/deploy": image.root / "opt" / "deploy"}
    with Stack(tmp_path, image.root / "opt" / "venv" / "bin", folders) as stack:
        token = (stack.volume("state") / "token").read_text().strip()
        remote = f"POLYSTART_TOKEN={token} /opt/venv/bin/polystart"
        server = f"--server {stack.address(8700)}"
        job = shutil.copytree(ROOT / "examples", tmp_path / "examples") / "chlorine.toml"
        submitted = image.run(f"{remote} submit {job} --wait {server}")
        assert submitted.returncode == 0, submitted.stderr + stack.logs()
        job_id = submitted.stdout.split()[0]
        best = json.loads(image.run(f"{remote} result {job_id} --json {server}").stdout)["minima"][
            0
        ]
        assert best["params"] == pytest.approx({"level": 0.419953, "rate": 1.284845}, rel=2e-6)

        with httpx.Client(headers={"Authorization": f"Bearer {token}"}, trust_env=False) as http:
            for path in ("/", f"/v1/jobs/{job_id}/report"):
                assert "<html" in http.get(stack.address(8700) + path, timeout=60).text
            dashboard = http.get(f"{stack.address(8787)}/status", timeout=60)
            assert "Bokeh.embed" in dashboard.text


def test_the_build_fails_without_compiled_kernels(image):
    (check,) = (text for _, text in instructions() if "polystart.local.kernels" in text)
    kernels = list(image.root.glob("opt/venv/lib/*/site-packages/polystart/**/*.so"))
    assert kernels
    for kernel in kernels:
        kernel.rename(kernel.with_suffix(".hidden"))
    done = image.run(check)
    for kernel in kernels:
        kernel.with_suffix(".hidden").rename(kernel)
    assert done.returncode != 0
    assert "without its compiled kernels" in done.stderr
