"""The routes under /v1/jobs, and /v1/preview.

Work that blocks runs in threads, with a limit for each kind, so that no kind holds up another.
"""

import io
from typing import Annotated, Any, get_args

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Depends, Header, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from pydantic import ValidationError
from starlette.datastructures import UploadFile

from polystart.service import intake, results
from polystart.service.access import REPORT_POLICY
from polystart.service.errors import RefusedError
from polystart.service.jobs import Jobs
from polystart.service.schemas import (
    JobPage,
    JobResult,
    JobStatus,
    Preview,
    PreviewOptions,
    Refusal,
)
from polystart.service.state import JOB_FILE

_AT_ONCE = {"submit": 4, "preview": 2} | dict.fromkeys(get_args(results.Kind), 2)
_FILE = {"type": "string", "format": "binary"}
_FORM = {
    "type": "object",
    "required": ["job"],
    "properties": {"job": _FILE, "files": {"type": "array", "items": _FILE}},
}
_PREVIEW_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {"file": _FILE, **PreviewOptions.model_json_schema()["properties"]},
}
_LONGEST_FIELD = 100_000
_MOST_FIELDS = 1000


def new_limiters() -> dict[str, CapacityLimiter]:
    return {kind: CapacityLimiter(count) for kind, count in _AT_ONCE.items()}


async def _jobs(request: Request) -> Jobs:
    jobs: Jobs = request.app.state.jobs
    return jobs


def _refusals(*codes: int) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": Refusal} for code in codes}


def _takes(form: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": form}}}}


def _gives(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {}}}, **_refusals(404, 409)}


Table = Annotated[Jobs, Depends(_jobs)]
router = APIRouter(prefix="/v1/jobs", responses=_refusals(401, 422))
preview_router = APIRouter(responses=_refusals(401, 413, 422))


@preview_router.post("/v1/preview", openapi_extra=_takes(_PREVIEW_FORM))
async def preview(request: Request, jobs: Table) -> Preview:
    """How a job would read a data file, and which names of a formula are its columns."""
    async with request.form(
        max_files=1, max_fields=_MOST_FIELDS, max_part_size=_LONGEST_FIELD
    ) as form:
        if not isinstance(file := form.get("file"), UploadFile):
            raise RefusedError(422, "send the data as the multipart/form-data part named file")
        fields = {key: form[key] for key in form if key != "file"}
        try:
            options = PreviewOptions.model_validate(
                fields | {"columns": form.getlist("columns") or None}
            )
        except ValidationError as error:
            raise RequestValidationError(error.errors()) from None
        return await to_thread.run_sync(
            intake.preview, jobs, _upload(file), options, limiter=request.state.limiters["preview"]
        )


@router.post(
    "",
    status_code=201,
    responses={200: {"model": JobStatus, "description": "A repeat"}} | _refusals(409, 413, 429),
    openapi_extra=_takes(_FORM),
)
async def submit(
    request: Request,
    response: Response,
    jobs: Table,
    idempotency_key: Annotated[str | None, Header(min_length=1, max_length=255)] = None,
) -> JobStatus:
    """Submit a job file with the files that it names. The answer comes once it is on disk."""
    if jobs.with_key(idempotency_key) is None:
        jobs.require_room()
    limits = jobs.policy.limits
    # One file too many gets our own message; the parser stops a flood of them.
    async with request.form(
        max_files=limits.files + 2, max_fields=2, max_part_size=limits.upload_bytes
    ) as form:
        if unknown := form.keys() - {"job", "files"}:
            raise RefusedError(422, f"unknown part {min(unknown)!r:.60}; send job and files")
        if len(form.getlist("job")) != 1:
            raise RefusedError(422, "send one job file, as the multipart/form-data part named job")
        # A browser sends an empty part for a file input in which nothing was chosen.
        parts = [p for p in form.getlist("files") if (p if isinstance(p, str) else p.filename)]
        if len(parts) > limits.files:
            raise RefusedError(413, f"there are more files than the limit of {limits.files}")
        if any(isinstance(part, str) for part in parts):
            raise RefusedError(422, "each of files needs a file name")
        record, is_new = await to_thread.run_sync(
            intake.submit,
            jobs,
            _upload(form["job"]),
            [_upload(part) for part in parts],
            idempotency_key,
            limiter=request.state.limiters["submit"],
        )
    response.status_code = 201 if is_new else 200
    response.headers["Location"] = f"/v1/jobs/{record.status.id}"
    return record.status


def _upload(part: UploadFile | str) -> intake.Upload:
    if isinstance(part, str):
        return intake.Upload(JOB_FILE, io.BytesIO(part.encode()))
    return intake.Upload(part.filename or "", part.file)


@router.get("")
async def list_jobs(
    jobs: Table,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,20}$")] = None,
) -> JobPage:
    """Newest first. Jobs that are added or deleted meanwhile do not shift the later pages."""
    records = jobs.records()
    older = [one for one in reversed(records) if cursor is None or one.number < int(cursor)]
    following = str(older[limit - 1].number) if len(older) > limit else None
    return JobPage(jobs=[one.status for one in older[:limit]], next=following, total=len(records))


@router.get("/{job_id}", responses=_refusals(404))
async def status(jobs: Table, job_id: str) -> JobStatus:
    """The state, the progress and the best minima so far."""
    return jobs.get(job_id).status


@router.get("/{job_id}/result", response_model=JobResult, responses=_refusals(404, 409))
async def result(request: Request, jobs: Table, job_id: str) -> Response:
    """The result, or as much of it as there is."""
    return Response(await _fetch(request, jobs, job_id, "result"), media_type="application/json")


@router.get("/{job_id}/report", response_class=HTMLResponse, responses=_refusals(404, 409))
async def report(request: Request, jobs: Table, job_id: str) -> Response:
    """The HTML report of the result."""
    page = await _fetch(request, jobs, job_id, "report")
    return HTMLResponse(page, headers={"Content-Security-Policy": REPORT_POLICY})


@router.get("/{job_id}/plot.png", response_class=Response, responses=_gives("image/png"))
async def plot(request: Request, jobs: Table, job_id: str) -> Response:
    """The data and the best fit."""
    return Response(await _fetch(request, jobs, job_id, "plot"), media_type="image/png")


@router.get("/{job_id}/parameters.csv", response_class=Response, responses=_gives("text/csv"))
async def parameters(request: Request, jobs: Table, job_id: str) -> Response:
    """A row for each parameter of the best fit, with its standard error and 95% interval."""
    return Response(await _fetch(request, jobs, job_id, "parameters"), media_type="text/csv")


@router.get("/{job_id}/fitted.csv", response_class=Response, responses=_gives("text/csv"))
async def fitted(request: Request, jobs: Table, job_id: str) -> Response:
    """A row for each observation, with its fitted value and residual."""
    return Response(await _fetch(request, jobs, job_id, "fitted"), media_type="text/csv")


async def _fetch(request: Request, jobs: Jobs, job_id: str, kind: results.Kind) -> bytes:
    limiter = request.state.limiters[kind]
    content = await to_thread.run_sync(results.stored, jobs, job_id, kind)
    return content or await to_thread.run_sync(results.draw, jobs, job_id, kind, limiter=limiter)


@router.post("/{job_id}/cancel", responses=_refusals(404))
def cancel(jobs: Table, job_id: str) -> JobStatus:
    """Stop the job, and keep its partial result. A job that has ended stays as it is."""
    return jobs.cancel(job_id).status


@router.delete("/{job_id}", status_code=204, responses=_refusals(404, 409))
def delete(jobs: Table, job_id: str) -> None:
    """Stop the job if it runs, and remove all its files."""
    jobs.delete(job_id)
