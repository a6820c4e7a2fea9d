"""Checks that every request passes before it is routed, and headers that every answer carries."""

import re
from urllib.parse import urlsplit

import numpy as np
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from curveplan.model import caps
from curveplan.web.access import Gate, sign_in_needed
from curveplan.web.errors import answer_http_error
from curveplan.web.settings import Settings

HEADERS = {
    # Plotly writes style attributes, and draws its image downloads through data and blob addresses.
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "X-Robots-Tag": "noindex",
}
_HOST = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:\d{1,5})?", re.ASCII)
_TAKES_FILES = re.compile(r".*/(analyses|archives|experiments|logs|imports|previews|sheets|uploads|forecast)")
# These store nothing, so a link is enough.
_OPEN_POSTS = re.compile(r"/login|/api/analyses/\w+/predictions")


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings, gate: Gate) -> None:
        self.app, self.settings, self.gate = app, settings, gate

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                headers.setdefault("Cache-Control", "private, no-cache")
                if headers.get("content-type", "").startswith("text/html"):
                    # One address gives a page or a fragment of it, and Back must not show one for the other.
                    headers.add_vary_header("HX-Request")
            await send(message)

        request = Request(scope, receive)
        request.state.is_member = False
        try:
            self._check_host(request)
            request.state.is_member = self.gate.admits(request)
            if request.method not in ("GET", "HEAD", "OPTIONS"):
                self._check_origin(request)
                if not request.state.is_member and not _OPEN_POSTS.fullmatch(scope["path"]):
                    raise sign_in_needed()
                receive = await _limited(request, receive)
        except HTTPException as refusal:
            return await answer_http_error(request, refusal)(scope, receive, send_with_headers)
        await self.app(scope, receive, send_with_headers)

    def _check_host(self, request: Request) -> None:
        found = _HOST.fullmatch(request.headers.get("host", ""))
        if not found or not self.settings.answers_to(found[1]):
            raise HTTPException(
                400, "This server does not answer to that host name. Start it with --allow-host NAME or --public-url."
            )

    def _check_origin(self, request: Request) -> None:
        """Browsers say where a request comes from. Scripts say nothing, and carry no cookie by accident."""
        origin, site = request.headers.get("origin"), request.headers.get("sec-fetch-site")
        ours = {request.headers["host"].lower(), urlsplit(self.settings.public_url or "").netloc.lower()} - {""}
        is_foreign = origin is not None and origin.partition("://")[2].lower() not in ours
        if is_foreign or site not in (None, "same-origin", "none"):
            raise HTTPException(
                403, "This request came from another site, so it was refused. Use Curveplan's own page."
            )


async def _limited(request: Request, receive: Receive) -> Receive:
    """A `receive` that refuses a body beyond the limits, before most of it has been read."""
    kind = request.headers.get("content-type", "").lower()
    is_upload = kind.startswith("multipart/") and bool(_TAKES_FILES.fullmatch(request.scope["path"]))
    most = caps.UPLOAD_BYTES if is_upload else caps.BODY_BYTES
    if not request.state.is_member:
        most = caps.VISITOR_BODY_BYTES
    too_large = HTTPException(
        413, f"That is more than {most // 10**6} MB, the most that can be sent. Send less at a time."
    )
    declared = request.headers.get("content-length", "0")
    if not declared.isdigit() or int(declared) > most:
        raise too_large
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > most:
            raise too_large
        return message

    if kind.startswith(("multipart/", "application/x-www-form-urlencoded")):
        return counting
    body = await Request(request.scope, counting).body()
    _check_json_size(body)
    replay: list[Message] = [{"type": "http.request", "body": body}]

    async def replaying() -> Message:
        return replay.pop() if replay else await receive()

    return replaying


def _check_json_size(body: bytes) -> None:
    bare = b"".join(body.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"', 4 * caps.BODY_KEYS)[::2])
    if (
        body.count(b'"') > 4 * caps.BODY_KEYS
        or bare.count(b",") > caps.BODY_VALUES
        or bare.count(b":") > caps.BODY_KEYS
    ):
        raise HTTPException(
            413, f"JSON can have {caps.BODY_KEYS:,} keys and {caps.BODY_VALUES:,} values at most. Send less."
        )
    signs = np.frombuffer(bare.translate(None, bytes(set(range(256)) - set(b"[]{}"))), np.uint8)
    if (
        np.cumsum(np.isin(signs, list(b"[{")).astype(np.int8) * 2 - 1, dtype=np.int32).max(initial=0)
        > caps.BODY_NESTING
    ):
        raise HTTPException(422, f"JSON can be nested {caps.BODY_NESTING} deep at most. Check the body's brackets.")
