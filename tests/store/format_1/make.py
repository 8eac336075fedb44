"""Write `run`, a search of 24 starts that stopped after 12. Run it only to add a new format."""

from pathlib import Path

import polystart


def line(x, slope, root):
    return slope * x + root**2


def fit(run_dir, **keywords):
    return polystart.curve_fit(
        line,
        [0, 1, 2, 3],
        [4.1, 5.9, 7.9, 10.1],
        bounds=(-5, 5),
        n_starts=24,
        n_best=2,
        strategy="sobol",
        workers=0,
        batch_size=4,
        run_dir=run_dir,
        **keywords,
    )


if __name__ == "__main__":
    directory = Path(__file__).parent / "run"
    fit(directory, callback=lambda progress: progress.n_done >= 12)
    (directory / "writer.lock").unlink()
