"""Withdrawn links. They are checked here for every route, so that no route has to remember to."""

import re

from fastapi import HTTPException, Request
from sqlalchemy import Engine, union_all
from sqlmodel import col, select
from starlette.concurrency import run_in_threadpool

from curveplan.store.tables import Titled

_ID = re.compile(r"[0-9a-f]{32}")


def ids_in(request: Request) -> list[str]:
    """The ids that a request names, in its path or its query."""
    texts = [*map(str, request.path_params.values()), *(value for _, value in request.query_params.multi_items())]
    return [found for text in texts for found in _ID.findall(text)]


def _any_withdrawn(engine: Engine, ids: list[str]) -> bool:
    queries = [select(kind.id).where(col(kind.id).in_(ids), kind.withdrawn) for kind in Titled.__subclasses__()]
    with engine.connect() as connection:
        return connection.execute(union_all(*queries)).first() is not None


async def refuse_withdrawn(request: Request) -> None:
    """Only what is named counts: an analysis that is still shared may draw on a design that is not."""
    ids = [] if request.state.is_member or request.scope["path"] == "/login" else ids_in(request)
    if not ids:
        return
    if await run_in_threadpool(_any_withdrawn, request.app.state.lab.engine, ids):
        raise HTTPException(410, "The lab has withdrawn this link. Ask them to share it again, or sign in.")
