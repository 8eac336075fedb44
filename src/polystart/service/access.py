"""What every request passes before a route sees it: the token, and the limit on its body."""

import hmac
from importlib.resources import files

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_OPEN_PATHS = ("/healthz", "/login")
_UPLOAD_PATHS = ("/v1/jobs", "/v1/preview")
_SMALL_BODY = 4096
_CHALLENGE = {"WWW-Authenticate": "Bearer"}
_COMMON = "base-uri 'none'; frame-ancestors 'none'"
_PAGE_POLICY = f"default-src 'self'; img-src 'self' data:; form-action 'self'; {_COMMON}"
_INERT = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; {_COMMON}"
REPORT_POLICY = f"{_INERT}; form-action 'none'; sandbox"
_HEADERS = {
    "Content-Security-Policy": _PAGE_POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Keys:
    """The token, and the cookie that stands for it without giving it away."""

    def __init__(self, token: str) -> None:
        self._token = token.encode()
        self.cookie = hmac.new(self._token, b"cookie", "sha256").hexdigest()
        # Browsers share cookies among a host's ports, so each server needs a name of its own.
        self.cookie_name = "polystart-" + hmac.new(self._token, b"name", "sha256").hexdigest()[:8]

    def is_token(self, text: str) -> bool:
        return hmac.compare_digest(text.strip().encode(errors="replace"), self._token)

    def has_cookie(self, request: Request) -> bool:
        given = request.cookies.get(self.cookie_name, "")
        return hmac.compare_digest(given.encode(errors="replace"), self.cookie.encode())


def came_over_tls(request: Request) -> bool:
    """Any proxy is believed: a false claim only makes the sender's own cookie stricter."""
    forwarded = request.headers.get("forwarded", "").lower().replace('"', "")
    first_hop = request.headers.get("x-forwarded-proto", "").partition(",")[0].strip().lower()
    return "https" in (request.url.scheme, first_hop) or "proto=https" in forwarded


def sign_in_page() -> Response:
    page = (files("polystart.service") / "static" / "login.html").read_text(encoding="utf-8")
    policy = {"Content-Security-Policy": f"{_INERT}; form-action 'self'"}
    return HTMLResponse(page, 401, _CHALLENGE | policy)


class AccessControl:
    def __init__(self, app: ASGIApp, keys: Keys, upload_bytes: int) -> None:
        self._app, self._keys, self._upload_bytes = app, keys, upload_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        request = Request(scope)
        limit = self._upload_bytes if scope["path"] in _UPLOAD_PATHS else _SMALL_BODY
        too_large = f"the request is larger than the limit of {limit} bytes"
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > limit:
                raise HTTPException(413, too_large)
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._refusal(request)
        if answer is None and int(request.headers.get("content-length", 0)) > limit:
            answer = JSONResponse({"detail": too_large}, 413)
        await (answer or self._app)(scope, receive_within_limit, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        path = request.scope["path"]
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if path in _OPEN_PATHS or (scheme.lower() == "bearer" and self._keys.is_token(token)):
            return None
        if self._keys.has_cookie(request):
            # Another origin cannot send this header, even from another port of the same host.
            if request.method in ("GET", "HEAD") or request.headers.get("x-polystart") == "1":
                return None
            return JSONResponse({"detail": "with a cookie, send the header X-Polystart: 1"}, 403)
        if path == "/":
            return sign_in_page()
        return JSONResponse({"detail": "the bearer token is missing or wrong"}, 401, _CHALLENGE)
