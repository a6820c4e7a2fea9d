"""Errors as answers: FastAPI's shape for scripts, and a page that helps for people."""

import json
from collections.abc import Mapping
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse
from sqlalchemy.exc import OperationalError
from starlette.exceptions import HTTPException

from curveplan.formats.reading.questions import Question, QuestionError
from curveplan.jobs.ledger import QueueFullError
from curveplan.model.errors import Fault, InputError, reword
from curveplan.store.database import explain
from curveplan.web.rendering import render

_TITLES = {
    404: "Nothing is here",
    409: "Not ready",
    410: "This link was withdrawn",
    413: "Too large",
    422: "That cannot work",
    429: "Please wait",
}
# What is refused for the lab's circumstances, and not for the input. Forms show it and keep what was typed.
REFUSALS = (InputError, QueueFullError, OperationalError)


def faults_of(error: Exception) -> list[Fault]:
    if isinstance(error, InputError):
        return error.faults
    if isinstance(error, OperationalError):
        return [Fault((), f"This could not be saved: {explain(error)}.")]
    return [Fault((), str(error))]


def _answer(
    request: Request,
    status: int,
    faults: list[Fault],
    headers: Mapping[str, str] | None = None,
    question: Question | None = None,
) -> Response:
    message = " ".join(fault.msg for fault in faults)
    if request.scope["path"].startswith("/api/") and "text/html" not in request.headers.get("accept", ""):
        listed = [{"loc": fault.loc, "msg": fault.msg, "type": "value_error"} for fault in faults]
        body = {"detail": listed if status == 422 else message} | ({"question": question.plain()} if question else {})
        return Response(json.dumps(body), status, headers, "application/json")
    if status == 401 and request.method == "GET" and "hx-request" not in request.headers:
        query = request.scope["query_string"].decode("latin-1")
        return RedirectResponse("/login?next=" + quote(request.scope["path"] + (f"?{query}" if query else "")), 303)
    template = "parts/error.html" if "hx-request" in request.headers else "error.html"
    response = render(request, template, status, title=_TITLES.get(status, "That did not work"), message=message)
    response.headers.update(headers or {})
    return response


def answer_http_error(request: Request, error: HTTPException) -> Response:
    detail = (
        "There is no such page. Check that the whole link was copied." if error.detail == "Not Found" else error.detail
    )
    return _answer(request, error.status_code, [Fault((), detail)], error.headers)


def _answer_refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return answer_http_error(request, error)
    if isinstance(error, RequestValidationError):
        return _answer(request, 422, reword(error.errors()))
    if isinstance(error, InputError):
        faults = error.within("query" if request.method == "GET" else "body").faults
        return _answer(request, 422, faults, question=error.question if isinstance(error, QuestionError) else None)
    if isinstance(error, REFUSALS):
        return _answer(request, 429 if isinstance(error, QueueFullError) else 507, faults_of(error))
    return _answer(request, 500, [Fault((), "Something went wrong in Curveplan. The server's log has the details.")])


def handle_errors(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, *REFUSALS, Exception):
        app.add_exception_handler(kind, _answer_refusal)
