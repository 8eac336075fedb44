"""Draw a curve's parameters in the units of its axes: the true ones, or a good guess at them."""

from dataclasses import dataclass

import numpy as np

GUESS_ERROR = (0.01, 0.1)
"""A good guess is off by a share in this range of each parameter's natural size."""


@dataclass(frozen=True)
class Draw:
    """Two draws whose `values` are in the same state differ only by their `errors`."""

    origin: float
    span: float
    y_unit: float
    values: np.random.Generator
    errors: np.random.Generator | None = None

    def number(self, low: float, high: float, size: float | None = None) -> float:
        """A pure number. Its natural size is its own unless given."""
        value = self.values.uniform(low, high)
        if self.errors is None:
            return value
        share = self.errors.choice([-1, 1]) * self.errors.uniform(*GUESS_ERROR)
        return float(value + share * (value if size is None else size))

    def height(self, low: float = 0.5, high: float = 2) -> float:
        return self.y_unit * self.number(low, high)

    def signed_height(self) -> float:
        return float(self.values.choice([-1, 1])) * self.height()

    def baseline(self) -> float:
        return self.y_unit * self.number(-1, 3, size=1)

    def length(self, low: float, high: float) -> float:
        return self.span * self.number(low, high)

    def rate(self, low: float, high: float) -> float:
        return self.number(low, high) / self.span

    def feature(self, low: float = 0.3, high: float = 0.7, width: float = 0.08) -> list[float]:
        """A place and a width. The place is guessed to a share of the width."""
        place = self.origin + self.span * self.number(low, high, size=width)
        return [place, self.length(0.6 * width, 1.4 * width)]

    def frequency(self) -> float:
        """In radians. It is guessed to a share of one cycle over the axis."""
        return 2 * np.pi * self.number(2, 6, size=1) / self.span

    def phase(self) -> float:
        return self.number(-3, 3, size=1)

    def polynomial(self, degree: int) -> list[float]:
        """Coefficients of powers of x, guessed by the shape that they give on the axis."""
        shape = np.polynomial.Polynomial([self.signed_height() for _ in range(degree + 1)])
        centred = np.polynomial.Polynomial([-1 - 2 * self.origin / self.span, 2 / self.span])
        return list(shape(centred).coef)
