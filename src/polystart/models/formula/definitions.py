"""Named intermediate quantities."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from polystart.models.formula.parser import Formula
from polystart.problem.input_errors import InputError


class Definitions:
    """Formulas by name, which may use each other in any order."""

    def __init__(self, formulas: Mapping[str, Formula]) -> None:
        self._formulas = formulas
        self._uses = {name: [n for n in f.names if n in formulas] for name, f in formulas.items()}
        try:
            self._order = list(TopologicalSorter(self._uses).static_order())
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise InputError(f"definitions go round in a circle: {circle}") from None

    def expand(self, formula: Formula) -> Formula:
        """The formula, with the steps of the definitions that it needs before its own."""
        needed = set(formula.names) & self._formulas.keys()
        for name in reversed(self._order):
            if name in needed:
                needed.update(self._uses[name])
        steps = [
            step
            for name in self._order
            if name in needed
            for step in (*self._formulas[name].steps, ("define", name))
        ]
        return Formula(formula.text, (*steps, *formula.steps))
