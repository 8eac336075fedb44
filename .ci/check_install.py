"""Install the committed code as users do, and run the example outside the checkout.

Each interpreter named gets a wheel built from the source distribution, and an install from git.
The first also gets an install with no C compiler, which must warn once and find the same minima.
"""

import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PUBLISHED_X_AND_COST = (0.419953, 1.284845, 0.0142298348615)
SLOW_WARNING = "slower"
PRINT_MINIMA = """
if __name__ == "__main__":
    print([float(value) for minimum in result.minima for value in (*minimum.x, minimum.cost)])
"""


def run(*command: object, cwd: Path, **variables: str) -> subprocess.CompletedProcess[str]:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=environment | variables,
        capture_output=True,
        text=True,
        timeout=1200,
        check=False,
    )
    require(done.returncode == 0, f"{' '.join(done.args)} failed:\n{done.stdout}{done.stderr}")
    return done


def require(condition: bool, complaint: str) -> None:
    if not condition:
        sys.exit(complaint)


class Environment:
    """A new virtual environment, in a directory that holds a clone and a copy of the example."""

    def __init__(self, interpreter: str, directory: Path) -> None:
        self.directory = directory
        self.python = directory / "venv" / "bin" / "python"
        self.clone = directory / "clone"
        run(interpreter, "-m", "venv", "venv", cwd=directory)
        run("git", "clone", ROOT, self.clone, cwd=directory)
        example = (self.clone / "examples" / "chlorine.py").read_text()
        (directory / "chlorine.py").write_text(example + PRINT_MINIMA)

    def pip(self, *arguments: object, **variables: str) -> None:
        run(self.python, "-m", "pip", *arguments, cwd=self.directory, **variables)

    def build_wheel(self) -> Path:
        self.pip("install", "build")
        run(self.python, "-m", "build", cwd=self.clone)
        return next(self.clone.glob("dist/*.whl"))

    def try_install(self, label: str, source: object, compiler: bool = True) -> list[float]:
        """Install `source`, run the example, uninstall, and return each minimum's x and cost."""
        # pip would reuse the wheel it built from the same commit, with or without a compiler.
        self.pip("install", "--no-cache-dir", source, **({} if compiler else {"CC": "/bin/false"}))
        kernels = len(list(self.directory.glob("venv/lib/*/site-packages/polystart/**/*.so")))
        require(bool(kernels) == compiler, f"{label}: {kernels} compiled kernels were installed")
        done = run(self.python, "chlorine.py", cwd=self.directory)
        warnings = done.stderr.count(SLOW_WARNING)
        require(warnings == (not compiler), f"{label}: {warnings} warnings:\n{done.stderr}")
        minima: list[float] = json.loads(done.stdout.splitlines()[-1])
        require(agree(minima[:3], list(PUBLISHED_X_AND_COST)), f"{label}: found {minima}")
        self.pip("uninstall", "--yes", "polystart")
        print(f"ok  {label}: {kernels} kernels, {minima}", flush=True)
        return minima


def agree(ours: list[float], theirs: list[float]) -> bool:
    pairs = zip(ours, theirs, strict=True)
    return len(ours) == len(theirs) and all(math.isclose(*pair, rel_tol=2e-6) for pair in pairs)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="+", help="the interpreters to try")
    for index, name in enumerate(parser.parse_args().pythons):
        interpreter = shutil.which(name) or parser.error(f"there is no interpreter {name}")
        with tempfile.TemporaryDirectory() as directory:
            environment = Environment(str(Path(interpreter).absolute()), Path(directory))
            repository = f"git+{environment.clone.as_uri()}"
            compiled = environment.try_install(f"{name}, wheel", environment.build_wheel())
            environment.try_install(f"{name}, git", repository)
            if index == 0:
                plain = environment.try_install(f"{name}, no compiler", repository, compiler=False)
                require(agree(plain, compiled), "the minima differ without a compiler")


if __name__ == "__main__":
    main()
