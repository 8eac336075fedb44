"""From a drawn start to a promising one.

The linear variables are solved for. The others are drawn together from what the data suggest, and
then scanned one or two at a time with what the residuals suggest, until those look like noise or
nothing more is gained. All of it depends only on the seed, the start's index and its point.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polystart.problem.arrays import Floats, Ints
from polystart.problem.problem import Problem
from polystart.problem.setup import Setup
from polystart.problem.whiteness import LEAST_FREEDOM, is_white
from polystart.starts.adaptive import scouting_at
from polystart.starts.scales import Scales
from polystart.starts.scouting.linearity import Linearity
from polystart.starts.scouting.polish import Polisher
from polystart.starts.scouting.separated import Separated
from polystart.starts.scouting.survey import Survey
from polystart.starts.scouting.twins import move_to_plainest

_STREAM = 3
"""Keeps these random numbers apart from those of the starts."""
_PRIOR_DRAWS = 256
_TRIAL_POINTS = 12
_DRAWS, _TRIES, _ROUNDS, _STEPS = 32, 3, 4, 8
_SINGLE, _PAIR = 64, 64
_GAIN = 0.97
_EXACT = 1e-12
_LEAST_ROWS, _MOST_VARIABLES = 6, 60


def can_scout(problem: Problem) -> bool:
    return problem.n <= _MOST_VARIABLES and problem.likelihood is None and not problem.logarithmic


class Scouted(NamedTuple):
    x: Floats
    calls: int
    has_twin: bool = False


@dataclass(frozen=True, eq=False)
class Scout:
    survey: Survey
    seed: int
    precision: float

    def __reduce__(self) -> tuple[object, ...]:
        return Scout, (self.survey, self.seed, self.precision)

    @property
    def setup(self) -> Setup:
        return self.survey.setup

    @cached_property
    def prior(self) -> Floats:
        """Draws that know nothing of the data but its ranges."""
        generator = np.random.default_rng((self.seed, _STREAM))
        return Scales(self.setup).draw(generator, _PRIOR_DRAWS)

    def look_around(self, index: int, start: Floats) -> Scouted:
        """The start itself, if it is given or of a kind that is not scouted."""
        setup = self.setup
        position = index - len(setup.given)
        if position < 0 or not (way := scouting_at(position, has_axes=bool(self.survey.series))):
            return Scouted(start, 0)
        afresh = way == "afresh"
        model = Separated(
            setup.problem.residuals, setup.problem, setup.start_lower, setup.start_upper
        )
        generator = np.random.default_rng((self.seed, _STREAM, index))
        trip = _Trip(self, model, generator)
        if not trip.begin(start, afresh):
            return Scouted(start, model.sampler.value_calls)
        if afresh:
            trip.draw_together()
        trip.scan_in_turn()
        has_twin = np.isfinite(model.cost) and trip.simplify()
        x = np.array(model.x) if np.isfinite(model.cost) else start
        return Scouted(x, model.sampler.value_calls, bool(has_twin))


class _Trip:
    """The scouting of one start."""

    def __init__(self, scout: Scout, model: Separated, generator: "np.random.Generator") -> None:
        self._scout, self._model, self._generator = scout, model, generator
        self._lower, self._upper = scout.setup.start_lower, scout.setup.start_upper
        self._survey = scout.survey
        self._pool = np.empty(0)
        self._nonlinear: Ints = np.empty(0, np.intp)
        self._floor = 0.0
        self._order: Ints | None = None

    def begin(self, start: Floats, afresh: bool) -> bool:
        """Find the linear variables. False if this is no fit to data, or has no value anywhere."""
        model, generator, problem = self._model, self._generator, self._scout.setup.problem
        first = model.residuals(start)
        if 0 < model.sampler.size < max(_LEAST_ROWS, model.n + 2):
            return False
        self._pool = self._survey.pool(None, np.empty(0), generator)
        everything = np.arange(model.n)
        free = everything[self._lower < self._upper]
        candidates = [j for j in free.tolist() if not problem.linear[:, j].any()]
        if generator.random() < 1 / 4:
            candidates.reverse()
        points = self._draw(everything, _TRIAL_POINTS)
        if first is not None and not (afresh and self._survey.axes):
            points[0] = start
        linear, reach = Linearity(model, self._lower, self._upper).find(iter(points), candidates)
        if not model.sampler.size:
            return False
        model.separate(linear, reach)
        self._nonlinear = np.array([j for j in free.tolist() if j not in linear], np.intp)
        self._polisher = Polisher(model, self._nonlinear, self._scout.precision)
        model.move_to(start)
        self._floor, self._order = _EXACT * self._survey.size, self._survey.order
        if self._order is None or len(self._order) != model.m:
            is_telling = first is not None and not is_white(first - first.mean())
            self._order = np.arange(model.m) if is_telling else None
        if not afresh:
            self._polisher.polish(_STEPS)
        return True

    def draw_together(self) -> None:
        model, variables = self._model, self._nonlinear
        best, cost = np.array(model.x), model.cost
        for attempt in range(_TRIES if len(variables) else 0):
            count = _DRAWS * min(len(variables), 4)
            if attempt:
                model.move_to(self._draw(np.arange(model.n), 1)[0])
            model.scan(variables, self._draw(variables, count))
            if self._polisher.polish(_STEPS) < cost:
                best, cost = np.array(model.x), model.cost
                if self._is_done():
                    return
        model.move_to(best)

    def scan_in_turn(self) -> None:
        model, variables = self._model, self._nonlinear
        for _ in range(_ROUNDS):
            before = model.cost
            for place in range(len(variables)):
                if self._is_done():
                    return
                self._scan(place)
            if not model.cost < _GAIN * before:
                return

    def _scan(self, place: int) -> None:
        model, variables = self._model, self._nonlinear
        before, known = model.cost, np.asarray(model.x)[variables]
        r = np.array(model.r) if before < np.inf else None
        self._pool = self._survey.pool(r, known, self._generator)
        one = variables[place : place + 1]
        model.scan(one, self._draw(one, _SINGLE, is_pool_whole=True))
        if len(pair := variables[place : place + 2]) > 1:
            model.scan(pair, self._draw(pair, _PAIR))
        if model.cost < before:
            self._polisher.polish(_STEPS)

    def simplify(self) -> bool:
        return move_to_plainest(self._model, self._nonlinear.tolist(), self._floor)

    def _is_done(self) -> bool:
        model, order = self._model, self._order
        if model.cost <= self._floor:
            return True
        if model.cost == np.inf or model.m - model.n < LEAST_FREEDOM:
            return False
        return order is not None and is_white(np.asarray(model.r)[order])

    def _draw(self, variables: Ints, count: int, *, is_pool_whole: bool = False) -> Floats:
        """From the pool, where that is within a variable's range, and else from the prior."""
        generator, pool = self._generator, self._pool
        shape = (count, len(variables))
        values = pool[generator.integers(len(pool), size=shape)]
        share = 0.1 if self._survey.axes else 0.7
        is_refused = generator.random(shape) < share
        if is_pool_whole:
            values = np.concatenate([pool[:, None], values[is_refused][:, None]])
            is_refused = (np.arange(len(values)) >= len(pool))[:, None]
        is_refused |= (values < self._lower[variables]) | (values > self._upper[variables])
        prior = self._scout.prior[generator.integers(_PRIOR_DRAWS, size=len(values))]
        return np.where(is_refused, prior[:, variables], values)
