"""Switches and events: what happens at an instant, and what that does to the slopes.

If the instant τ depends on the parameters, and the rates change there from f⁻ to f⁺, the slopes S
gain (f⁻ - f⁺) ∂τ/∂p. An event's changes act on the whole derivative S + f⁻ ∂τ/∂p. For a switch
with the argument v, ∂τ/∂p = -(∂v/∂p) / (dv/dt). What a jump sets off shares its ∂τ/∂p, its *shift*.
"""

from polystart.models.formula.tape import elementary, memory
from polystart.models.formula.tape.memory import Pointer
from polystart.models.ode import switching
from polystart.models.ode.kernels.state import Block, State
from polystart.models.ode.program import BlockCode, Program

INF = float("inf")
CLOSED, FLOOR = switching.CLOSED, switching.FLOOR
MOST_ROUNDS = 100
"""Of jumps that set each other off within an instant, for each switch."""


class Event:
    def __init__(self, state: State, code: BlockCode, flags: tuple[bool, bool, bool]) -> None:
        self.changes = Block(code, state.most_width)
        self.may_fire_at_start, self.is_computed_at_trigger, self.is_persistent = flags
        self.shift = memory.reserve(state.arrays, state.most_width)
        self.was_on = self.is_due = self.was_on_at_rest = False


class Jumps:
    def __init__(self, state: State, program: Program) -> None:
        self.state = state
        self.table, self.count = memory.ints(program.switches), len(program.switches)
        self.timed, self.watched = Block(program.timed, 0), Block(program.watched, 0)
        self.triggers = Block(program.triggers, 0)
        self.events = [Event(state, one[0], one[1:]) for one in program.events]
        self.is_crossing = memory.reserve(
            state.arrays, self.count
        )  # whether its own argument has just crossed
        self.levels_at_rest = memory.reserve(state.arrays, self.count)
        self.shift = memory.reserve(state.arrays, state.most_width)
        self.before, self.after = (
            memory.reserve(state.arrays, state.n),
            memory.reserve(state.arrays, state.n),
        )
        self.next_time = INF

    def begin(self, follows_rest: bool) -> None:
        for k in range(self.count):
            level = self.levels_at_rest[k] if follows_rest else 0.0
            self.state.registers[self.table[4 * k + 1]], self.is_crossing[k] = level, 0.0
        for event in self.events:
            event.was_on = event.was_on_at_rest if follows_rest else not event.may_fire_at_start
            event.is_due = False

    def keep_rest(self) -> None:
        for k in range(self.count):
            self.levels_at_rest[k] = self.state.registers[self.table[4 * k + 1]]
        for event in self.events:
            event.was_on_at_rest = event.was_on

    def has_crossed(self) -> bool:
        """Whether a watched switch would now have another level. Those that would are marked."""
        state, found = self.state, False
        state.evaluate(self.watched)
        for k in range(self.count):
            if not self.table[4 * k + 2]:
                is_other = self.watched_level(k) != state.registers[self.table[4 * k + 1]]
                self.is_crossing[k], found = is_other, found or is_other
        return found

    def settle(self, side: int, is_imposed: bool) -> bool:
        """Bring all up to date just before (-1), at (0) or just after (1) the present.

        `is_imposed` is for the start of a period, which no parameter can move.
        """
        if not (self.count or self.triggers.size):
            return True
        memory.fill(self.shift, 0.0, self.state.width)
        for _ in range(MOST_ROUNDS * (self.count + 1)):
            if not (self.flip_one(side, is_imposed) or self.fire()):
                memory.fill(self.is_crossing, 0.0, self.count)
                return True
        return False

    def flip_one(self, side: int, is_imposed: bool) -> bool:
        state, self.next_time = self.state, INF
        present = state.variables[state.clock]
        state.variables[state.clock] = 0.0
        state.evaluate(self.timed)
        state.variables[state.clock] = present
        first, level = -1, 0.0
        for k in range(self.count):
            if self.table[4 * k + 2]:
                wanted = self.timed_level(k, present, side)
                if first < 0 and wanted != state.registers[self.table[4 * k + 1]]:
                    first, level = k, wanted
        state.evaluate(self.watched)
        for k in range(self.count if first < 0 else first):
            if not self.table[4 * k + 2]:
                wanted = self.watched_level(k)
                if wanted != state.registers[self.table[4 * k + 1]]:
                    first, level = k, wanted
                    break
        if first >= 0:
            self.flip(first, level, is_imposed)
        return first >= 0

    def watched_level(self, k: int) -> float:
        kind, value = self.table[4 * k], self.state.output(self.watched, self.table[4 * k + 3])
        if kind == FLOOR:
            return elementary.floor(value) if elementary.isfinite(value) else 0.0
        return 1.0 if value > 0.0 or (kind == CLOSED and value == 0.0) else 0.0

    def timed_level(self, k: int, present: float, side: int) -> float:
        """It compares times, not values, so that it agrees to the bit with where steps stopped."""
        kind, row = self.table[4 * k], self.table[4 * k + 3]
        start = self.state.output(self.timed, row)
        speed = self.state.output(self.timed, self.timed.size // 2 + row)
        value = start + speed * present
        edge = (
            elementary.floor(value + 0.5) if kind == FLOOR and elementary.isfinite(value) else 0.0
        )
        instant, beyond = (edge - start) / speed, value - edge
        if elementary.isfinite(instant):
            sign = 1.0 if speed > 0.0 else -1.0
            beyond = sign * (present - instant if present != instant else side)
            self.is_crossing[k] = present == instant
            if instant <= present:
                instant = (edge + sign - start) / speed if kind == FLOOR else INF
            if present < instant < self.next_time:
                self.next_time = instant
        is_above = beyond > 0.0 or (beyond == 0.0 and kind in (CLOSED, FLOOR))
        return (edge - 1.0 if kind == FLOOR else 0.0) + (1.0 if is_above else 0.0)

    def flip(self, k: int, level: float, is_imposed: bool) -> None:
        state = self.state
        moves_slopes = state.width > 0 and not is_imposed
        if moves_slopes:
            state.rates(self.before)
            if self.is_crossing[k] != 0.0:
                self.find_shift(k)
        state.registers[self.table[4 * k + 1]], self.is_crossing[k] = level, 0.0
        state.refresh()
        if moves_slopes:
            state.rates(self.after)
            for i in range(state.n):
                self.after[i] -= self.before[i]
            self.add_shift(self.after, -1.0, self.shift)
        self.note_triggers()

    def find_shift(self, k: int) -> None:
        state, row = self.state, self.table[4 * k + 3]
        block = self.timed if self.table[4 * k + 2] else self.watched
        state.differentiate(block)
        memory.fill(self.shift, 0.0, state.width)
        scale = -1.0 / state.speed(block, row, self.before)
        if elementary.isfinite(scale):  # A touch has no derivative.
            for entry in range(block.n_entries):
                if block.entries[3 * entry] == row:
                    state.add_entry(block, entry, scale, self.shift)

    def add_shift(self, rates: Pointer, sign: float, shift: Pointer) -> None:
        width = self.state.width
        for j in range(width):
            if shift[j] != 0.0:
                for i in range(self.state.n):
                    self.state.slopes[i * width + j] += sign * rates[i] * shift[j]

    def note_triggers(self) -> None:
        """Each event keeps the shift of the last jump that found its trigger off."""
        self.state.evaluate(self.triggers)
        for k in range(self.triggers.size):
            event = self.events[k]
            is_due = not event.was_on and self.state.output(self.triggers, k) != 0.0
            if is_due and not event.is_due:
                memory.copy(event.shift, self.shift, self.state.width)
            event.is_due = is_due

    def fire(self) -> bool:
        """Make the changes of the events whose triggers have come on, in order."""
        state, due = self.state, []
        self.note_triggers()
        for k in range(self.triggers.size):
            event = self.events[k]
            event.was_on = state.output(self.triggers, k) != 0.0
            if event.is_due:
                due.append(k)
                event.is_due = False
        for k in due:
            event = self.events[k]
            if event.is_computed_at_trigger:
                self.compute(event)
        for k in due:
            event = self.events[k]
            if event.is_persistent or k == due[0] or self.still_holds(k):
                if not event.is_computed_at_trigger:
                    self.compute(event)
                self.make(event)
        return len(due) > 0

    def still_holds(self, k: int) -> bool:
        for _ in range(self.count):
            self.flip_one(0, False)
        self.state.evaluate(self.triggers)
        return self.state.output(self.triggers, k) != 0.0

    def compute(self, event: Event) -> None:
        state, block, width = self.state, event.changes, self.state.width
        if width:
            state.rates(self.before)
        state.compute_changes(block)
        for row in range(block.size if width else 0):
            speed = state.speed(block, row, self.before)
            memory.add_scaled(memory.at(block.slopes, row * width), speed, event.shift, width)

    def make(self, event: Event) -> None:
        state = self.state
        if state.width:
            state.rates(self.before)
            self.add_shift(self.before, 1.0, event.shift)
        state.make_changes(event.changes)
        if state.width:
            state.rates(self.after)
            self.add_shift(self.after, -1.0, event.shift)
            memory.copy(self.shift, event.shift, state.width)
