"""A job that names a PEtab problem."""

from pathlib import Path

import numpy as np

from polystart.jobs.fit import Fit
from polystart.jobs.job import Job, Petab
from polystart.jobs.validation import solver_options
from polystart.petab.estimation import Estimation
from polystart.problem.input_errors import InputError


def open_problem(petab: Petab) -> Estimation:
    given = {key: value for key in ("rtol", "atol") if (value := getattr(petab, key)) is not None}
    return Estimation(Path(petab.file), **given)


def assemble_petab(job: Job, petab: Petab) -> Fit:
    problem = open_problem(petab)
    if petab.start_from_nominal and np.isnan(problem.nominal).any():
        raise InputError("start_from_nominal needs a nominal value for each parameter")
    return Fit(
        job=job,
        setup=problem.setup(problem.nominal if petab.start_from_nominal else None),
        options=solver_options(job, function_precision=problem.integration.rtol),
        style=problem.presentation(),
        data=problem.data,
        sources=[problem.description],
        attachments=problem.tables,
    )
