"""Check an installed wheel: every kernel is compiled, and a small fit finds its minimum."""

import importlib
import sys
from pathlib import Path

import numpy as np

import polystart

SOURCE = Path(__file__).resolve().parents[1] / "src"


def main() -> None:
    if Path(polystart.__file__).resolve().is_relative_to(SOURCE):
        sys.exit("polystart was imported from the checkout, not from a wheel")
    kernels = [
        ".".join(path.relative_to(SOURCE).with_suffix("").parts)
        for path in SOURCE.glob("polystart/**/*.pxd")
        if path.with_suffix(".py").exists() and not path.read_text().startswith("# Header only")
    ]
    plain = [name for name in kernels if importlib.import_module(name).__file__.endswith(".py")]
    if plain or not kernels:
        sys.exit(f"kernels are not compiled: {plain}")

    t = np.arange(5.0)
    y = 2.5 * np.exp(-0.5 * t)
    result = polystart.least_squares(
        lambda x: x[0] * np.exp(-x[1] * t) - y, bounds=([0, 0], [9, 9])
    )
    np.testing.assert_allclose(result.x, [2.5, 0.5], rtol=1e-6)
    print(f"ok  {len(kernels)} compiled kernels, x = {result.x}")


if __name__ == "__main__":
    main()
