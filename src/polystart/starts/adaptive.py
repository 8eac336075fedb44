"""Which kind each start is, and which outcomes it may depend on.

After the given starts, every eight are one plain Sobol point, three at random scales and four bred
from the best ends. Starts come in rounds, and a bred one sees the ends of lower generations in the
rounds before its own. The first rounds each add a generation. Later ones repeat the lowest side by
side, so the longest chain of starts that wait for each other does not grow with the search.
All this is fixed by start index: no start depends on timing, on workers or on `n_starts`.
"""

from bisect import bisect_right
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from polystart.problem.arrays import Floats, Ints
from polystart.problem.outcomes import Rows
from polystart.problem.setup import Setup
from polystart.starts.scales import Scales
from polystart.starts.uniform import SobolStarts

if TYPE_CHECKING:
    from polystart.starts.breeding import Elite

_PLAIN, _SCALED, _BRED = range(3)
_PERIOD = 8
_OPENING = (_PLAIN, _SCALED) * 4 + (_PLAIN, _SCALED, _SCALED, _SCALED) * 2
_PATTERN = (_BRED, _SCALED, _BRED, _PLAIN, _BRED, _SCALED, _BRED, _SCALED)
_KINDS = np.array(_OPENING + _PATTERN)
_EARLIER = np.array([list(_KINDS[:i]).count(kind) for i, kind in enumerate(_KINDS)])
_PER_PERIOD = np.bincount(_PATTERN)
_BLOCK = 64
_FIRST_EDGES = (0, len(_OPENING), 32, 64, 128, 256, 384, 640)
"""Where the first rounds begin. Each later one is as long as all before it."""
_GENERATIONS = np.array(
    [[0] * 4, [1] * 4, [2] * 4, [3] * 4, [2, 3, 2, 3], [4, 5, 4, 5], [5] * 4, [1, 2, 3, 4]]
)
"""By round, those of each four bred starts; the last row holds for all later rounds.

A generation costs a cluster the time of its slowest solve. These are as many as fit into a search
of 8 starts a slot on 32 slots, and of 30 starts a slot on any number.
"""
_DEEP_EDGES = (0, len(_OPENING), 32, *range(64, 769, 64))
_DEEP_GENERATIONS = np.array([*([k] * 4 for k in range(len(_DEEP_EDGES) - 1)), [3, 6, 10, 14]])
"""For a likelihood. Few starts reach the best minimum of a kinetic model by themselves, and longer
lineages find it sooner by more than they leave a cluster idle."""
_BROOD, _ROWS_AT_ONCE = 512, 8192  # These bound the memory that a long round takes.


class AdaptiveStarts:
    """See `source.Starts`. Positions count from the first start that was not given."""

    def __init__(self, setup: Setup, seed: int, feasibility_tol: float, n_best: int = 1) -> None:
        self._n_best = n_best
        self._feasibility_tol = feasibility_tol
        self._setup, self._seed = setup, seed
        self._offset = len(setup.given)
        self._plain = SobolStarts(
            setup.given, setup.start_lower, setup.start_upper, seed, setup.log_scale
        )
        is_deep = setup.problem.likelihood is not None
        self._first_edges = _DEEP_EDGES if is_deep else _FIRST_EDGES
        self._generations = _DEEP_GENERATIONS if is_deep else _GENERATIONS
        self._edges = list(self._first_edges)
        """The position at which each round begins."""
        self._elites: dict[int, tuple[int, Elite]] = {}
        """By generation: the parents of its latest round, and the index that they lie below."""
        self._scales: Scales | None = None
        self._block: tuple[int, Floats] = (-1, np.empty(0))
        self._broods: dict[int, tuple[tuple[int, int], Floats]] = {}

    def horizon(self, first_pending: int) -> int:
        return self._offset + self._edges[self._round_of(max(first_pending - self._offset, 0)) + 1]

    def generations(self, indices: Ints) -> Ints:
        positions = np.maximum(indices - self._offset, 0)
        rounds = np.searchsorted(self._first_edges, positions, side="right") - 1
        bred = self._generations[rounds, positions % _PERIOD // 2]
        return np.where(self.is_independent(indices), 0, bred)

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
            points[place] = self._bred(int(positions[place]), rows)
        return points

    def bars(self, indices: Ints, rows: Rows) -> Floats | None:
        """A bred start must rival the last of the minima that its forebears would list."""
        problem = self._setup.problem
        if problem.nonlinear or indices[-1] < self._offset + len(_OPENING):
            return None
        bars = np.full(len(indices), np.inf)
        for place in (~self.is_independent(indices)).nonzero()[0].tolist():
            round_, generation = self._lineage(int(indices[place]) - self._offset)
            elite = self._elite(generation, self._offset + self._edges[round_], rows)
            bars[place] = elite.bar(self._n_best)
        return bars

    def _lineage(self, position: int) -> tuple[int, int]:
        """The round and the generation of a bred start."""
        round_ = self._round_of(position)
        numbers = self._generations[min(round_, len(self._generations) - 1)]
        return round_, int(numbers[position % _PERIOD // 2])

    def _round_of(self, position: int) -> int:
        edges = self._edges
        while edges[-1] <= position:
            edges.append(2 * edges[-1])
        return bisect_right(edges, position) - 1

    def _prior(self) -> Scales:
        if self._scales is None:
            self._scales = Scales(self._setup)
        return self._scales

    def _generator(self, *key: int) -> "np.random.Generator":
        return np.random.default_rng((self._seed, *key))

    def _scaled_block(self, block: int) -> Floats:
        if self._block[0] != block:
            self._block = block, self._prior().draw(self._generator(_SCALED, block), _BLOCK)
        return self._block[1]

    def _bred(self, position: int, rows: Rows) -> Floats:
        round_, generation = self._lineage(position)
        first, end = self._edges[round_ : round_ + 2]
        block, row = divmod((position - first) // 2, _BROOD)
        if generation not in self._broods or self._broods[generation][0] != (round_, block):
            from polystart.starts.breeding import breed

            elite = self._elite(generation, self._offset + first, rows)
            generator = self._generator(_BRED, round_, generation, block)
            count = min((end - first) // 2, _BROOD)
            brood = breed(elite, self._prior(), generator, count)
            self._broods[generation] = (round_, block), brood
        point: Floats = self._broods[generation][1][row]
        return point

    def _elite(self, generation: int, below: int, rows: Rows) -> "Elite":
        """The best ends of lower generations, made afresh lest the order of asking matter."""
        from polystart.starts.breeding import Elite

        if generation not in self._elites or self._elites[generation][0] != below:
            elite = Elite(rows[:0], None, self._feasibility_tol, self._prior())
            for first in range(0, below, _ROWS_AT_ONCE):
                indices = np.arange(first, min(first + _ROWS_AT_ONCE, below))
                ends = rows[indices[self.generations(indices) < generation]]
                elite = Elite(ends, elite, self._feasibility_tol, self._prior())
            self._elites[generation] = below, elite
        return self._elites[generation][1]


def scouting_at(position: int, *, is_fit: bool) -> Literal["afresh", "nearby"] | None:
    """How a drawn start is scouted. Many are not, since a scout is greedy and can be misled."""
    if is_fit and position < _PERIOD:
        return "afresh"
    if position % 4 > 1 and position > _PERIOD:
        return None
    place = position if position < len(_OPENING) else len(_OPENING) + position % _PERIOD
    return (None, "afresh", "nearby")[_KINDS[place]]


def is_plain(positions: Ints, *, is_fit: bool) -> NDArray[np.bool_]:
    """Which positions hold uniform Sobol points that no scout has moved."""
    return np.asarray((_classify(positions)[0] == _PLAIN) & (positions >= _PERIOD * is_fit))


def _classify(positions: Ints) -> tuple[Ints, Ints]:
    """Each position's kind, and how many of that kind come before it."""
    periods = np.maximum(positions - len(_OPENING), 0) // _PERIOD
    places = positions - periods * _PERIOD
    kinds = _KINDS[places]
    return kinds, _EARLIER[places] + periods * _PER_PERIOD[kinds]
