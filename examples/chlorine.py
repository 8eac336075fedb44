"""Fit the decay of chlorine in a stored product, on a local Dask cluster of two workers.

This is problem 57 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981),
with an added linear constraint. The best fit is x = (0.419953, 1.284845), at cost 0.01422983.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint

import polystart

CHLORINE_BY_WEEK = {
    8: [0.49, 0.49],
    10: [0.48, 0.47, 0.48, 0.47],
    12: [0.46, 0.46, 0.45, 0.43],
    14: [0.45, 0.43, 0.43],
    16: [0.44, 0.43, 0.43],
    18: [0.46, 0.45],
    20: [0.42, 0.42, 0.43],
    22: [0.41, 0.41, 0.40],
    24: [0.42, 0.40, 0.40],
    26: [0.41, 0.40, 0.41],
    28: [0.41, 0.40],
    30: [0.40, 0.40, 0.38],
    32: [0.41, 0.40],
    34: [0.40],
    36: [0.41, 0.38],
    38: [0.40, 0.40],
    40: [0.39],
    42: [0.39],
}
weeks, chlorine = np.array([(t, y) for t, ys in CHLORINE_BY_WEEK.items() for y in ys]).T


def residuals(x: NDArray[np.float64]) -> NDArray[np.float64]:
    level, rate = x
    return level + (0.49 - level) * np.exp(-rate * (weeks - 8)) - chlorine


if __name__ == "__main__":
    result = polystart.least_squares(
        residuals,
        bounds=([0.4, -4.0], [np.inf, np.inf]),
        constraints=[
            LinearConstraint([[1.0, 1.0]], lb=1.0),
            NonlinearConstraint(lambda x: (0.49 - x[0]) * x[1], lb=0.09, ub=np.inf),
        ],
        n_starts=64,
        workers=2,
    )
    print(result)
