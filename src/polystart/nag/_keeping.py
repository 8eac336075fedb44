"""What the NAG front keeps in a run directory."""

from pathlib import Path

from polystart.nag._job import Note
from polystart.nag._settings import Settings
from polystart.problem.arrays import Floats
from polystart.problem.build import Setup
from polystart.search.conclusion import Presentation
from polystart.search.identity import declare, digest
from polystart.search.journal import Keeping
from polystart.search.stored import NoteCodec
from polystart.search.work import Job

_SHAPE_THE_SOLVES = ("Derivative Level", "Verify Level", "Unit Initial Hessian", "Reset Frequency")
"""Besides those that become `Options`."""


def keep(
    directory: Path, setup: Setup, job: Job, settings: Settings, seed: int, *, y: Floats
) -> Keeping:
    declared = declare(setup, job.options, seed, "sobol") | {"y": digest(y)}
    declared |= {name: settings[name] for name in _SHAPE_THE_SOLVES}
    style = Presentation(first_uniform=len(setup.given))
    notes = NoteCodec(lambda note: note.step, lambda step: Note(step, None, None))
    return Keeping(directory, declared, style.as_json(), notes=notes)
