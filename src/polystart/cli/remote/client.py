"""Requests to a job service: the token, retries, and each failure as a message and exit code."""

import ipaddress
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, TypeVar

import click
import httpx
from pydantic import BaseModel, ValidationError

from polystart.cli.console import Exit, say, warn
from polystart.cli.remote.formatting import printable
from polystart.service.schemas import Refusal

RETRY_SECONDS = 4.0
"""How long a request is repeated while the service cannot be reached."""
_TIMEOUT = httpx.Timeout(120.0, connect=10.0)
_GATEWAY_FAULTS = (502, 503, 504)
_LONGEST_PAUSE = 5.0

_Body = TypeVar("_Body", bound=BaseModel)


class RemoteExit(IntEnum):
    TOKEN = 5
    UNKNOWN_JOB = 6
    NOT_NOW = 7
    JOB_FAILED = 8


_CODES: dict[int, int] = {
    400: Exit.BAD_INPUT,
    403: Exit.BAD_INPUT,
    409: RemoteExit.NOT_NOW,
    413: Exit.BAD_INPUT,
    422: Exit.BAD_INPUT,
    429: RemoteExit.NOT_NOW,
    503: RemoteExit.NOT_NOW,
}


class ServiceError(click.ClickException):
    """Ends the command. The message may quote the service."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))
        self.exit_code = code  # type: ignore[misc, unused-ignore]


class UnreachableError(ServiceError):
    def __init__(self, message: str) -> None:
        super().__init__(message, Exit.SURROUNDINGS)


class Link:
    def __init__(self, http: httpx.Client, server: str) -> None:
        self._http = http
        self._server = server

    def ask(self, body: type[_Body], method: str, path: str, **request: Any) -> _Body:
        return self.parse(body, self.send(method, path, **request))

    def parse(self, body: type[_Body], response: httpx.Response) -> _Body:
        try:
            return body.model_validate_json(response.content)
        except ValidationError:
            raise self._stranger("its answer is not understood") from None

    def send(self, method: str, path: str, patience: float = 0, **request: Any) -> httpx.Response:
        """The request must be safe to repeat. `patience` is the seconds of outage to sit out."""
        deadline, pause = None, 0.1
        while isinstance(answer := self._attempt(method, path, request), str):
            if deadline is None:
                deadline = time.monotonic() + (patience or RETRY_SECONDS)
                if patience:
                    say(f"The service cannot be reached; trying for {patience / 60:g} minutes.")
            if (left := deadline - time.monotonic()) <= 0:
                raise UnreachableError(
                    f"no service answers at {self._server} ({answer}). "
                    "Check --server or POLYSTART_SERVER, and that `polystart serve` is running."
                )
            time.sleep(min(pause, left))
            pause = min(2 * pause, _LONGEST_PAUSE)
        if deadline is not None and patience:
            say("The service is back.")
        if not answer.is_success:
            raise self._refusal(answer, path)
        return answer

    def _attempt(self, method: str, path: str, request: dict[str, Any]) -> httpx.Response | str:
        """The service's answer, or why there was none."""
        try:
            response = self._http.request(method, path, **request)
        except httpx.RequestError as error:
            return str(error) or type(error).__name__
        if response.status_code in _GATEWAY_FAULTS and _detail(response) is None:
            return f"HTTP {response.status_code}"
        return response

    def _refusal(self, response: httpx.Response, path: str) -> ServiceError:
        status, detail = response.status_code, _detail(response)
        if status == httpx.codes.UNAUTHORIZED:
            message = f"{self._server} does not accept the token in POLYSTART_TOKEN"
            return ServiceError(message, RemoteExit.TOKEN)
        if response.has_redirect_location:
            return self._stranger(f"it redirects to {response.headers['location']}")
        if status == httpx.codes.NOT_FOUND:
            if detail is None or not path.startswith("/v1/jobs/"):
                return self._stranger("HTTP 404")
            return unknown_job(path.split("/")[3])
        detail = detail or f"{self._server} answered HTTP {status} {response.reason_phrase}"
        return ServiceError(detail, _CODES.get(status, Exit.SURROUNDINGS))

    def _stranger(self, sign: str) -> ServiceError:
        message = f"{self._server} does not look like a polystart service: {sign}"
        return ServiceError(message, Exit.SURROUNDINGS)


def unknown_job(job_id: str) -> ServiceError:
    message = f"there is no job {job_id!r}; `polystart jobs` lists them"
    return ServiceError(message, RemoteExit.UNKNOWN_JOB)


@contextmanager
def connect(server: str) -> Iterator[Link]:
    url, token = _address(server), _token()
    is_local = _is_loopback(url.host)
    if url.scheme == "http" and not is_local:
        warn(f"the token travels unencrypted to {url.host}; use https or an SSH tunnel")
    with httpx.Client(
        base_url=url,
        headers={"Authorization": f"Bearer {token}"},
        timeout=_TIMEOUT,
        # A proxy named in the environment cannot reach this machine, and must not see the token.
        transport=httpx.HTTPTransport() if is_local else None,
    ) as http:
        yield Link(http, server)


def _address(server: str) -> httpx.URL:
    try:
        url = httpx.URL(server)
        is_plain = not (url.userinfo or url.query or url.fragment)
        if url.scheme in ("http", "https") and url.host and is_plain and (url.port or 0) < 2**16:
            return url
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise ServiceError("--server must look like http://127.0.0.1:8700", Exit.BAD_INPUT)


def _token() -> str:
    token = os.environ.get("POLYSTART_TOKEN", "").strip()
    if not token:
        raise ServiceError(
            "set POLYSTART_TOKEN to the service's token; "
            "`polystart serve` says where it is kept when it starts",
            RemoteExit.TOKEN,
        )
    if not (token.isascii() and token.isprintable()):
        raise ServiceError("POLYSTART_TOKEN must be one line of ASCII text", RemoteExit.TOKEN)
    return token


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _detail(response: httpx.Response) -> str | None:
    try:
        return Refusal.model_validate_json(response.content).detail
    except ValidationError:
        return None
