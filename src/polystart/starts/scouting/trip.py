"""The scouting of one start.

The linear variables are solved for. The others are drawn together from what the data suggest. Then
each is scanned alone, and each two neighbours are placed anew, with what the residuals suggest,
until a round gains nothing. Neighbours, because a model's terms are usually listed in turn.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polystart.local.options import Options
from polystart.problem.arrays import Floats, Ints
from polystart.problem.problem import Function
from polystart.problem.whiteness import LEAST_FREEDOM, is_white
from polystart.starts.scouting.linearity import Linearity
from polystart.starts.scouting.polish import Polisher
from polystart.starts.scouting.separated import Separated
from polystart.starts.scouting.survey import FAVOURITES, Axis, Survey
from polystart.starts.scouting.twins import move_to_plainest

_LEAST_ROWS = 6
"""Fewer residuals than this, or than the variables and two more, are equations and not data."""
_TRIAL_POINTS = 12
_HASTY = 2
"""The first trips stop at residuals that look like noise. Later ones look for better."""
_DRAWS, _MOST_DRAWS, _TRIES = 16, 64, 3
"""Candidates for each nonlinear variable, and at most, in each of so many tries."""
_ROUNDS, _STEPS, _ROUGH_GAIN = 4, 12, 2e-3
"""Steps that gain a smaller share of the cost are left to the solve."""
_STEPS_ON_SUBSET, _FINE_GAIN = 300, 1e-7
"""Unless they are far cheaper here."""
_SINGLE, _PAIR = 40, 32
"""Candidates in a scan."""
_SAME, _GAIN = 0.01, 0.97
"""Tries whose costs are within this share have agreed. A round must lower it by this factor."""
_EXACT = 1e-16
"""A cost below this share of the data's sum of squares is that of an exact fit."""
_REVERSED = 0.25
"""The share of trips in which the later of two factors is the linear one."""
_BY_KIND = 0.2
"""The share of trips that expect the variables by kind, as all the places and then the widths."""
_TERM = 2
"""Nonlinear variables in the usual term: a place and a width, or a frequency and a phase."""
_USUALLY, _NARROWER = 0.85, 0.6
"""How often the larger of a pair is the place, and the width of each half of a split term."""
_FEW = 3
"""With more nonlinear variables, two tries often agree on a trap."""
_FROM_PRIOR = 0.1, 0.3, 0.6
"""The share of candidates that ignore the pool: with an axis, with row numbers, and without."""
_PERIOD, _BY_ROW_NUMBER = 8, (3, 4, 5)
"""With no axis known, these of every eight starts take the rows' numbers for one."""
_SUBSET, _SUBSET_A_VARIABLE = 256, 16
"""Rows that screen large data at first. Every eight starts, as many again join them."""


class Outfit(NamedTuple):
    """What all the trips of a search share."""

    survey: Survey
    prior: Callable[[], Floats]
    options: Options


class Trip:
    def __init__(
        self,
        outfit: Outfit,
        function: Function,
        generator: "np.random.Generator",
        position: int,
    ) -> None:
        survey, self._prior, options = outfit
        setup, self._survey, self._generator = survey.setup, survey, generator
        self._lower, self._upper, self._precision = (
            setup.start_lower,
            setup.start_upper,
            options.function_precision,
        )
        size = max(_SUBSET, _SUBSET_A_VARIABLE * setup.problem.n)
        self._whole: Separated | None = None
        """All the rows, if the trip works on some."""
        rows = survey.subset(size * (1 + position // _PERIOD), generator)
        if function.on_rows is not None and rows is not None:
            self._whole = Separated(function, setup.problem, self._lower, self._upper)
            function = function.on_rows(rows)
        self._model = Separated(function, setup.problem, self._lower, self._upper)
        self._model.most_calls = options.max_calls or np.inf
        self._axes, self._counts_rows = survey.axes, position % _PERIOD in _BY_ROW_NUMBER
        self._is_hasty = position < _HASTY
        self._pool = np.empty(0)
        self._nonlinear: Ints = np.empty(0, np.intp)
        self._order: Ints | None = None

    @property
    def calls(self) -> tuple[int, int]:
        """Of the model and of its Jacobian."""
        whole, sampler = self._whole, self._model.sampler
        more = 0 if whole is None else whole.sampler.value_calls
        return sampler.value_calls + more, sampler.jacobian_calls

    def run(
        self, start: Floats, on_scan: Callable[[], None], *, afresh: bool
    ) -> tuple[Floats, bool] | None:
        """The point, and whether it has a twin. None if this is no fit, or has no value."""
        model = self._model
        self._on_scan, first = on_scan, model.residuals(start)
        if model.sampler.size and not self._has_data():
            return None
        if not self._axes and first is not None and self._counts_rows:
            numbers = np.arange(len(first))
            self._axes = [Axis(np.asarray(numbers + 1, np.float64), numbers, -first)]
        self._pool = self._survey.pool(self._axes, None, np.empty(0), self._generator)
        if not self._separate(start, is_telling=first is not None and not afresh):
            return None
        if self._is_hasty:
            self._order = self._telling_order(first)
        model.move_to(start)
        if not afresh:
            self._polisher.polish(_STEPS, _ROUGH_GAIN)
        # With no axis and no linear variable, nothing says that there are terms to rearrange.
        if not (afresh and self._draw_together()) and (model.k or self._survey.axes):
            self._go_round()
        if self._whole is not None:
            self._polisher.polish(_STEPS_ON_SUBSET, _FINE_GAIN)
        if model.cost == np.inf:
            return None
        has_twin = move_to_plainest(model, self._nonlinear.tolist(), _EXACT * self._survey.size)
        return np.array(model.x), has_twin

    def _has_data(self) -> bool:
        return self._model.sampler.size >= max(_LEAST_ROWS, self._model.n + 2)

    def _separate(self, start: Floats, *, is_telling: bool) -> bool:
        model, rows = self._model, self._survey.setup.problem.linear
        free = np.flatnonzero(self._lower < self._upper).tolist()
        candidates = [j for j in free if not rows[:, j].any()] if len(rows) else free.copy()
        if self._generator.random() < _REVERSED:
            candidates.reverse()
        points = self._draw(np.arange(model.n), _TRIAL_POINTS)
        if is_telling:
            points[0] = start
        linear, reach = Linearity(model, self._lower, self._upper).find(iter(points), candidates)
        if not self._has_data():
            return False
        model.separate(linear, reach)
        self._nonlinear = np.array(sorted(set(free) - set(linear.tolist())), np.intp)
        self._polisher = Polisher(model, self._nonlinear, self._precision, self._survey.steepest)
        return True

    def _telling_order(self, first: Floats | None) -> Ints | None:
        """One in which the misfit of the start shows; None if no order says when to stop."""
        model = self._model
        if first is None or model.m - model.n < LEAST_FREEDOM or self._whole is not None:
            return None
        order = self._survey.order(model.m)
        return None if is_white(first[order] - first.mean()) else order

    def _draw_together(self) -> bool:
        """Tell whether that was enough: the residuals say so, or two tries agree."""
        model, variables = self._model, self._nonlinear
        if not len(variables):
            return True
        best, cost = np.array(model.x), np.inf
        for attempt in range(_TRIES):
            if attempt:
                model.forget_best()
            model.scan(variables, self._draw(variables, min(_DRAWS * len(variables), _MOST_DRAWS)))
            reached = self._polisher.polish(_STEPS, _ROUGH_GAIN)
            agrees = abs(reached - cost) <= _SAME * cost < np.inf
            if reached < cost:
                best, cost = np.array(model.x), reached
                if self._is_done():
                    return True
            if agrees:
                break
        if model.cost > cost:
            model.move_to(best)
        return agrees and len(variables) <= _FEW and not self._is_hasty

    def _go_round(self) -> None:
        model, variables = self._model, self._nonlinear
        count = len(variables)
        apart = count // 2 if self._generator.random() < _BY_KIND else 1
        pairs: Ints = np.empty((0, _TERM), np.intp)
        if count > _TERM:
            pairs = np.column_stack([variables[:-apart], variables[apart:]])
        for _ in range(_ROUNDS):
            before = model.cost
            for place in range(count):
                if self._is_done():
                    return
                self._suggest_from_residuals()
                self._scan(variables[place : place + 1])
                if place < len(pairs):
                    self._place_anew(pairs[place])
                    self._split(pairs[place], pairs)
            if not model.cost < _GAIN * before:
                return

    def _suggest_from_residuals(self) -> None:
        model, x = self._model, np.array(self._model.x)
        r = None
        if model.cost < np.inf:
            r = np.array(model.r) if self._whole is None else self._whole.residuals(x)
        self._pool = self._survey.pool(self._axes, r, x[self._nonlinear], self._generator)

    def _scan(self, variable: Ints) -> None:
        model = self._model
        best, cost = np.array(model.x), model.cost
        if model.scan(variable, self._draw(variable, _SINGLE, with_favourites=True)) < cost:
            self._polish_or_return(best, cost)

    def _polish_or_return(self, best: Floats, cost: float) -> None:
        if self._polisher.polish(_STEPS, _ROUGH_GAIN) >= cost and cost < np.inf:
            self._model.move_to(best)

    def _place_anew(self, pair: Ints) -> None:
        """A term may gain at a new place only once the others have made room for it."""
        model = self._model
        best, cost = np.array(model.x), model.cost
        model.forget_best()
        model.scan(pair, self._draw(pair, _PAIR))
        self._polish_or_return(best, cost)

    def _split(self, pair: Ints, pairs: Ints) -> None:
        """Put this pair beside a like one, in case one term there does the work of two."""
        model, generator = self._model, self._generator
        is_like = (pairs[:, 1] - pairs[:, 0] == pair[1] - pair[0]) & ~np.isin(pairs, pair).any(1)
        if not is_like.any():
            return
        best, cost = np.array(model.x), model.cost
        x, other = best.copy(), generator.choice(pairs[is_like])
        if (abs(x[other[0]]) < abs(x[other[1]])) == (generator.random() < _USUALLY):
            pair, other = pair[::-1], other[::-1]
        place, width = x[other]
        x[pair] = place - width / 2, _NARROWER * width
        x[other] = place + width / 2, _NARROWER * width
        model.move_to(x)
        self._polish_or_return(best, cost)

    def _is_done(self) -> bool:
        model, order = self._model, self._order
        if model.cost <= _EXACT * self._survey.size:
            return True
        return order is not None and model.cost < np.inf and is_white(np.asarray(model.r)[order])

    def _draw(self, variables: Ints, count: int, *, with_favourites: bool = False) -> Floats:
        """From the pool, where that is within a variable's range, and else from the prior."""
        self._on_scan()
        generator, pool = self._generator, self._pool
        shape, has_axes = (count, len(variables)), bool(self._axes)
        values = pool[generator.integers(len(pool), size=shape)]
        share = _FROM_PRIOR[0 if self._survey.axes else 1 if has_axes else 2]
        is_refused = generator.random(shape) < (0 if has_axes and self._is_hasty else share)
        if with_favourites and has_axes:
            values[:FAVOURITES, 0], is_refused[:FAVOURITES] = pool[:FAVOURITES], False
        is_refused |= (values < self._lower[variables]) | (values > self._upper[variables])
        if not is_refused.any():
            return values
        prior = self._prior()
        rows = generator.integers(len(prior), size=len(values))
        return np.where(is_refused, prior[rows][:, variables], values)
