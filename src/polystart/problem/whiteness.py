"""Whether residuals look like noise, in an order in which a misfit would show as a pattern.

Each test has a false alarm in about a hundred samples of normal noise.
"""

import math

import numpy as np

from polystart.problem.arrays import Floats

LEAST_FREEDOM = 20
"""With fewer residuals beyond the variables, a misfit passes the tests too easily."""
_SERIAL = 2.4
"""Standard errors of the correlation between neighbours."""
_TONE, _SPIKE = 4.6, 8.0
"""By how much the greatest power, and the greatest square, may exceed what is typical of noise."""
_SMOOTH = 0.5


def is_white(r: Floats) -> bool:
    """No correlation between neighbours, no tone in the spectrum, and no spike."""
    m, total = len(r), float(r @ r)
    if float(r[1:] @ r[:-1]) * math.sqrt(m) > _SERIAL * total:
        return False
    if np.abs(r).max() ** 2 * m > (2 * math.log(m) + _SPIKE) * total:
        return False
    return bool(np.abs(np.fft.rfft(r)).max() ** 2 <= (math.log(m / 2) + _TONE) * total)


def is_in_order(jacobian: Floats) -> bool:
    """Whether neighbouring rows are alike. Shuffled, the residuals of any fit look like noise."""
    columns = jacobian - jacobian.sum(axis=0) / len(jacobian)
    squares = np.einsum("ij,ij->j", columns, columns)
    is_smooth = np.einsum("ij,ij->j", columns[1:], columns[:-1]) > _SMOOTH * squares
    return bool(2 * is_smooth.sum() > np.count_nonzero(squares))
