"""The app factory."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Depends, FastAPI
from starlette.middleware.gzip import GZipMiddleware

from curveplan.jobs.local import LocalPool
from curveplan.jobs.pool import Pool
from curveplan.jobs.runner import Runner
from curveplan.model.version import __version__
from curveplan.store.database import open_database
from curveplan.web import api, assets
from curveplan.web.access import Gate
from curveplan.web.deps import Lab
from curveplan.web.errors import handle_errors
from curveplan.web.guard import Guard
from curveplan.web.pages.routes import PAGES
from curveplan.web.routers import routers_in
from curveplan.web.settings import Settings
from curveplan.web.sharing import refuse_withdrawn
from curveplan.web.turns import Turns


def _pool(settings: Settings) -> Pool:
    if settings.scheduler is None:
        return LocalPool(settings.workers)
    from curveplan.jobs.cluster import ClusterPool  # Dask is optional

    return ClusterPool(settings.scheduler)


def create_app(settings: Settings, pool: Pool | None = None) -> FastAPI:
    """Open the data folder, which must exist. Workers start and stop with the app."""
    engine = open_database(settings.data)
    lab = Lab(settings, engine, Runner(engine, pool or _pool(settings)), Gate(settings))

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        lab.runner.start()
        try:
            yield
        finally:
            lab.runner.stop()
            engine.dispose()

    app = FastAPI(
        title="Curveplan",
        version=__version__,
        description="Optimal designs for experiments whose conditions and responses are curves.",
        lifespan=lifespan,
        dependencies=[Depends(Turns()), Depends(refuse_withdrawn)],
        docs_url=None,
        redoc_url=None,
    )
    app.state.lab = lab
    for router in (*routers_in(api), assets.router):
        app.include_router(router)
    for router in PAGES:
        app.include_router(router, include_in_schema=False)
    handle_errors(app)
    app.add_middleware(GZipMiddleware, minimum_size=2000, compresslevel=3)
    app.add_middleware(Guard, settings=settings, gate=lab.gate)
    return app
