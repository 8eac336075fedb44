"""Direction numbers of the Sobol sequence, for any number of dimensions.

The first 53 dimensions are those of S. Joe and F. Y. Kuo (new-joe-kuo-6.21201; "Constructing
Sobol sequences with better two-dimensional projections", SIAM J. Sci. Comput. 30, 2008), as
distributed with SciPy. Later ones take the next primitive polynomials over GF(2), with fixed
pseudo-random initial numbers. A polynomial is an integer whose bits are its coefficients.
"""

import hashlib
from collections.abc import Iterator
from functools import lru_cache
from itertools import count, islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

BITS = 32
Words: TypeAlias = NDArray[np.uint32]

_JOE_KUO: dict[int, tuple[int, ...]] = {
    3: (1,),
    7: (1, 3),
    11: (1, 3, 1),
    13: (1, 1, 1),
    19: (1, 1, 3, 3),
    25: (1, 3, 5, 13),
    37: (1, 1, 5, 5, 17),
    41: (1, 1, 5, 5, 5),
    47: (1, 1, 7, 11, 19),
    55: (1, 1, 5, 1, 1),
    59: (1, 1, 1, 3, 11),
    61: (1, 3, 5, 5, 31),
    67: (1, 3, 3, 9, 7, 49),
    91: (1, 1, 1, 15, 21, 21),
    97: (1, 3, 1, 13, 27, 49),
    103: (1, 1, 1, 15, 7, 5),
    109: (1, 3, 1, 15, 13, 25),
    115: (1, 1, 5, 5, 19, 61),
    131: (1, 3, 7, 11, 23, 15, 103),
    137: (1, 3, 7, 13, 13, 15, 69),
    143: (1, 1, 3, 13, 7, 35, 63),
    145: (1, 3, 5, 9, 1, 25, 53),
    157: (1, 3, 1, 13, 9, 35, 107),
    167: (1, 3, 1, 5, 27, 61, 31),
    171: (1, 1, 5, 11, 19, 41, 61),
    185: (1, 3, 5, 3, 3, 13, 69),
    191: (1, 1, 7, 13, 1, 19, 1),
    193: (1, 3, 7, 5, 13, 19, 59),
    203: (1, 1, 3, 9, 25, 29, 41),
    211: (1, 3, 5, 13, 23, 1, 55),
    213: (1, 3, 7, 3, 13, 59, 17),
    229: (1, 3, 1, 3, 5, 53, 69),
    239: (1, 1, 5, 5, 23, 33, 13),
    241: (1, 1, 7, 7, 1, 61, 123),
    247: (1, 1, 7, 9, 13, 61, 49),
    253: (1, 3, 3, 5, 3, 55, 33),
    285: (1, 3, 1, 15, 31, 13, 49, 245),
    299: (1, 3, 5, 15, 31, 59, 63, 97),
    301: (1, 3, 1, 11, 11, 11, 77, 249),
    333: (1, 3, 1, 11, 27, 43, 71, 9),
    351: (1, 1, 7, 15, 21, 11, 81, 45),
    355: (1, 3, 7, 3, 25, 31, 65, 79),
    357: (1, 3, 1, 1, 19, 11, 3, 205),
    361: (1, 1, 5, 9, 19, 21, 29, 157),
    369: (1, 3, 7, 11, 1, 33, 89, 185),
    391: (1, 3, 3, 3, 15, 9, 79, 71),
    397: (1, 3, 7, 11, 15, 39, 119, 27),
    425: (1, 1, 3, 1, 11, 31, 97, 225),
    451: (1, 1, 1, 3, 23, 43, 57, 177),
    463: (1, 3, 7, 7, 17, 17, 37, 71),
    487: (1, 3, 1, 5, 27, 63, 123, 213),
    501: (1, 1, 3, 5, 11, 43, 53, 133),
}


def random_words(key: str, size: int) -> Words:
    """Pseudo-random words that depend on `key` alone, whatever the version of NumPy."""
    return np.frombuffer(hashlib.shake_128(key.encode()).digest(4 * size), dtype="<u4")


@lru_cache(maxsize=16)
def direction_numbers(n: int) -> Words:
    """Shape (n, BITS): the binary fractions that each bit of a point's index contributes."""
    rows = [[1] * BITS, *(_extend(p) for p in islice(primitive_polynomials(), n - 1))]
    numbers = np.array(rows, dtype=np.uint32) << np.arange(BITS - 1, -1, -1, dtype=np.uint32)
    numbers.flags.writeable = False
    return numbers


def primitive_polynomials() -> Iterator[int]:
    """All of them, in increasing order."""
    yield from _JOE_KUO
    for degree in count(max(_JOE_KUO).bit_length()):
        period = 2**degree - 1
        divisors = [d for d in range(degree, period) if period % d == 0]
        for polynomial in range(2**degree + 1, 2 ** (degree + 1), 2):
            if _power_of_x(period, polynomial) == 1 and all(
                _power_of_x(d, polynomial) != 1 for d in divisors
            ):
                yield polynomial


def _power_of_x(exponent: int, modulus: int) -> int:
    power = 1
    for bit in f"{exponent:b}":
        # Squaring over GF(2) spreads the bits out, which is to read them in base 4.
        power = int(f"{power:b}", 4) << int(bit)
        while (excess := power.bit_length() - modulus.bit_length()) >= 0:
            power ^= modulus << excess
    return power


def _extend(polynomial: int) -> list[int]:
    """Run Sobol's recurrence from the initial numbers, the k-th of which is odd and below 2^k."""
    degree = polynomial.bit_length() - 1
    numbers = list(_JOE_KUO.get(polynomial, ())) or [
        int(word) % 2 ** (k + 1) | 1
        for k, word in enumerate(random_words(f"polynomial {polynomial}", degree))
    ]
    lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
    while len(numbers) < BITS:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers
