"""Replace each jump in the rates by a switch: an input that is constant while a solver steps.

A switch follows an argument v. Its level is whether v > 0, whether v ≥ 0, or floor(v). Where v is
linear in time, the instant of a change is computed. Any other is watched for after each step.

A smooth pulse has no jump, but a solver could step over it too. Its middle is where some linear
function of time is zero, or where a sine has a zero or a peak. So these get switches that nothing
reads, and the solver stops there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from polystart.models.formula.functions import ARITHMETIC
from polystart.models.formula.graph import ROW
from polystart.models.ode.equations import Equations

OPEN, CLOSED, FLOOR = range(3)
_FIXED, _LINEAR, _CURVED, _OF_STATES = range(4)
"""How a node changes between switches."""


class Switch(NamedTuple):
    kind: int
    argument: int
    level: int
    is_timed: bool


class Switching:
    """`switches` come in an order in which each depends only on earlier ones."""

    def __init__(self, equations: Equations) -> None:
        self._graph = equations.graph
        self._motion = dict.fromkeys(equations.states, _OF_STATES) | {equations.time: _LINEAR}
        self._switches: dict[tuple[int, int], Switch] = {}

    @property
    def switches(self) -> list[Switch]:
        return list(self._switches.values())

    def rewrite(self, outputs: Sequence[int]) -> list[int]:
        graph, new = self._graph, dict[int, int]()
        for node in graph.needed(outputs):
            new[node] = node
            if graph.operands[node] and graph.depends[node] & ROW:
                operands = [new[operand] for operand in graph.operands[node]]
                new[node] = self._apply(graph.operations[node], *operands)
        self._mark_pulses([new[node] for node in outputs])
        return [new[node] for node in outputs]

    def _apply(self, operation: str, *operands: int) -> int:
        graph, a, b = self._graph, operands[0], operands[-1]
        motion = max(map(self._motion_of, operands))
        is_input = motion in (_LINEAR, _CURVED)
        if motion != _FIXED and operation in {"below", "at_most"}:
            return self._switch(OPEN if operation == "below" else CLOSED, graph.apply("-", b, a))
        if motion != _FIXED and operation == "floor":
            return self._switch(FLOOR, a)
        if motion != _FIXED and operation == "sign":
            return graph.apply(
                "-", self._apply("below", graph.zero, a), self._apply("below", a, graph.zero)
            )
        if is_input and operation == "abs":
            return self._apply("max", a, graph.apply("neg", a))
        if is_input and operation in {"min", "max"}:
            smaller_first = (a, b) if operation == "min" else (b, a)
            return graph.apply("if", self._apply("at_most", *smaller_first), a, b)
        return graph.apply(operation, *operands)

    def _switch(self, kind: int, argument: int) -> int:
        if (kind, argument) not in self._switches:
            is_timed = self._motion_of(argument) <= _LINEAR
            self._switches[kind, argument] = Switch(kind, argument, self._graph.input(0), is_timed)
        return self._switches[kind, argument].level

    def _mark_pulses(self, outputs: Sequence[int]) -> None:
        graph = self._graph
        arguments = [switch.argument for switch in self._switches.values()]
        sharpened = list(arguments)
        for node in graph.needed([*outputs, *arguments]):
            operation, operands = graph.operations[node], graph.operands[node]
            if operands and self._motion_of(node) == _CURVED:
                is_gentle = operation in {"+", "-", "neg"} or (
                    operation in ARITHMETIC and self._motion_of(operands[-1]) == _FIXED
                )
                is_scaled = operation == "*" and self._motion_of(operands[0]) == _FIXED
                sharpened += (
                    () if is_gentle or is_scaled or operation in {"sin", "cos"} else operands
                )
        for node in graph.needed(sharpened):
            if self._motion_of(node) == _LINEAR and node in sharpened and node not in arguments:
                self._switch(CLOSED, node)
            elif graph.operations[node] in {"sin", "cos"}:
                (angle,) = graph.operands[node]
                if self._motion_of(angle) == _LINEAR:
                    self._switch(FLOOR, graph.apply("/", angle, graph.number(math.pi / 2)))

    def _motion_of(self, node: int) -> int:
        graph, known = self._graph, self._motion
        for one in graph.needed([node], known):
            operation, parts = graph.operations[one], [known[part] for part in graph.operands[one]]
            known[one] = most = max(parts, default=_FIXED)
            stays_linear = (
                operation in {"+", "-", "neg"}
                or (operation == "*" and _FIXED in parts)
                or (operation, parts[-1:]) == ("/", [_FIXED])
                or (operation, parts[:1]) == ("if", [_FIXED])
            )
            if most == _LINEAR and not stays_linear:
                known[one] = _CURVED
        return known[node]
