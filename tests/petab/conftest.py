import shutil
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "receptor"


@pytest.fixture
def example(tmp_path):
    """Copies the example, with (file, old text, new text) changed, and gives its YAML file."""

    def changed(*edits):
        folder = shutil.copytree(EXAMPLE, tmp_path / "receptor", dirs_exist_ok=True)
        for name, old, new in edits:
            text = (folder / name).read_text()
            assert old in text
            (folder / name).write_text(text.replace(old, new, 1))
        return folder / "problem.yaml"

    return changed
