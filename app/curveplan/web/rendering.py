"""Templates, links and downloads."""

import time
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from math import floor
from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse, StreamingResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from curveplan.formats.allowance import check_time
from curveplan.formats.delimited import file_stem
from curveplan.model import caps, wording
from curveplan.model.version import __version__
from curveplan.web.assets import bundled, static_url
from curveplan.web.manual import help_url
from curveplan.web.settings import Settings, is_loopback

# Pieces of a page between looks at the time, and bytes of a file that are handed to the network at once.
_BATCH, _PIECE = 5000, 1 << 20
_MEDIA = {
    "csv": "text/csv",
    "json": "application/json",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "png": "image/png",
    "zip": "application/zip",
    "eln": "application/vnd.eln+zip",
    "yaml": "application/yaml",
    "tex": "application/x-tex",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def _number(value: float | None, digits: int = 4) -> str:
    if value is None:
        return "–"
    short = f"{value + 0:.{digits}g}"
    return f"{value:,.0f}" if 10**digits <= abs(float(short)) < 1e9 else short


def _percent(share: float | None) -> str:
    """Never rounds up to 100% or down to 0%."""
    if share is None:
        return "–"
    if 0.995 <= share < 0.99995:
        return f"{floor(1000 * share) / 10}%"
    return f"{100 * share:.2g}%" if 0 < share < 0.1 else f"{100 * share:,.0f}%"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(bundled("templates")),
        autoescape=True,
        auto_reload=False,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals |= {"static": static_url, "version": __version__, "words": wording, "caps": caps}
    environment.globals["help_url"] = help_url
    environment.filters |= {
        "number": _number,
        "percent": _percent,
        "at_least": wording.at_least,
        "moment": lambda seconds: time.strftime("%d %b %Y %H:%M", time.localtime(seconds)).lstrip("0"),
        "day": lambda seconds: time.strftime("%d %b %Y", time.localtime(seconds)).lstrip("0"),
    }
    return environment


def _is_local(request: Request) -> bool:
    """Whether the links on this page lead to the reader's own computer."""
    settings: Settings = request.app.state.lab.settings
    host = request.headers.get("host", "")
    return not (settings.public_url or settings.outside_name) and (
        is_loopback(host) or is_loopback(host.rpartition(":")[0])
    )


def render(request: Request, template: str, status: int = 200, /, **context: Any) -> HTMLResponse:
    lab = request.app.state.lab
    common = {
        "path": request.scope["path"],
        "member": getattr(request.state, "is_member", False),
        "has_login": bool(lab.gate.passphrase),
        "is_shared": lab.settings.is_shared and not _is_local(request),
        "listens_widely": not is_loopback(lab.settings.host),
        "pool_state": lab.runner.pool.state,
        "on_cluster": bool(lab.settings.scheduler),
        "trouble": lab.runner.trouble,
        "startup": lab.runner.startup,
        "values": {},
        "faults": {},
    }
    pieces, parts = _environment().get_template(template).generate(common | context), []
    while batch := list(islice(pieces, _BATCH)):
        parts.append("".join(batch))
        if len(batch) == _BATCH:  # a short page, such as the refusal itself, is always finished
            check_time()
    return HTMLResponse("".join(parts), status)


def redirect(path: str) -> Response:
    return RedirectResponse(path, 303)


def reload_page() -> Response:
    return Response(status_code=204, headers={"HX-Refresh": "true"})


def link(request: Request, path: str) -> str:
    """The address to give to a colleague."""
    settings: Settings = request.app.state.lab.settings
    if settings.public_url:
        return settings.public_url + path
    address = request.base_url
    if settings.outside_name and is_loopback(address.hostname or ""):
        address = address.replace(hostname=settings.outside_name)
    return f"{address.scheme}://{address.netloc}{path}"


def download(content: bytes | str | Iterable[bytes], title: str, ending: str) -> Response:
    """An attachment named after the title, such as "blowfly-growth-setpoints.csv" for the ending "setpoints.csv"."""
    headers = {"Content-Disposition": f'attachment; filename="{file_stem(title)}-{ending}"'}
    kind = _MEDIA.get(ending.rpartition(".")[2], "application/octet-stream")
    if isinstance(content, str):
        content = content.encode()
    if isinstance(content, bytes):
        if len(content) <= _PIECE:
            return Response(content, headers=headers, media_type=kind)
        headers["Content-Length"], content = str(len(content)), _pieces(content)
    return StreamingResponse(content, headers=headers, media_type=kind)


def _pieces(content: bytes) -> Iterator[bytes]:
    """Sent whole, a large file would wait in memory for a slow client after its turn had ended."""
    return (content[first : first + _PIECE] for first in range(0, len(content), _PIECE))
