"""Fixtures shared by the whole suite."""

import os
import re
import shutil
from pathlib import Path
from unittest import mock

import pytest
import scipy


def pytest_configure(config):
    """SciPy's own tests, which we run, carry its markers."""
    for name in ("test_minpack.py", "test_least_squares.py"):
        if (path := Path(scipy.__file__).parent / "optimize" / "tests" / name).exists():
            for marker in set(re.findall(r"pytest\.mark\.(\w+)", path.read_text("utf-8"))):
                config.addinivalue_line("markers", marker)


@pytest.fixture(scope="session")
def client():
    """A user's own cluster of two single-threaded processes. It is not the default client."""
    from distributed import Client, LocalCluster

    with mock.patch.dict(os.environ):  # Dask's nannies write thread limits into it.
        cluster = LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        )
    with cluster:
        # `with Client(...)` would make it the current client.
        connected = Client(cluster, set_as_default=False)
        yield connected
        connected.close()


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, headless. Playwright's event loop must not outlive the module."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("chromium is not on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        launched = playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )
        yield launched
        launched.close()
