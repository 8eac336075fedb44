"""The build's rules, tried on two tiny kernels. `make check-install` tries the real ones."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from pathlib import Path

import pytest

import polystart

ROOT = Path(__file__).resolve().parents[1]
BUILD_FILES = ["setup.py", "pyproject.toml", "MANIFEST.in"]
TINY_PACKAGE = {
    "__init__.py": '__version__ = "0"\n',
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


def python(project, *arguments, **variables):
    done = subprocess.run(
        [sys.executable, *arguments],
        cwd=project,
        env=os.environ | {"PYTHONPATH": str(project / "src")} | variables,
        capture_output=True,
        text=True,
        timeout=100,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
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


def test_with_no_compiler_the_wheel_holds_the_python_files(tiny):
    with zipfile.ZipFile(build(tiny, "wheel", CC="/bin/false")) as wheel:
        names = {Path(name).name for name in wheel.namelist() if name.startswith("polystart/")}
    assert names == {"__init__.py", "py.typed", "inner.py", "outer.py"}


@pytest.mark.skipif(not shutil.which(COMPILER.split()[0]), reason="no C compiler")
def test_kernels_are_installed_all_together_or_not_at_all(tiny):
    rebuild = ("setup.py", "build_ext", "--inplace")
    use = ("-c", "from polystart.local import outer; print(outer.call(2))")
    python(tiny, *rebuild)
    compiled = {path.name.partition(".")[0] for path in tiny.glob("src/**/*.so")}
    assert compiled == {"inner", "outer", "_cython"}
    assert python(tiny, *use) == "4.0"

    with (tiny / "src" / "polystart" / "local" / "outer.pxd").open("a") as declarations:
        declarations.write('cdef extern from "missing.h":\n    pass\n')
    python(tiny, *rebuild)
    assert list(tiny.glob("src/**/*.so")) + list(tiny.glob("build/**/*.so")) == []
    assert python(tiny, *use) == "4"
