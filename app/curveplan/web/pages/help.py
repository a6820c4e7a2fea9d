"""Help: the manual, for anyone who can reach the server."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse

from curveplan.web import manual
from curveplan.web.rendering import render

router = APIRouter(prefix="/help")


@router.get("")
def contents(request: Request) -> Response:
    return render(request, "help/contents.html", pages=manual.pages().values())


@router.get("/images/{name}")
def image(name: str) -> Response:
    if name not in manual.images():
        raise HTTPException(404)
    return FileResponse(manual.images()[name], headers={"Cache-Control": "public, max-age=3600"})


@router.get("/{name}")
def help_page(request: Request, name: str) -> Response:
    if (page := manual.pages().get(name.removesuffix(".md"))) is None:
        raise HTTPException(404, "Help has no such page. Choose Help above to see what it has.")
    return render(request, "help/page.html", page=page, pages=manual.pages().values())
