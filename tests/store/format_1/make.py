"""The searches behind the stored files beside this one. Run it only to add a new format."""

import pickle
from pathlib import Path

import numpy as np

import polystart

TIMES = np.arange(8.0)
COUNTS = [5.12, 3.41, 2.48, 1.71, 1.42, 1.02, 0.91, 0.74]


def line(x, slope, root):
    return slope * x + root**2


def decay(t, height, rate, level):
    return height * np.exp(-rate * t) + level


def fit(run_dir, **keywords):
    """24 Sobol starts, which `run` holds 12 of."""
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


def fit_adaptively(run_dir, **keywords):
    """The default search, which `adaptive_run` holds 60 starts of."""
    return polystart.curve_fit(
        decay, TIMES, COUNTS, workers=0, batch_size=4, run_dir=run_dir, **keywords
    )


def results():
    """A result with all that it can gather, a plain one, and the error of a failed search."""
    full = polystart.curve_fit(decay, TIMES, COUNTS, [5, 0.5, 0.5], n_starts=8, workers=0)
    full.profile()
    full.bootstrap(20)
    _ = full.unseen_minima, full.starts, repr(full)  # Cached values are pickled too.
    plain = polystart.least_squares(lambda x: x**2 - 4, bounds=([-3], [3]), n_best=2, workers=0)
    try:
        polystart.least_squares(lambda x: x * np.nan, [1.0], n_starts=2, workers=0)
    except polystart.NoSolutionError as error:
        return {"full": full, "plain": plain, "error": error}


if __name__ == "__main__":
    here = Path(__file__).parent
    for name, search, count in (("run", fit, 12), ("adaptive_run", fit_adaptively, 60)):
        if not (here / name).exists():
            search(here / name, callback=lambda progress, count=count: progress.n_done >= count)
            (here / name / "writer.lock").unlink()
    (here / "results.pickle").write_bytes(pickle.dumps(results()))
