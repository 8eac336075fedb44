"""pyPESTO with AMICI and fides, set up as in the benchmark of fides (Fröhlich and Sorger 2022)."""

import logging
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.petab_problems import Published

TOLERANCE = 1e-8
"""Both the relative and the absolute one."""
_MOST_STEPS = 10_000
_STOPPING = {"fatol": 0, "frtol": 0, "xtol": 1e-6, "gatol": 0, "grtol": 0, "maxiter": 100_000}


def load(problem: Published) -> tuple[Any, Any]:
    """pyPESTO's problem, and the nominal values on its scales. A model is compiled only once."""
    import pypesto.petab

    name = problem.file.parent.name
    folder = Path(
        os.environ.get("POLYSTART_AMICI_MODELS") or Path(tempfile.gettempdir(), "polystart-amici")
    )
    importer = pypesto.petab.PetabImporter.from_yaml(
        str(problem.file), output_folder=str(folder / name), model_name=name
    )
    built = importer.create_problem()
    logging.disable(logging.CRITICAL)
    solver = _simulator(built).amici_solver
    solver.set_relative_tolerance(TOLERANCE)
    solver.set_absolute_tolerance(TOLERANCE)
    solver.set_max_steps(_MOST_STEPS)
    return built, np.array(importer.petab_problem.x_nominal_free_scaled)


def _simulator(built: Any) -> Any:
    """With priors, the objective is a sum whose first term simulates."""
    return getattr(built.objective, "_objectives", [built.objective])[0]


def simulation_seconds(built: Any, x: Any) -> float:
    """By AMICI's own clock, so that pyPESTO's Python does not count. NaN if it fails."""
    found = built.objective(x, sensi_orders=(0, 1), return_dict=True)
    seconds = sum(one["cpu_time_total"] for one in found["rdatas"]) / 1e3
    return float(seconds) if np.isfinite(found["fval"]) else np.nan


def search(built: Any, budget: float) -> tuple[list[float], float]:
    """The final values of uniform starts with the Fisher matrix, and the CPU seconds taken."""
    import pypesto.optimize

    generator, values, began = np.random.default_rng(0), [], time.process_time()
    while (left := budget - (time.process_time() - began)) > 0:
        options = _STOPPING | {"maxtime": left}
        optimizer = pypesto.optimize.FidesOptimizer(
            hessian_update=None, options=options, verbose=logging.ERROR
        )
        start = generator.uniform(built.lb, built.ub)
        found = optimizer.minimize(
            built, start, "0", optimize_options=pypesto.optimize.OptimizeOptions()
        )
        values.append(np.inf if found.fval is None else found.fval)
    return values, time.process_time() - began
