"""The build's rules, tried on two tiny kernels. `make check-install` tries the real ones."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest

import polystart

ROOT = Path(__file__).resolve().parents[1]
BUILD_FILES = ["setup.py", "pyproject.toml", "MANIFEST.in"]
TINY_PACKAGE = {
    "__init__.py": "",
    "version.py": '__version__ = "0"\n',
    "py.typed": "",
    "local/__init__.py": "",
    "local/inner.py": "def twice(x):\n    return 2 * x\n",
    "local/inner.pxd": "cpdef double twice(double x)\n",
    "local/outer.py": (
        "from polystart.local import inner\ndef call(x):\n    return inner.twice(x)\n"
    ),
    "local/outer.pxd": "from polystart.local cimport inner\ncpdef double call(double x)\n",
}
COMPILER = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
needs_compiler = pytest.mark.skipif(not shutil.which(COMPILER.split()[0]), reason="no C compiler")


def python(project, *arguments, status=0, **variables):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(project / "src"), "POLYSTART_KERNELS": ""} | variables,
        capture_output=True,
        text=True,
        timeout=100,
        check=False,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout.strip()


def build(project, kind, **variables):
    hook = f"from setuptools import build_meta; build_meta.build_{kind}('dist')"
    python(project, "-c", hook, **variables)
    [archive] = (project / "dist").iterdir()
    return archive


@pytest.fixture
def project(tmp_path):
    for name in BUILD_FILES:
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "README.md").touch()
    return tmp_path


@pytest.fixture
def tiny(project):
    package = project / "src" / "polystart"
    (package / "local").mkdir(parents=True)
    for name, text in TINY_PACKAGE.items():
        (package / name).write_text(text)
    return project


def test_the_source_distribution_can_rebuild_the_kernels(project):
    leftovers = shutil.ignore_patterns("*.egg-info", "__pycache__")
    shutil.copytree(ROOT / "src", project / "src", ignore=leftovers)
    archive = build(project, "sdist")
    with tarfile.open(archive) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    sources = (project / "src" / "polystart").rglob("*")
    needed = {
        path.relative_to(project).as_posix()
        for path in sources
        if path.suffix in {".py", ".pxd", ".typed"}
    }
    assert archive.name == f"polystart-{polystart.__version__}.tar.gz"
    assert needed | set(BUILD_FILES) <= names
    assert not [name for name in names if name.endswith((".c", ".so"))]


@pytest.mark.parametrize("variables", [{"CC": "/bin/false"}, {"POLYSTART_KERNELS": "skip"}])
def test_with_nothing_compiled_the_wheel_holds_the_python_files(tiny, variables):
    with zipfile.ZipFile(build(tiny, "wheel", **variables)) as wheel:
        names = {Path(name).name for name in wheel.namelist() if name.startswith("polystart/")}
    assert names == {"__init__.py", "version.py", "py.typed", "inner.py", "outer.py"}


def test_a_release_wheel_is_not_built_without_its_kernels(tiny):
    release = tomllib.loads((tiny / "pyproject.toml").read_text("utf-8"))["tool"]["cibuildwheel"]
    hook = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    python(tiny, "-c", hook, status=1, CC="/bin/false", **release["environment"])
    assert list(tiny.glob("build/cython/**/inner.c"))
    assert not list(tiny.glob("dist/*.whl"))


def test_the_floors_follow_extras_and_pin_every_requirement():
    lines = python(ROOT, ".ci/requirements.py", "wheel", "--lowest", "run", "service").split("\n")
    pinned = {line.partition("==")[0] for line in lines if "==" in line}
    assert {"numpy", "starlette", "openpyxl", "matplotlib"} <= pinned
    assert {line for line in lines if "==" not in line} == {"auditwheel", "build", "patchelf"}


@needs_compiler
@pytest.mark.deploy
def test_kernels_are_installed_all_together_or_not_at_all(tiny):
    rebuild = ("setup.py", "build_ext", "--inplace")
    use = ("-c", "from polystart.local import outer; print(outer.call(2))")
    python(tiny, *rebuild)
    compiled = {path.name.partition(".")[0] for path in tiny.glob("src/**/*.so")}
    assert compiled == {"inner", "outer", "_cython"}
    assert python(tiny, *use) == "4.0"

    before = {path: path.stat().st_mtime_ns for path in tiny.glob("build/**/*.o")}
    with (tiny / "src" / "polystart" / "local" / "outer.py").open("a") as source:
        source.write("CHANGED = True\n")
    python(tiny, *rebuild)
    assert [path.stem for path in before if path.stat().st_mtime_ns != before[path]] == ["outer"]

    with (tiny / "src" / "polystart" / "local" / "outer.pxd").open("a") as declarations:
        declarations.write('cdef extern from "missing.h":\n    pass\n')
    python(tiny, *rebuild)
    assert list(tiny.glob("src/**/*.so")) + list(tiny.glob("build/**/*.so")) == []
    assert python(tiny, *use) == "4"
