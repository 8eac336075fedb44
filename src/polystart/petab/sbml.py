"""Read an SBML file into its parts, and refuse by name what cannot be simulated."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from polystart.petab.files import read_text
from polystart.problem.input_errors import InputError, within

MAX_DEPTH, MAX_TERMS, MAX_SPECIES = 1000, 5000, 2000
"""The library recurses on nested elements and on the terms of a sum. J is stored as a square."""
_HARMLESS_PACKAGES = ("layout", "render", "groups", "l3v2extendedmath")


class Sbml:
    """Mathematics is left as the library's trees, which live as long as this object."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with within(path):
            self._document = _read(read_text(path))
            self._model = model = self._document.getModel()
            _refuse_unsupported(self._document)
        self.functions = {one.getId(): one for one in model.getListOfFunctionDefinitions()}
        self.species = {one.getId(): one for one in model.getListOfSpecies()}
        self.reactions = {one.getId(): one for one in model.getListOfReactions()}
        self.events = [one for one in model.getListOfEvents() if _math_of(one.getTrigger())]
        rules = [one for one in model.getListOfRules() if one.isSetMath()]
        self.rules = {one.getVariable(): one.getMath() for one in rules if one.isAssignment()}
        self.rate_rules = {one.getVariable(): one.getMath() for one in rules if one.isRate()}
        assignments = model.getListOfInitialAssignments()
        self.initial = {one.getSymbol(): one.getMath() for one in assignments if one.isSetMath()}
        self.compartments = {one.getId(): one.getSize() for one in model.getListOfCompartments()}
        self.values = {
            one.getId(): one.getValue() if one.isSetValue() else math.nan
            for one in model.getListOfParameters()
        }
        """Of all that is no species; NaN where the file gives none."""
        self.values |= self.compartments
        self.changes: dict[str, list[tuple[int, Any, str]]] = defaultdict(list)
        """By species: the sign, the reference and the reaction of each term of its rate."""
        for name, reaction in self.reactions.items():
            for sign, references in enumerate(
                (reaction.getListOfReactants(), reaction.getListOfProducts())
            ):
                for reference in references:
                    self._add_change(2 * sign - 1, reference, name)

    def _add_change(self, sign: int, reference: Any, reaction: str) -> None:
        if (species := self.species.get(reference.getSpecies())) is None:
            raise InputError(
                f"{self.path}: {reaction} has the unknown species {reference.getSpecies()!r}"
            )
        if reference.isSetId():
            self.values[reference.getId()] = reference.getStoichiometry()
        if not (species.getBoundaryCondition() or species.getConstant()):
            self.changes[species.getId()].append((sign, reference, reaction))

    def __contains__(self, name: str) -> bool:
        return name in self.values or name in self.species

    def volume_of(self, name: str) -> str | None:
        """The compartment, if the name stands for a concentration."""
        species = self.species.get(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self._model.getCompartment(species.getCompartment())
        is_point = compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0
        return None if is_point else str(species.getCompartment())

    def conversion_factor(self, name: str) -> str:
        return str(self.species[name].getConversionFactor() or self._model.getConversionFactor())

    def equations(self) -> list[str]:
        """As text, for people."""
        show = libsbml.formulaToL3String
        lines = [f"d{name}/dt = {self._rate_text(name)}" for name in self.changes]
        lines += [f"d{name}/dt = {show(tree)}" for name, tree in self.rate_rules.items()]
        lines += [
            f"{name} = {show(_math_of(one.getKineticLaw()))}"
            for name, one in self.reactions.items()
        ]
        lines += [f"{name} = {show(tree)}" for name, tree in self.rules.items()]
        lines += [f"{name} = {show(one.getMath())}" for name, one in self.functions.items()]
        lines += [f"{name}(0) = {show(tree)}" for name, tree in self.initial.items()]
        for event in self.events:
            changes = (
                f"{one.getVariable()} = {show(one.getMath())}"
                for one in event.getListOfEventAssignments()
            )
            lines.append(f"when {show(event.getTrigger().getMath())}: {', '.join(changes)}")
        return lines

    def _rate_text(self, name: str) -> str:
        terms = []
        for sign, reference, reaction in self.changes[name]:
            count = f"{reference.getStoichiometry():g}"
            if reference.isSetStoichiometryMath():
                count = f"({libsbml.formulaToL3String(reference.getStoichiometryMath().getMath())})"
            elif reference.getId() in (*self.rules, *self.rate_rules, *self.initial):
                count = reference.getId()
            terms.append(
                f"{'+' if sign > 0 else '-'} {'' if count == '1' else f'{count} * '}{reaction}"
            )
        text = " ".join(terms).removeprefix("+ ")
        if factor := self.conversion_factor(name):
            text = f"{factor} * ({text})"
        return f"({text}) / {volume}" if (volume := self.volume_of(name)) else text


def _math_of(element: Any) -> Any:
    return None if element is None else element.getMath()


def _read(text: str) -> Any:
    _screen(text)
    body = text.lstrip()
    if body.startswith("<?xml"):  # Its encoding no longer holds.
        body = body.partition("?>")[2]
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for error in map(document.getError, range(document.getNumErrors())):
        loses_meaning = error.isXML() or error.isFatal() or "MathML" in error.getCategoryAsString()
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and loses_meaning:
            raise InputError(f"line {error.getLine()}: {error.getShortMessage()}")
    if document.getModel() is None:
        raise InputError("it holds no SBML model")
    return document


def _screen(text: str) -> None:
    """Refuse what could make the library read another file, or overflow its stack."""
    parser, children = expat.ParserCreate(), [0]
    names: list[str] = []

    def refuse_doctype(*_: object) -> None:
        raise InputError("a DOCTYPE is not allowed, since its entities could name other files")

    def enter(name: str, _: object) -> None:
        children[-1] += bool(names) and names[-1].endswith("apply")
        children.append(0)
        names.append(name)
        if len(names) > MAX_DEPTH or sum(children) > MAX_TERMS:
            raise InputError(f"line {parser.CurrentLineNumber}: a formula is too deep or too long")

    def leave(_: str) -> None:
        children.pop()
        names.pop()

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {error}") from None


def _refuse_unsupported(document: Any) -> None:
    model, namespaces = document.getModel(), document.getNamespaces()
    reactions, events = model.getListOfReactions(), model.getListOfEvents()
    uris = [namespaces.getURI(k) for k in range(namespaces.getNumNamespaces())]
    packages = [
        uri.split("/")[-2]
        for uri in uris
        if "/level3/" in uri and uri.split("/")[-1].startswith("version")
    ]
    found = {
        "the package": [name for name in packages if name not in _HARMLESS_PACKAGES],
        "an algebraic rule": [
            f"on line {one.getLine()}" for one in model.getListOfRules() if one.isAlgebraic()
        ],
        "a constraint": [f"on line {one.getLine()}" for one in model.getListOfConstraints()],
        "a delay": [f"in the event {one.getId()}" for one in events if one.isSetDelay()],
        "a fast reaction": [one.getId() for one in reactions if one.isSetFast() and one.getFast()],
        "a reaction without a kinetic law": [
            one.getId() for one in reactions if _math_of(one.getKineticLaw()) is None
        ],
    }
    for what, places in found.items():
        if places:
            raise InputError(f"{what} ({places[0].strip()}) is not supported")
    if model.getNumSpecies() + model.getNumRules() > MAX_SPECIES:
        raise InputError(f"it has more than the limit of {MAX_SPECIES} species and rules")
