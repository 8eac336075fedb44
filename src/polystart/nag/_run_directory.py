"""What the NAG front keeps in a run directory."""

import re
from pathlib import Path

from polystart.nag._settings import OPTION_NAMES, Settings
from polystart.nag._tasks import Note
from polystart.problem.arrays import Floats
from polystart.problem.presentation import Presentation
from polystart.problem.setup import Setup
from polystart.search.batch_solver import BatchSolver
from polystart.store.codec import NoteCodec
from polystart.store.identity import declare, digest
from polystart.store.journal import JournalSpec

_SHAPE_THE_SOLVES = ("Derivative Level", "Verify Level", "Unit Initial Hessian", "Reset Frequency")
"""Besides those that become `Options`."""


def journal_spec_for(
    directory: Path, setup: Setup, solver: BatchSolver, settings: Settings, seed: int, *, y: Floats
) -> JournalSpec:
    declared = declare(setup, solver.options, seed, "sobol") | {"y": digest(y)}
    declared |= {name: settings[name] for name in _SHAPE_THE_SOLVES}
    style = Presentation(first_uniform=len(setup.given))
    notes = NoteCodec(lambda note: note.step, lambda step: Note(step, None, None))
    return JournalSpec(directory, declared, style, notes=notes, retry_bad_derivatives=True)


def in_nag_terms(refusal: str) -> str:
    """Rename the solver's options, without their values, which may not be in NAG's units."""
    return re.sub(
        r"options\.(\w+) \(was [^)]*\)", lambda found: OPTION_NAMES.get(found[1], found[0]), refusal
    )
