"""Which kind each start is, and which outcomes it may depend on.

After the given starts, every eight are one plain Sobol point, three at random scales and four bred
from the best ends. Bred starts come in rounds, and a round sees the ends of all rounds but the one
just before it, so workers have that one to solve while a straggler finishes. Rounds are fixed by
start index and grow with it: no start depends on timing, on workers or on `n_starts`.
"""

from bisect import bisect_right
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import Rows
from polystart.problem.setup import Setup
from polystart.starts.uniform import SobolStarts

if TYPE_CHECKING:
    from polystart.starts.breeding import Elite
    from polystart.starts.scales import Scales

_PLAIN, _SCALED, _BRED = range(3)
_PERIOD = 8
_OPENING = (_PLAIN, _SCALED) * 4 + (_PLAIN, _SCALED, _SCALED, _SCALED) * 2
_PATTERN = (_BRED, _SCALED, _BRED, _PLAIN, _BRED, _SCALED, _BRED, _SCALED)
_KINDS = np.array(_OPENING + _PATTERN)
_EARLIER = np.array([list(_KINDS[:i]).count(kind) for i, kind in enumerate(_KINDS)])
_PER_PERIOD = np.bincount(_PATTERN)
_BLOCK = 64
_LONGEST_ROUND = 8192


class AdaptiveStarts:
    """See `source.Starts`. Positions count from the first start that was not given."""

    def __init__(self, setup: Setup, seed: int, feasibility_tol: float) -> None:
        self._feasibility_tol = feasibility_tol
        self._setup, self._seed = setup, seed
        self._offset = len(setup.given)
        self._plain = SobolStarts(
            setup.given, setup.start_lower, setup.start_upper, seed, setup.log_scale
        )
        self._edges = [0, _PERIOD, len(_OPENING)]
        """The position at which each round begins."""
        self._elites: list[Elite] = []
        """Entry k is the best of the rounds up to k."""
        self._scales: Scales | None = None
        self._block: tuple[int, Floats] = (-1, np.empty(0))
        self._brood: tuple[int, Floats] = (-1, np.empty(0))

    def horizon(self, first_pending: int) -> int:
        unfinished = self._round_of(max(first_pending - self._offset, 0))
        self._round_of(self._edges[unfinished + 1])
        return self._offset + self._edges[unfinished + 2]

    def is_independent(self, indices: Ints) -> NDArray[np.bool_]:
        return np.asarray(_classify(np.maximum(indices - self._offset, 0))[0] != _BRED)

    def draw(self, indices: Ints, rows: Rows) -> Floats:
        if indices[-1] <= self._offset:
            return self._plain.draw(indices, rows)
        positions = indices - self._offset
        kinds, numbers = _classify(np.maximum(positions, 0))
        points = np.empty((len(indices), self._setup.problem.n))
        if (plain := kinds == _PLAIN).any():
            own = np.where(positions < 0, indices, numbers + self._offset)
            points[plain] = self._plain.draw(own[plain], rows)
        for place in (kinds == _SCALED).nonzero()[0].tolist():
            block, row = divmod(int(numbers[place]), _BLOCK)
            points[place] = self._scaled_block(block)[row]
        for place in (kinds == _BRED).nonzero()[0].tolist():
            position = int(positions[place])
            round_ = self._round_of(position)
            points[place] = self._bred_round(round_, rows)[(position - self._edges[round_]) // 2]
        return points

    def _round_of(self, position: int) -> int:
        edges = self._edges
        while edges[-1] <= position:
            periods = max(edges[-1] // (8 * _PERIOD), 1)
            edges.append(edges[-1] + min(_PERIOD * periods, _LONGEST_ROUND))
        return bisect_right(edges, position) - 1

    def _prior(self) -> "Scales":
        if self._scales is None:
            from polystart.starts.scales import Scales

            self._scales = Scales(self._setup)
        return self._scales

    def _generator(self, kind: int, number: int) -> "np.random.Generator":
        return np.random.default_rng((self._seed, kind, number))

    def _scaled_block(self, block: int) -> Floats:
        if self._block[0] != block:
            self._block = block, self._prior().draw(self._generator(_SCALED, block), _BLOCK)
        return self._block[1]

    def _bred_round(self, round_: int, rows: Rows) -> Floats:
        from polystart.starts.breeding import Elite, breed

        if self._brood[0] != round_:
            while (known := len(self._elites)) < round_ - 1:
                first = self._offset + self._edges[known] if known else 0
                ends = rows[first : self._offset + self._edges[known + 1]]
                earlier = self._elites[-1] if known else None
                self._elites.append(Elite(ends, earlier, self._feasibility_tol))
            count = (self._edges[round_ + 1] - self._edges[round_]) // 2
            generator = self._generator(_BRED, round_)
            self._brood = round_, breed(self._elites[round_ - 2], self._prior(), generator, count)
        return self._brood[1]


def is_plain(positions: Ints) -> NDArray[np.bool_]:
    """Which positions hold uniform Sobol points."""
    return np.asarray(_classify(positions)[0] == _PLAIN)


def _classify(positions: Ints) -> tuple[Ints, Ints]:
    """Each position's kind, and how many of that kind come before it."""
    periods = np.maximum(positions - len(_OPENING), 0) // _PERIOD
    places = positions - periods * _PERIOD
    kinds = _KINDS[places]
    return kinds, _EARLIER[places] + periods * _PER_PERIOD[kinds]
