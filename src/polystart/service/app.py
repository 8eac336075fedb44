"""The web application: the job routes, and all that surrounds them."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse, RedirectResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import ClientDisconnect

from polystart.service import metrics, routes
from polystart.service.access import AccessControl, Keys, came_over_tls, sign_in_page
from polystart.service.errors import RefusedError
from polystart.service.jobs import Jobs
from polystart.service.schemas import Info
from polystart.service.state import log
from polystart.version import __version__

_STATIC = Path(__file__).with_name("static")


def make_app(jobs: Jobs, token: str, dashboard: Callable[[], str | None]) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Any]]:
        yield {"limiters": routes.new_limiters()}

    # FastAPI's own documentation pages would load scripts from outside.
    app = FastAPI(
        title="polystart", version=__version__, docs_url=None, redoc_url=None, lifespan=lifespan
    )
    app.state.jobs, keys = jobs, Keys(token)
    app.add_middleware(AccessControl, keys=keys, upload_bytes=jobs.policy.limits.upload_bytes)
    for kind in (RefusedError, RequestValidationError, OSError, ClientDisconnect):
        app.add_exception_handler(kind, _explain)
    declared = [Depends(HTTPBearer(auto_error=False))]  # For OpenAPI; the gate enforces it.
    for router in (routes.router, routes.preview_router, _about(jobs, dashboard)):
        app.include_router(router, dependencies=declared)
    app.include_router(_page(keys), include_in_schema=False)
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/healthz")
    async def health() -> dict[str, str]:
        """Needs no token. It answers while the cluster is away too, since jobs wait for that."""
        return {"status": "ok"}

    return app


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, RefusedError):
        return JSONResponse({"detail": str(error)}, error.status)
    if isinstance(error, RequestValidationError):
        faults = (f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())
        return JSONResponse({"detail": "; ".join(faults)}, 422)
    if isinstance(error, OSError):
        log.error("Could not answer %s %r: %s", request.method, request.scope["path"], error)
        return JSONResponse({"detail": f"the server cannot do this now: {error.strerror}"}, 503)
    return JSONResponse({"detail": "the request was cut short"}, 400)


def _about(jobs: Jobs, dashboard: Callable[[], str | None]) -> APIRouter:
    router, registry, policy = APIRouter(), metrics.registry(jobs), jobs.policy

    @router.get("/v1/info")
    def info() -> Info:
        """The server's limits, and its cluster's dashboard."""
        return Info(
            version=__version__,
            limits=policy.limits,
            allow_python=policy.allow_python,
            dashboard=dashboard(),
        )

    @router.get("/metrics", response_class=PlainTextResponse)
    def prometheus() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return router


def _page(keys: Keys) -> APIRouter:
    router = APIRouter()

    @router.get("/")
    async def page() -> Response:
        return FileResponse(_STATIC / "index.html")

    @router.post("/login")
    async def sign_in(request: Request) -> Response:
        form = parse_qs((await request.body()).decode(errors="replace"))
        if not keys.is_token(form.get("token", [""])[0]):
            return sign_in_page()
        answer, secure = RedirectResponse("./", 303), came_over_tls(request)
        answer.set_cookie(
            keys.cookie_name, keys.cookie, httponly=True, samesite="strict", secure=secure
        )
        return answer

    return router
