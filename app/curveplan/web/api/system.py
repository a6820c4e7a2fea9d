"""Health, the first start, and the API's own documentation."""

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
    """200 once the server takes jobs. They wait in the queue while `pool` is not ready, or `status` is paused."""
    runner = request.app.state.lab.runner
    status = "paused" if runner.trouble or runner.startup.trouble else "ok"
    return Health(status=status, version=__version__, pool=runner.pool.state, workers=runner.pool.capacity)


@router.get("/startup", include_in_schema=False)
def startup(request: Request) -> Response:
    """Polled by every page while the kernels compile."""
    return render(request, "parts/startup.html")


@router.get("/docs", include_in_schema=False)
def documentation(request: Request) -> Response:
    return render(request, "api.html")
