"""Fit the decay of chlorine through the NAG interface: in this process, then on two workers.

This is problem 57 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981),
with an added linear constraint. The best fit is x = (0.419953, 1.284845), at 0.0142298348615.
"""

from typing import Any

import numpy as np

from polystart.nag import glopt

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


def objfun(mode: int, needfi: int, x: Any, fjsl: Any, nstate: int) -> Any:
    decay = np.exp(-x[1] * (weeks - 8))
    if mode > 0:
        fjsl[:, 0] = 1 - decay
        fjsl[:, 1] = -(0.49 - x[0]) * (weeks - 8) * decay
    return x[0] + (0.49 - x[0]) * decay


def confun(mode: int, needc: Any, x: Any, cjsl: Any, nstate: int) -> Any:
    if mode > 0:
        cjsl[0] = -x[1], 0.49 - x[0]
    return [0.49 * x[1] - x[0] * x[1] - 0.09]


PROBLEM: dict[str, Any] = {
    "bl": [0.4, -4.0, 1.0, 0.0],
    "bu": [1e25] * 4,
    "y": chlorine,
    "objfun": objfun,
    "a": [[1.0, 1.0]],
    "confun": confun,
}

if __name__ == "__main__":
    comm: dict[str, Any] = {}
    glopt.optset("Initialize = nlp_multistart_sqp_lsq", comm)
    for workers in (0, 2):
        best = glopt.nlp_multistart_sqp_lsq(
            ncnln=1, npts=32, nb=1, comm=comm, repeat1=True, workers=workers, **PROBLEM
        )
        print(f"workers = {workers}")
        print(f"  x = ({best.x[0, 0]:.6f}, {best.x[1, 0]:.6f}), objf = {best.objf[0]:.13f}")
        print(f"  istate = {best.istate[:, 0]}, clamda = {best.clamda[:, 0].round(6)}")
        print(f"  info = {best.info[0]}")
