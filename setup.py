"""Compile the kernels: every module with a .pxd file beside it. The rest is in pyproject.toml.

Compiled modules call each other through C, so either all of them are installed or none is,
and then the same .py files run in the interpreter. POLYSTART_KERNELS=require makes that an
error, and POLYSTART_KERNELS=skip compiles nothing.
"""

import gc
import os
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

SOURCE = Path("src")
GENERATED = Path("build/cython")
DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,
    "infer_types": True,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "cpow": True,
}
# No fused or reordered arithmetic, so that every machine and the interpreter round alike.
FLAGS = (
    ["/O2", "/fp:strict"]
    if os.name == "nt"
    else ["-O2", "-g0", "-ffp-contract=off", "-ftree-vectorize"]
)
SHARED = "polystart.local._cython"
"""Cython's own support code, compiled once and not into every kernel."""
MODE = os.environ.get("POLYSTART_KERNELS") or "try"


def kernels() -> list[Extension]:
    if MODE not in {"try", "require", "skip"}:
        raise SystemExit(f"POLYSTART_KERNELS must be try, require or skip, not {MODE!r}")
    if MODE == "skip":
        return []
    import numpy as np

    modules = [
        path.with_suffix(".py")
        for path in sorted(SOURCE.glob("polystart/**/*.pxd"))
        if not path.read_text().startswith("# Header only")
    ]
    return [Extension(SHARED, [], extra_compile_args=FLAGS)] + [
        Extension(
            ".".join(module.relative_to(SOURCE).with_suffix("").parts),
            [module.as_posix()],
            include_dirs=[np.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
            extra_compile_args=FLAGS,
        )
        for module in modules
        if module.exists()
    ]


class BuildAllOrNothing(build_ext):
    """Translate and compile in parallel, and leave no kernel behind if any fails to compile."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def run(self) -> None:
        # Found first, because a failed run leaves `inplace` switched off.
        names = [extension.name for extension in self.extensions]
        outputs = [Path(self.get_ext_fullpath(name)) for name in names]
        outputs += [Path(self.build_lib, self.get_ext_filename(name)) for name in names]
        self.translate()
        try:
            super().run()
        except (BaseError, CCompilerError) as error:
            for output in outputs:
                output.unlink(missing_ok=True)
            if MODE == "require":
                raise
            self.warn(f"the kernels were not compiled, so polystart will be slower: {error}")
            self.extensions = []

    def translate(self) -> None:
        """Write the C files. An error here is a fault in our source, and stops the build."""
        from Cython.Build import cythonize

        # Cython's syntax trees are long-lived, so frequent collections only slow it down.
        gc.set_threshold(1_000_000)
        # Cython misses some cimports when it looks for stale files, and a kernel built against
        # another's old declarations is unsafe to call.
        changed = max(path.stat().st_mtime for path in [Path(__file__), *SOURCE.rglob("*.pxd")])
        for c_file in GENERATED.rglob("*.c"):
            if c_file.stat().st_mtime < changed:
                c_file.unlink()
        translated = cythonize(
            self.extensions,
            build_dir=str(GENERATED),
            include_path=[str(SOURCE)],
            compiler_directives=DIRECTIVES,
            nthreads=int(self.parallel),
            force=bool(self.force),
            shared_utility_qualified_name=SHARED,
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
        # Largest first, so that the cores finish together.
        self.extensions.sort(key=lambda extension: -Path(extension.sources[0]).stat().st_size)

    def get_source_files(self) -> list[str]:
        """Keep generated C out of the source distribution."""
        return []


# Cython's worker processes import this file again where they are spawned.
if __name__ == "__main__":
    setup(ext_modules=kernels(), cmdclass={"build_ext": BuildAllOrNothing})
