"""One solve through the public call."""

import polystart


def solve(fun, x0, **keywords):
    try:
        return polystart.least_squares(fun, x0, n_starts=1, workers=0, **keywords)
    except polystart.NoSolutionError as error:
        return error.result
