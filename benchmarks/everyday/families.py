"""The models that people fit every day. Each also takes complex and broadcast parameters."""

# ruff: noqa: ANN001, ANN201, PLR0917 - the models are written as users write them

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from benchmarks.callbacks import Array
from benchmarks.everyday.draws import Draw


class Origin(Enum):
    """Where an axis may begin for a model to make sense on it."""

    ZERO = auto()
    NEAR = auto()
    """Within a few spans of 0."""
    ANY = auto()


class Family(NamedTuple):
    model: Callable[..., Array]
    origin: Origin
    parameters: Callable[[Draw], list[float]]


def gaussian(x, height, centre, width, base):
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + base


def lorentzian(x, height, centre, width, base):
    return height / (1 + ((x - centre) / width) ** 2) + base


def pseudo_voigt(x, height, centre, width, mix):
    z = ((x - centre) / width) ** 2
    return height * (mix / (1 + z) + (1 - mix) * np.exp(-np.log(2) * z))


def two_gaussians(x, a1, c1, w1, a2, c2, w2):
    return a1 * np.exp(-(((x - c1) / w1) ** 2)) + a2 * np.exp(-(((x - c2) / w2) ** 2))


def lognormal_peak(x, height, mode, shape):
    return height * np.exp(-0.5 * (np.log(x / mode) / shape) ** 2)


def resonance(x, height, natural, damping):
    return height * natural**2 / np.sqrt((natural**2 - x**2) ** 2 + (damping * x) ** 2)


def decay(x, amplitude, rate, base):
    return amplitude * np.exp(-rate * x) + base


def lifetime(x, amplitude, tau):
    return amplitude * np.exp(-x / tau)


def two_decays(x, fast, fast_rate, slow, slow_rate):
    return fast * np.exp(-fast_rate * x) + slow * np.exp(-slow_rate * x)


def stretched_decay(x, amplitude, tau, beta):
    return amplitude * np.exp(-((x / tau) ** beta))


def absorption(x, dose, uptake, loss):
    return dose * uptake / (uptake - loss) * (np.exp(-loss * x) - np.exp(-uptake * x))


def michaelis_menten(x, top, half):
    return top * x / (half + x)


def hill(x, top, half, slope):
    return top / (1 + (half / x) ** slope)


def charging(x, top, tau):
    return top * (1 - np.exp(-x / tau))


def inhibition(x, top, half, inhibitor):
    return top * x / (half + x + x**2 / inhibitor)


def growth(x, amplitude, rate):
    return amplitude * np.exp(rate * x)


def logistic(x, top, middle, width):
    return top / (1 + np.exp(-(x - middle) / width))


def gompertz(x, top, middle, width):
    return top * np.exp(-np.exp(-(x - middle) / width))


def sine(x, amplitude, omega, phase, base):
    return amplitude * np.sin(omega * x + phase) + base


def ringdown(x, amplitude, rate, omega, phase):
    return amplitude * np.exp(-rate * x) * np.cos(omega * x + phase)


def season(x, amplitude, crest, period, base):
    return amplitude * np.cos(2 * np.pi * (x - crest) / period) + base


def tanh_step(x, jump, edge, width, base):
    return jump * np.tanh((x - edge) / width) + base


def erf_step(x, jump, edge, width, base):
    return jump * erf((x - edge) / width) + base


def line(x, intercept, slope):
    return intercept + slope * x


def parabola(x, a, b, c):
    return a + b * x + c * x**2


def cubic(x, a, b, c, d):
    return a + b * x + c * x**2 + d * x**3


def power_law(x, factor, exponent):
    return factor * x**exponent


def arrhenius(x, factor, barrier):
    return factor * np.exp(-barrier / x)


def logarithm(x, gain, knee):
    return gain * np.log(1 + x / knee)


def _power_law_parameters(d: Draw) -> list[float]:
    exponent = d.number(0.4, 2.5)
    return [d.height() / (d.origin + d.span) ** exponent, exponent]


FAMILIES = (
    Family(gaussian, Origin.ANY, lambda d: [d.signed_height(), *d.feature(), d.baseline()]),
    Family(lorentzian, Origin.ANY, lambda d: [d.signed_height(), *d.feature(), d.baseline()]),
    Family(pseudo_voigt, Origin.ANY, lambda d: [d.height(), *d.feature(), d.number(0.2, 0.8)]),
    Family(
        two_gaussians,
        Origin.ANY,
        lambda d: [d.height(), *d.feature(0.2, 0.35), d.height(), *d.feature(0.6, 0.8)],
    ),
    Family(
        lognormal_peak, Origin.ZERO, lambda d: [d.height(), d.length(0.2, 0.5), d.number(0.3, 0.7)]
    ),
    Family(resonance, Origin.ZERO, lambda d: [d.height(), *d.feature()]),
    Family(decay, Origin.ZERO, lambda d: [d.height(), d.rate(2, 8), d.baseline()]),
    Family(lifetime, Origin.NEAR, lambda d: [d.height(), d.length(0.3, 0.8)]),
    Family(
        two_decays,
        Origin.ZERO,
        lambda d: [d.height(1, 2), d.rate(12, 25), d.height(), d.rate(1, 2.5)],
    ),
    Family(
        stretched_decay,
        Origin.ZERO,
        lambda d: [d.height(), d.length(0.15, 0.4), d.number(0.5, 1.8)],
    ),
    Family(absorption, Origin.ZERO, lambda d: [d.height(), d.rate(10, 25), d.rate(1.5, 4)]),
    Family(michaelis_menten, Origin.ZERO, lambda d: [d.height(), d.length(0.05, 0.4)]),
    Family(hill, Origin.ZERO, lambda d: [d.height(), d.length(0.15, 0.5), d.number(1.2, 4)]),
    Family(charging, Origin.ZERO, lambda d: [d.signed_height(), d.length(0.1, 0.5)]),
    Family(
        inhibition,
        Origin.ZERO,
        lambda d: [d.height(2, 4), d.length(0.05, 0.12), d.length(0.3, 0.7)],
    ),
    Family(growth, Origin.NEAR, lambda d: [d.height(), d.rate(1, 3)]),
    Family(logistic, Origin.ANY, lambda d: [d.height(), *d.feature()]),
    Family(gompertz, Origin.ANY, lambda d: [d.height(), *d.feature(0.25, 0.5)]),
    Family(sine, Origin.ZERO, lambda d: [d.height(), d.frequency(), d.phase(), d.baseline()]),
    Family(ringdown, Origin.ZERO, lambda d: [d.height(), d.rate(1, 4), d.frequency(), d.phase()]),
    Family(season, Origin.ANY, lambda d: [d.height(), *d.feature(width=0.3), d.baseline()]),
    Family(tanh_step, Origin.ANY, lambda d: [d.signed_height(), *d.feature(), d.baseline()]),
    Family(erf_step, Origin.ANY, lambda d: [d.signed_height(), *d.feature(), d.baseline()]),
    Family(line, Origin.ANY, lambda d: d.polynomial(1)),
    Family(parabola, Origin.ANY, lambda d: d.polynomial(2)),
    Family(cubic, Origin.NEAR, lambda d: d.polynomial(3)),
    Family(power_law, Origin.NEAR, _power_law_parameters),
    Family(arrhenius, Origin.NEAR, lambda d: [d.height(), d.length(1, 4)]),
    Family(logarithm, Origin.ZERO, lambda d: [d.height(), d.length(0.02, 0.2)]),
)
