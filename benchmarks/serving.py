"""A real `polystart serve` process on loopback, for benchmarks and tests."""

import os
import re
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx

T = TypeVar("T")


def until(condition: Callable[[], T | None], seconds: float = 90) -> T:
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting after {seconds} s")
        time.sleep(0.05)
    return value


class Server:
    def __init__(self, state: Path, *options: str, own_token: bool = False) -> None:
        self.state, self.token = state, secrets.token_urlsafe()
        self.log = state.with_name(f"{state.name}.log")
        environment = os.environ | {"POLYSTART_TOKEN": self.token}
        if own_token:
            del environment["POLYSTART_TOKEN"]
        command = [sys.executable, "-m", "polystart", "serve", "--state", str(state), "--port", "0"]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, *options], env=environment, stdout=log, stderr=log
            )
        try:
            self.url = until(self._address)
        except BaseException:
            self.process.kill()
            raise
        if own_token:
            self.token = (state / "token").read_text().strip()
        headers = {"Authorization": f"Bearer {self.token}"}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False)

    def _address(self) -> str | None:
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text())
        found = re.search(r"Serving on (\S+)\n", self.log.read_text())
        return found[1] if found else None

    def post(
        self, job: str, files: Mapping[str, str] | None = None, key: str | None = None
    ) -> httpx.Response:
        parts = [("job", ("job.toml", job))]
        parts += [("files", (name, text)) for name, text in (files or {}).items()]
        return self.http.post(
            "/v1/jobs", files=parts, headers={"Idempotency-Key": key} if key else {}
        )

    def submit(self, job: str, files: Mapping[str, str] | None = None) -> str:
        answer = self.post(job, files)
        if answer.is_error:
            raise RuntimeError(answer.text)
        return str(answer.json()["id"])

    def status(self, job: str) -> Any:
        return self.http.get(f"/v1/jobs/{job}").raise_for_status().json()

    def ended(self, job: str) -> Any:
        until(lambda: self.status(job)["finished"])
        return self.status(job)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()
        self.process.terminate()
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
