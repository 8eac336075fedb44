import importlib
import pickle
import sys
import threading

import cloudpickle
import numpy as np
import pytest

from polystart.cluster.cores import available_cores
from polystart.cluster.pickling import UnpicklableWorkError, pack

FILES = {
    "beside.py": """
import functools
@functools.lru_cache(maxsize=8)
def factorial(n): return n * factorial(n - 1) if n else 1
class Scale:
    def __call__(self, x): return 10 * x
""",
    "kit/__init__.py": "from kit import parts\nOFFSET = 100",
    "kit/parts.py": "import kit\ndef shift(x): return x + kit.OFFSET",
    "loose/leaf.py": "def negate(x): return -x",
    "guarded.py": "import threading\nLOCK = threading.Lock()\ndef held(x): return LOCK.locked()",
    "placed.py": "def double(x): return 2 * x",
    "placed-1.0.dist-info/RECORD": "placed.py,,\n",
}


@pytest.fixture
def load(client, tmp_path, monkeypatch):
    """Import modules from a folder that the client's workers, already running, cannot see."""
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module
    for name in ("beside", "kit", "kit.parts", "loose", "loose.leaf", "guarded", "placed"):
        sys.modules.pop(name, None)


def test_own_modules_travel_however_they_are_reached(client, load, run):
    load("loose.leaf")
    beside, kit, loose = load("beside"), load("kit"), load("loose")
    hidden = {"steps": [beside.Scale()]}

    def work(x):
        return loose.leaf.negate(kit.parts.shift(hidden["steps"][0](beside.factorial(x))))

    assert run(work, [1, 3], client=client) == [-110, -160]


def test_the_registry_is_left_as_found(load):
    beside, lock = load("beside"), threading.Lock()
    load("kit")
    cloudpickle.register_pickle_by_value(beside)
    try:
        pack(beside.Scale())
        with pytest.raises(UnpicklableWorkError):
            pack(lock)
        assert cloudpickle.list_registry_pickle_by_value() == {"beside"}
    finally:
        cloudpickle.unregister_pickle_by_value(beside)


def test_polystart_and_installed_packages_go_by_name(load):
    for function in (available_cores, np.polyfit, threading.current_thread, load("placed").double):
        assert pickle.loads(pack(function)) is function


def test_a_module_that_cannot_go_by_value_must_be_importable(client, load, run):
    held = load("guarded").held
    assert pickle.loads(pack(held)) is held
    with pytest.raises(RuntimeError, match=r"could not unpickle.*guarded"):
        run(held, [0], client=client)
