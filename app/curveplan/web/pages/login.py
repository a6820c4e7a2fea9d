"""Signing in with the lab passphrase."""

import re

from fastapi import APIRouter, Response
from starlette.exceptions import HTTPException

from curveplan.web.access import COOKIE, COOKIE_SECONDS
from curveplan.web.deps import Asked, AtDesk, Posted, Values
from curveplan.web.rendering import link, redirect, render

router = APIRouter()


def _destination(values: Values) -> str:
    """Only a path on this server."""
    wanted = values.get("next", "/")
    return wanted if re.fullmatch(r"/(?![/\\])[!-~]*", wanted) else "/"


@router.get("/login")
def login_page(desk: AtDesk, values: Asked) -> Response:
    if desk.request.state.is_member:
        return redirect(_destination(values))
    return render(desk.request, "login.html", next=_destination(values))


@router.post("/login")
def login(desk: AtDesk, values: Posted) -> Response:
    gate, response = desk.lab.gate, redirect(_destination(values))
    try:
        if gate.passphrase and not gate.guess(desk.request, values.get("passphrase", "").strip().encode()):
            raise HTTPException(401, "That is not the lab passphrase. Ask whoever runs Curveplan for your lab.")
    except HTTPException as refusal:
        faults = {"passphrase": refusal.detail}
        return render(desk.request, "login.html", refusal.status_code, next=_destination(values), faults=faults)
    if gate.passphrase:
        is_secure = link(desk.request, "").startswith("https:")
        response.set_cookie(COOKIE, gate.cookie(), COOKIE_SECONDS, httponly=True, secure=is_secure)
    return response


@router.post("/logout")
def logout() -> Response:
    response = redirect("/login")
    response.delete_cookie(COOKIE)
    return response
