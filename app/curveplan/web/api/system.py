"""Health, and the API's own documentation."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from curveplan.jobs.pool import PoolState
from curveplan.model.version import __version__
from curveplan.web.rendering import render

router = APIRouter(tags=["system"])


class Health(BaseModel):
    status: str
    version: str
    pool: PoolState
    workers: int


@router.get("/healthz")
async def health(request: Request) -> Health:
    """200 once the server takes jobs. They wait in the queue while `pool` is not ready."""
    runner = request.app.state.lab.runner
    status = "paused" if runner.trouble else "ok"
    return Health(status=status, version=__version__, pool=runner.pool.state, workers=runner.pool.capacity)


@router.get("/docs", include_in_schema=False)
def documentation(request: Request) -> Response:
    return render(request, "api.html")
