"""Backward differentiation of orders 1 to 5 with variable steps, and forward sensitivities.

The past is a Newton polynomial through the last points, at distances ψ₀ < ψ₁ < ... from the new
time. At order k it predicts P and P' there. The new value is P + d, where

    P' + d / c = f(P + d),    1 / c = 1/ψ₀ + ... + 1/ψₖ₋₁,

and d ψ₀ / ψₖ estimates the step's error. Differentiating that equation by the parameters gives

    (I - cJ) S = c (∂f/∂p - Σ wⱼ Sⱼ),

with wⱼ the slopes of Lagrange's polynomials. So one factorisation at the new point gives all the
sensitivities S, without iteration, and they are those of the computed solution.
"""

from polystart.models.formula.tape import elementary, memory
from polystart.models.formula.tape.memory import Pointer
from polystart.models.ode.elimination import Elimination
from polystart.models.ode.kernels.sparse_lu import SparseLu
from polystart.models.ode.kernels.state import State
from polystart.models.ode.kernels.stepper import Stepper

INF = float("inf")
MOST_ORDER, DEPTH = 5, 8
"""The table of differences reaches two beyond the order."""
AIM, CLOSE_CALL = 0.2, 0.6
"""The share of the tolerance that a step aims at, and the share at which the next is shortened."""
LEAST_GROWTH, MOST_GROWTH, FIRST_GROWTH = 1.2, 10.0, 1e4
"""A step that could grow by less stays, since even steps are stable and spare a factorisation."""
MOST_SHRINKAGE, BLIND_SHRINKAGE = 0.1, 0.25
"""After an error that is too large, and after a step that gave no estimate."""
FIRST_SHARE = 1e-4
"""Of the way to the stop: at rest, a first step has nothing else to go by."""
STRETCH = 1.05
"""A step may grow this much to reach the stop."""
SHORTEST, TINY, LONGEST = 1e-15, 1e-40, 1e40
"""A step as a share of the time, and limits on its size that keep the differences finite."""
ITERATIONS, SETTLED = 4, 0.03
"""Newton's method has so many steps to come within this share of the tolerance.

Extrapolation magnifies what it leaves tenfold. More would pass for error and hold the step back.
"""
STALE_RATE, STALE_C = 0.1, 0.03
"""The contraction, and the change in c, at which the matrix is formed again."""
LEAST_RATE, AGEING = 1e-3, 2.0
"""A contraction that was not measured in a step is taken to have worsened."""


class Bdf(Stepper):
    def __init__(self, state: State, plan: Elimination) -> None:
        Stepper.__init__(self, state)
        n = state.n
        self.lu = SparseLu(state, plan)
        self.table = memory.reserve(
            state.arrays, DEPTH * 2 * n
        )  # divided differences of `now`, newest point first
        self.history = memory.reserve(
            state.arrays, DEPTH * n * state.most_width
        )  # a ring of the last slopes
        self.times, self.psi = (
            memory.reserve(state.arrays, DEPTH),
            memory.reserve(state.arrays, DEPTH),
        )
        self.blend = memory.reserve(state.arrays, DEPTH)
        self.predicted, self.correction = (
            memory.reserve(state.arrays, 2 * n),
            memory.reserve(state.arrays, 2 * n),
        )
        self.predicted_rate, self.change = (
            memory.reserve(state.arrays, n),
            memory.reserve(state.arrays, n),
        )
        self.length = self.order = self.last_order = self.known = self.wait = self.newest = 0
        self.h = self.c = self.factorised_c = self.rate = self.growth = 0.0

    def restart(self, stop: float) -> bool:
        state, n, width = self.state, self.n, self.state.width
        self.length = 2 * n if width else n
        self.origin, self.elapsed = state.time, 0.0
        rates = memory.at(self.table, self.length)
        if not state.rates(rates):
            return False
        self.note_state()
        memory.copy(self.table, self.now, self.length)
        block = state.field if width else state.stiffness
        state.differentiate(block)
        if width:
            memory.copy(self.past(0), state.slopes, n * width)
            memory.fill(self.work, 0.0, n * width)
            state.add_slopes(block, 0, 1.0, self.work)
            for i in range(n):
                rates[n + i] = self.work[(i + 1) * width - 1]
        speed = max(self.norm(rates), 1.0 / (FIRST_SHARE * stop if stop < INF else 1.0))
        for k in range(block.n_state_entries):
            if block.entries[3 * k] == block.entries[3 * k + 1]:
                speed = max(speed, abs(state.registers[block.entries[3 * k + 2]]))
        self.h, self.growth = max(1.0 / speed, 1e4 * TINY), FIRST_GROWTH
        self.times[0] = self.times[1] = self.factorised_c = 0.0
        self.order, self.known, self.wait, self.rate = 1, 2, 1, 1.0
        return True

    def step(self, stop: float) -> bool:
        state, failures = self.state, 0
        while state.calls < state.most_calls:
            time = self.elapsed + self.h
            if self.elapsed + STRETCH * self.h >= stop:
                time = stop
            elif not max(SHORTEST * time, TINY) < self.h < LONGEST:
                return False
            self.predict(time)
            is_stale = abs(self.c - self.factorised_c) > STALE_C * self.c
            error = self.correct(time, is_stale)
            if error == INF and not is_stale:
                error = self.correct(time, True)
            if error <= 1.0 and state.width:
                error = self.correct_slopes()
            if error <= 1.0:
                self.accept(time)
                self.choose_next(error)
                return True
            failures += 1
            self.retreat(error, failures)
        return False

    def predict(self, time: float) -> None:
        n, length, order = self.n, self.length, self.order
        inverse = 0.0
        for j in range(self.known):
            self.psi[j] = time - self.times[j]
        for j in range(order):
            inverse += 1.0 / self.psi[j]
        self.c = 1.0 / inverse
        value, rate = self.predicted, self.predicted_rate
        memory.copy(value, memory.at(self.table, order * length), length)
        memory.fill(rate, 0.0, n)
        for j in range(order - 1, -1, -1):
            psi, row = self.psi[j], memory.at(self.table, j * length)
            for i in range(n):
                rate[i] = value[i] + psi * rate[i]
            for i in range(length):
                value[i] = row[i] + psi * value[i]

    def correct(self, time: float, is_stale: bool) -> float:
        """Leave `state` at the new point, and return the error. Infinite if there is none."""
        state, n, c = self.state, self.n, self.c
        y, d, change = state.variables, self.correction, self.change
        state.set_time(self.origin + time)
        memory.copy(y, self.predicted, n)
        memory.fill(d, 0.0, self.length)
        if is_stale:
            state.differentiate(state.stiffness)
            if not self.factorise():
                return INF
        # For stiff and for slow parts an old c errs in opposite ways; this halves the worse.
        damping, last = 2.0 / (1.0 + c / self.factorised_c), 0.0
        rate = self.rate + abs(1.0 - damping)
        self.rate = min(1.0, AGEING * self.rate)
        for iteration in range(ITERATIONS):
            if not state.rates(change):
                break
            for i in range(n):
                change[i] = damping * (c * (change[i] - self.predicted_rate[i]) - d[i])
            self.lu.solve(change)
            for i in range(n):
                d[i] += change[i]
                y[i] = self.predicted[i] + d[i]
            size = self.part_norm(change, 0)
            if iteration:
                rate = size / last
                self.rate = max(rate, LEAST_RATE)
            if size * min(rate, 1.0) <= SETTLED:
                if iteration and rate > STALE_RATE:
                    self.factorised_c = 0.0
                return self.part_norm(d, 0) * self.psi[0] / self.psi[self.order]
            if iteration and not rate < 1.0:
                break
            last = size
        self.factorised_c, self.rate = 0.0, 1.0
        return INF

    def factorise(self) -> bool:
        is_done = self.lu.factorise(self.c, self.state.stiffness, self.state.registers)
        self.factorised_c = self.c if is_done else 0.0
        return is_done

    def correct_slopes(self) -> float:
        """Put the new slopes in the ring's free place, and return the error of the whole step."""
        state, n, width, order, psi = self.state, self.n, self.state.width, self.order, self.psi
        state.differentiate(state.field)
        if not self.factorise():
            return INF
        for j in range(order):
            weight = self.c / psi[j]
            for i in range(order):
                if i != j:
                    weight *= psi[i] / (self.times[j] - self.times[i])
            self.blend[j] = weight
        new = self.past(DEPTH - 1)
        self.blend_past(new, order)
        state.add_slopes(state.field, state.field.n_state_entries, self.c, new)
        self.lu.solve_rows(new, width)
        for i in range(n):
            self.correction[n + i] = new[(i + 1) * width - 1] - self.predicted[n + i]
        return self.norm(self.correction) * psi[0] / psi[order]

    def accept(self, time: float) -> None:
        length, order, psi = self.length, self.order, self.psi
        product = 1.0
        for j in range(order + 1):
            product *= psi[j]
        top, beyond = (
            memory.at(self.table, (order + 1) * length),
            memory.at(self.table, (order + 2) * length),
        )
        has_beyond = self.known > order + 1
        for i in range(length):
            difference = self.correction[i] / product
            if has_beyond and self.wait <= 1:
                beyond[i] = (difference - top[i]) / psi[order + 1]
            top[i] = difference
        for j in range(order, -1, -1):
            row = memory.at(self.table, j * length)
            memory.add_scaled(row, psi[j], memory.at(row, length), length)
        for j in range(DEPTH - 1, 0, -1):
            self.times[j] = self.times[j - 1]
        self.times[0] = self.elapsed = time
        self.known = order + (3 if has_beyond and self.wait <= 1 else 2)
        self.last_order, self.newest = order, (self.newest + DEPTH - 1) % DEPTH
        memory.copy(self.now, self.table, length)
        self.weigh()

    def choose_next(self, error: float) -> None:
        """The order and step that promise the most, once the last change has been absorbed."""
        order = self.order
        self.wait -= 1
        if error > CLOSE_CALL:
            self.h = self.psi[0] * self.gain(error, order)
            self.wait = max(self.wait, 1)
        if self.wait > 0:
            return
        best, most = order, self.gain(error, order)
        for other in range(max(order - 1, 1), min(order + 1, MOST_ORDER, self.known - 2) + 1):
            if other != order:
                gain = self.gain(self.error_at(other), other)
                if gain > most:
                    best, most = other, gain
        self.wait = 2
        if most >= LEAST_GROWTH:
            self.h, self.order, self.wait = self.psi[0] * min(most, self.growth), best, best + 1
        self.growth = MOST_GROWTH

    def retreat(self, error: float, failures: int) -> None:
        shrinkage = BLIND_SHRINKAGE
        if error < INF:
            shrinkage = max(self.gain(error, self.order), MOST_SHRINKAGE)
        if failures > 1:
            shrinkage, self.order = min(shrinkage, BLIND_SHRINKAGE), max(self.order - 1, 1)
        self.h, self.wait = self.psi[0] * shrinkage, self.order + 1

    def gain(self, error: float, order: int) -> float:
        return elementary.power(AIM / (error + TINY), 1.0 / (order + 1))

    def error_at(self, order: int) -> float:
        """What the last step's error would have been."""
        product = self.psi[0]
        for j in range(order):
            product *= self.psi[j]
        memory.set_scaled(
            self.correction, product, memory.at(self.table, (order + 1) * self.length), self.length
        )
        return self.norm(self.correction)

    def norm(self, vector: Pointer) -> float:
        """In tolerances: the larger of that of the states and that of their slopes."""
        size = self.part_norm(vector, 0)
        if self.length > self.n:
            other = self.part_norm(vector, self.n)
            return max(other, size)
        return size

    def part_norm(self, vector: Pointer, first: int) -> float:
        total = 0.0
        for i in range(first, first + self.n):
            term = vector[i] * self.weights[i]
            total += term * term
        return elementary.sqrt(total / self.n)

    def past(self, age: int) -> Pointer:
        return memory.at(self.history, (self.newest + age) % DEPTH * self.n * self.state.width)

    def blend_past(self, out: Pointer, count: int) -> None:
        """The sum of the last `count` slopes, each times its `blend`."""
        size, w = self.n * self.state.width, self.blend
        if count < MOST_ORDER:
            memory.set_scaled(out, w[0], self.past(0), size)
        else:  # The usual case, in one pass.
            a, b, c, d, e = self.past(0), self.past(1), self.past(2), self.past(3), self.past(4)
            wa, wb, wc, wd, we = w[0], w[1], w[2], w[3], w[4]
            for i in range(size):
                out[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i] + we * e[i]
        for j in range(1 if count < MOST_ORDER else MOST_ORDER, count):
            memory.add_scaled(out, w[j], self.past(j), size)

    def load(self, elapsed: float, with_slopes: bool) -> None:
        state, n, order, times = self.state, self.n, self.last_order, self.times
        state.set_time(self.origin + elapsed)
        y = state.variables
        memory.copy(y, memory.at(self.table, order * self.length), n)
        for j in range(order - 1, -1, -1):
            distance, row = elapsed - times[j], memory.at(self.table, j * self.length)
            for i in range(n):
                y[i] = row[i] + distance * y[i]
        if with_slopes and state.width:
            for j in range(order + 1):
                weight = 1.0
                for i in range(order + 1):
                    if i != j:
                        weight *= (elapsed - times[i]) / (times[j] - times[i])
                self.blend[j] = weight
            self.blend_past(state.slopes, order + 1)
