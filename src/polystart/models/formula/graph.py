"""Formulas as one graph of floating-point operations, in which equal parts are one node.

A node is an index, and its operands have smaller ones, so every pass is a plain loop. Numbers are
folded as floats, and no rewrite changes where a formula is defined.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from operator import add, mul, neg, sub

import numpy as np

from polystart.models.formula.functions import ARITHMETIC, OPERATIONS
from polystart.models.formula.parser import Formula
from polystart.problem.input_errors import InputError

# What a node depends on. A ROW input differs from one observation, or instant, to the next.
PARAMETER, ROW = 1, 2
_NEVER_RAISE: dict[str, Callable[..., float]] = {"+": add, "-": sub, "*": mul, "neg": neg}
_SMALL_POWERS = (2.0, 3.0, 4.0)
_A, _B, _FALSE, _TRUE = ("name", "a"), ("name", "b"), ("number", 0.0), ("number", 1.0)
_TRUTH_OF_B = (_B, _TRUE, _FALSE, ("if", 3))
_SHORTHANDS = {
    name: Formula(name, steps)
    for name, steps in {
        "<": (_A, _B, ("below", 2)),
        ">": (_B, _A, ("below", 2)),
        "<=": (_A, _B, ("at_most", 2)),
        ">=": (_B, _A, ("at_most", 2)),
        "=": (_A, _B, ("<=", 2), _A, _B, (">=", 2), ("*", 2)),
        "!=": (_A, _B, ("=", 2), ("not", 1)),
        "not": (_A, _FALSE, _TRUE, ("if", 3)),
        "and": (_A, *_TRUTH_OF_B, _FALSE, ("if", 3)),
        "or": (_A, _TRUE, *_TRUTH_OF_B, ("if", 3)),
        "ceil": (_A, ("neg", 1), ("floor", 1), ("neg", 1)),
        "mod": (_A, _B, _A, _B, ("/", 2), ("floor", 1), ("*", 2), ("-", 2)),
    }.items()
}


class Graph:
    def __init__(self) -> None:
        self.operations: list[str] = []
        self.operands: list[tuple[int, ...]] = []
        self.depends: list[int] = []
        self.numbers: dict[int, float] = {}
        self._known: dict[object, int] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def __len__(self) -> int:
        return len(self.operations)

    def input(self, depends: int) -> int:
        return self._append("input", (), depends)

    def number(self, value: float) -> int:
        key = float(value).hex()
        if key not in self._known:
            self._known[key] = self._append("number", (), 0)
            self.numbers[self._known[key]] = float(value)
        return self._known[key]

    def add_formula(self, formula: Formula, scope: Mapping[str, int]) -> int:
        stack: list[int] = []
        defined: dict[str, int] = {}
        for kind, value in formula.steps:
            if kind == "number":
                stack.append(self.number(value))
            elif kind == "define":
                defined[value] = stack.pop()
            elif kind == "name" and value in defined:
                stack.append(defined[value])
            elif kind == "pi":
                stack.append(scope["pi"] if "pi" in scope else self.number(math.pi))
            elif kind != "name":
                stack[-value:] = [self.apply(kind, *stack[-value:])]
            elif value in scope:
                stack.append(scope[value])
            else:
                raise _unknown_name(value, formula, scope)
        return stack[0]

    def apply(self, operation: str, *operands: int) -> int:
        if operation == "*" and self.one in operands:  # The chain rule is full of these.
            return operands[operands[0] == self.one]
        key = operation, operands
        if (node := self._known.get(key)) is None:
            node = self._known[key] = self._build(operation, operands)
        return node

    def needed(self, outputs: Iterable[int], given: Iterable[int] = ()) -> list[int]:
        """The nodes behind `outputs`, in order, without going into the `given` ones."""
        stop, pending, found = set(given), list(outputs), set()
        while pending:
            node = pending.pop()
            if node not in found and node not in stop:
                found.add(node)
                pending += self.operands[node]
        return sorted(found)

    def _build(self, operation: str, operands: tuple[int, ...]) -> int:
        a, b = operands[0], operands[-1]
        if operation in _SHORTHANDS:
            return self.add_formula(_SHORTHANDS[operation], {"a": a, "b": b})
        if operation == "if" and a in self.numbers:
            return operands[1 if self.numbers[a] else 2]
        depends = 0
        for node in operands:
            depends |= self.depends[node]
        if not depends and all(node in self.numbers for node in operands):
            return self.number(_fold(operation, [self.numbers[node] for node in operands]))
        if (simpler := self._simplify(operation, a, b)) is not None:
            return simpler
        if operation not in {"+", "*"}:
            return self._append(operation, operands, depends)
        mirror = self._known.get((operation, (b, a)))
        return mirror or self._append(operation, (a, b) if a < b else (b, a), depends)

    def _append(self, operation: str, operands: tuple[int, ...], depends: int) -> int:
        self.operations.append(operation)
        self.operands.append(operands)
        self.depends.append(depends)
        return len(self.depends) - 1

    def _simplify(self, operation: str, a: int, b: int) -> int | None:
        if operation == "pow":
            return self._power(a, self.numbers[b]) if b in self.numbers else None
        if operation == "neg":
            return self.operands[a][0] if self.operations[a] == "neg" else None
        if operation not in ARITHMETIC:
            return None
        neutral = self.one if operation in {"*", "/"} else self.zero
        if b == neutral or (a == neutral and operation == "+"):
            return a if b == neutral else b
        if operation in {"*", "/"} and self.operations[a] == "neg":
            return self._move_sign(operation, a, b)
        return None

    def _move_sign(self, operation: str, a: int, b: int) -> int | None:
        """Negating a scalar is cheaper than negating an array."""
        if self.depends[a] & ROW and not self.depends[b] & ROW:
            return self.apply(operation, self.operands[a][0], self.apply("neg", b))
        return None

    def _power(self, base: int, exponent: float) -> int | None:
        if exponent in (0, 1):
            return base if exponent else self.one
        if exponent in _SMALL_POWERS:
            half = self.number(exponent // 2)
            rest = self.number(exponent - exponent // 2)
            return self.apply("*", self.apply("pow", base, half), self.apply("pow", base, rest))
        if -exponent in (1, *_SMALL_POWERS):
            return self.apply("/", self.one, self.apply("pow", base, self.number(-exponent)))
        return self.apply("sqrt", base) if 2 * exponent == 1 else None


def _fold(operation: str, values: list[float]) -> float:
    if operation in _NEVER_RAISE:
        return _NEVER_RAISE[operation](*values)
    with np.errstate(all="ignore"):
        return float((ARITHMETIC.get(operation) or OPERATIONS[operation].array)(*values))


def _unknown_name(name: str, formula: Formula, scope: Iterable[str]) -> InputError:
    from difflib import get_close_matches

    near = get_close_matches(name, list(scope), n=1)
    hint = f"; did you mean {near[0]!r}?" if near else ""
    return InputError(f"{name!r} has no value in {formula.text[:200]!r}{hint}")
