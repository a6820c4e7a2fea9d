"""Static files: compressed once, and cached by browsers for as long as they do not change."""

import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

# Fixed here, because Windows lets other programs change what an ending means.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

router = APIRouter(include_in_schema=False)


def bundled(name: str) -> Path:
    """A folder such as `static`, or the README: inside the package when it came in a wheel, or else beside `app`."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).exists() else package.parents[1] / name


@cache
def _files() -> dict[str, Path]:
    folder, plotly = bundled("static"), find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    own = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return own | {"plotly.min.js": Path(plotly.origin).with_name("package_data") / "plotly.min.js"}


@cache
def _fingerprint(name: str) -> str:
    return hashlib.sha256(_files()[name].read_bytes()).hexdigest()[:12]


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_files()[name].read_bytes(), 6)


def static_url(name: str) -> str:
    return f"/static/{name}?v={_fingerprint(name)}"


@router.api_route("/static/{name:path}", methods=["GET", "HEAD"])
def static_file(request: Request, name: str, v: str = "") -> Response:
    if name not in _files():
        raise HTTPException(404)
    lifetime = "max-age=31536000, immutable" if v == _fingerprint(name) else "max-age=3600"
    headers = {"ETag": f'W/"{_fingerprint(name)}"', "Cache-Control": f"public, {lifetime}", "Vary": "Accept-Encoding"}
    kind = _TYPES.get(Path(name).suffix, "text/plain")
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_compressed(name), headers=headers | {"Content-Encoding": "gzip"}, media_type=kind)
    return Response(_files()[name].read_bytes(), headers=headers, media_type=kind)
