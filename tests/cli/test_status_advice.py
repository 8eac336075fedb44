from click.testing import CliRunner

import polystart
from polystart.cli.main import main
from polystart.service.state import Folder


def test_only_a_run_of_ones_own_is_resumed_by_repeating_it(tmp_path):
    polystart.least_squares(
        lambda x: x - 1, [0], n_starts=5000, workers=0, run_dir=tmp_path, callback=lambda _: True
    )
    assert "Repeat the command" in CliRunner().invoke(main, ["status", str(tmp_path)]).stdout
    Folder(tmp_path).record.write_text("{}")
    said = CliRunner().invoke(main, ["status", str(tmp_path)]).stdout
    assert "polystart jobs" in said
    assert "Repeat" not in said
