"""A real `polystart serve` process."""

import pytest

from benchmarks.serving import Server


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """Has `url`, `token`, `state`, and `http`, a client that sends the token."""
    with Server(tmp_path_factory.mktemp("state"), "--workers", "2") as server:
        yield server
