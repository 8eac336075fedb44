"""Models of particular fields, written as their textbooks write them."""

# ruff: noqa: ANN001, ANN201, PLR0917 - the models are written as users write them

import numpy as np
from scipy.special import erfc

from benchmarks.everyday.draws import Draw
from benchmarks.everyday.families import Family, Origin


def verhulst(x, capacity, first, rate):
    return capacity / (1 + (capacity / first - 1) * np.exp(-rate * x))


def ratkowsky(x, top, shift, rate):
    return top / (1 + np.exp(shift - rate * x))


def four_parameter_logistic(x, bottom, top, half, slope):
    return bottom + (top - bottom) / (1 + (x / half) ** slope)


def weibull(x, top, scale, shape):
    return top * (1 - np.exp(-((x / scale) ** shape)))


def tailed_peak(x, area, centre, width, tail):
    z = (centre - x) / width + width / tail
    return area / tail * np.exp((centre - x) / tail + (width / tail) ** 2 / 2) * erfc(z / 2**0.5)


def fano(x, height, centre, width, q, base):
    z = (x - centre) / width
    return height * (q + z) ** 2 / (1 + z**2) + base


def slit(x, height, centre, width):
    return height * np.sinc((x - centre) / width) ** 2


def planck(x, scale, knee):
    return scale * (knee / x) ** 5 / np.expm1(knee / x)


def antoine(x, a, b, c):
    return a - b / (x + c)


def chirp(x, amplitude, omega, sweep, phase):
    return amplitude * np.sin(omega * x + sweep * x**2 + phase)


def doublet(x, a1, c1, w1, a2, c2, w2, slope, base):
    return a1 / (1 + ((x - c1) / w1) ** 2) + a2 / (1 + ((x - c2) / w2) ** 2) + slope * x + base


def ramsey(x, contrast, decay, hertz, phase, base):
    return contrast * np.exp(-((x / decay) ** 2)) * np.cos(2 * np.pi * hertz * x + phase) + base


def rabi(x, contrast, period, base):
    return contrast * np.sin(np.pi * x / period) ** 2 + base


def moffat(x, height, centre, width, beta):
    return height * (1 + ((x - centre) / width) ** 2) ** -beta


def morse(x, depth, stiffness, bond):
    return depth * (1 - np.exp(-stiffness * (x - bond))) ** 2


def diffusion(x, number, residence, base):
    return 1 / number / (1 + x / residence) / np.sqrt(1 + x / (25 * residence)) + base


def normal_density(x, area, mean, variance):
    return area / np.sqrt(2 * np.pi * variance) * np.exp(-((x - mean) ** 2) / (2 * variance))


def window(x, height, opens, closes, width):
    return height * (np.tanh((x - opens) / width) - np.tanh((x - closes) / width))


def peak_on_decay(x, level, rate, height, centre, width):
    return level * np.exp(-rate * x) + height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def two_tones(x, a1, f1, p1, a2, f2, p2):
    return a1 * np.cos(2 * np.pi * f1 * x + p1) + a2 * np.cos(2 * np.pi * f2 * x + p2)


def _density(d: Draw) -> list[float]:
    place, width = d.feature()
    return [d.height() * d.span, place, width**2]


def _window(d: Draw) -> list[float]:
    opens, (closes, width) = d.feature(0.2, 0.35)[0], d.feature(0.6, 0.8, 0.04)
    return [d.signed_height(), opens, closes, width]


def _hertz(d: Draw, low: float, high: float) -> float:
    return d.number(low, high, size=1) / d.span


RARER = (
    Family(verhulst, Origin.ZERO, lambda d: [d.height(), d.height(0.01, 0.05), d.rate(6, 12)]),
    Family(ratkowsky, Origin.ZERO, lambda d: [d.height(), d.number(3, 6), d.rate(8, 14)]),
    Family(
        four_parameter_logistic,
        Origin.ZERO,
        lambda d: [d.baseline(), d.height(4, 6), d.length(0.15, 0.5), d.number(1.2, 4)],
    ),
    Family(weibull, Origin.ZERO, lambda d: [d.height(), d.length(0.2, 0.5), d.number(1.2, 4)]),
    Family(
        tailed_peak,
        Origin.ANY,
        lambda d: [d.height() * d.span, *d.feature(0.2, 0.4, 0.04), d.length(0.08, 0.2)],
    ),
    Family(fano, Origin.ANY, lambda d: [d.height(), *d.feature(), d.number(0.5, 3), d.baseline()]),
    Family(slit, Origin.ANY, lambda d: [d.height(), *d.feature(width=0.12)]),
    Family(planck, Origin.ZERO, lambda d: [d.height(), d.length(0.8, 2)]),
    Family(antoine, Origin.ZERO, lambda d: [d.height(), d.height() * d.span, d.length(0.1, 0.5)]),
    Family(
        chirp,
        Origin.ZERO,
        lambda d: [d.height(), d.frequency(), d.number(5, 20, size=5) / d.span**2, d.phase()],
    ),
    Family(
        doublet,
        Origin.NEAR,
        lambda d: [
            *(d.height(), *d.feature(0.25, 0.4, 0.04), d.height(), *d.feature(0.5, 0.7, 0.04)),
            *(d.signed_height() / d.span / 4, d.baseline()),
        ],
    ),
    Family(
        ramsey,
        Origin.ZERO,
        lambda d: [d.height(), d.length(0.4, 0.9), _hertz(d, 4, 15), d.phase(), d.baseline()],
    ),
    Family(rabi, Origin.ZERO, lambda d: [d.height(), 1 / _hertz(d, 2, 15), d.baseline()]),
    Family(moffat, Origin.ANY, lambda d: [d.height(), *d.feature(), d.number(0.8, 2.5)]),
    Family(morse, Origin.ZERO, lambda d: [d.height(), d.rate(3, 5), d.length(0.15, 0.25)]),
    Family(diffusion, Origin.ZERO, lambda d: [1 / d.height(), d.length(0.03, 0.2), d.baseline()]),
    Family(normal_density, Origin.ANY, _density),
    Family(window, Origin.ANY, _window),
    Family(
        peak_on_decay,
        Origin.ZERO,
        lambda d: [d.height(), d.rate(2, 6), d.height(0.2, 0.6), *d.feature(width=0.04)],
    ),
    Family(
        two_tones,
        Origin.ZERO,
        lambda d: [
            *(d.height(), _hertz(d, 2, 7), d.phase()),
            *(d.height(0.2, 1), _hertz(d, 9, 16), d.phase()),
        ],
    ),
)
