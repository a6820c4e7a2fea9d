"""Start fits on the pool, and read their conclusions back."""

import threading
import time
from dataclasses import dataclass
from functools import cached_property, lru_cache

from fastapi import HTTPException
from sqlalchemy import Engine
from sqlmodel import Session, select

from curveplan.analysis.words.conclusion import Conclusion
from curveplan.formats.measurements import experiment_of
from curveplan.formats.reading.columns import Choices
from curveplan.inference.observations import Options
from curveplan.jobs import ledger
from curveplan.model.errors import InputError
from curveplan.model.packing import from_plain, to_plain
from curveplan.store.tables import ACTIVE, Job, StoredAnalysis, Upload
from curveplan.web.deps import Desk
from curveplan.web.services.analyses import read_upload, real_runs, store_analysis
from curveplan.web.services.designs import OpenDesign
from curveplan.web.services.records import path_of

# A script that waits for its fit holds one of the server's threads, so only this many may, for this many seconds.
_WAITING, _PATIENCE = threading.BoundedSemaphore(16), 280


def start_fit(source: OpenDesign, upload: Upload, choices: Choices, options: Options, logged: bool) -> StoredAnalysis:
    """The file is read here, so that its faults and questions come at once. The fit then waits for a worker."""
    interpreter, responses = read_upload(source, upload, choices, options.response_kind)
    runs = real_runs(source) if logged else source.design.runs
    experiment = experiment_of(source.spec, runs, responses, options)
    ledger.check_room(source.desk.session, 1)
    job = ledger.add(source.desk.session, "fit", to_plain(experiment), ledger.DESIGN)
    return store_analysis(
        source, upload, interpreter, responses, {"logged": logged, "options": options.plain()}, job_id=job.id
    )


@lru_cache(maxsize=8)
def _conclusion(engine: Engine, job_id: int) -> Conclusion:
    with Session(engine) as session:
        return from_plain(Conclusion, session.get_one(Job, job_id).result)


@dataclass(frozen=True)
class OpenFit:
    """An analysis that runs on the pool."""

    desk: Desk
    row: StoredAnalysis

    @property
    def status(self) -> str:
        return self.desk.session.exec(select(Job.status).filter_by(id=self.row.job_id)).one()

    @cached_property
    def job(self) -> Job:
        return self.desk.session.get_one(Job, self.row.job_id)

    @cached_property
    def conclusion(self) -> Conclusion:
        if (status := self.status) != "done":
            remedy = "Wait until it is done." if status in ACTIVE else self.job.error or "Fit it again from its page."
            raise HTTPException(409, f"This analysis's status is “{status}”, so it has no result. {remedy}")
        return _conclusion(self.desk.lab.engine, self.row.job_id)

    def wait(self) -> None:
        """Until the fit ends. One that fails is taken out of the lists, and raises InputError with the cause."""
        began, may_wait = time.monotonic(), _WAITING.acquire(blocking=False)
        try:
            while self.status in ACTIVE:
                self.desk.session.commit()  # frees the connection, and lets the next look see the runner's changes
                if not may_wait or (waited := time.monotonic() - began) > _PATIENCE:
                    raise HTTPException(
                        503, f"The workers are busy. The fit goes on: its result will be at {path_of(self.row)}."
                    )
                time.sleep(min(0.01 + waited / 20, 0.25))
        finally:
            if may_wait:
                _WAITING.release()
        if self.status != "done":
            self.row.archived = True
            self.desk.save(self.row)
            self.desk.session.expire_all()
            raise InputError(self.job.error or "The fit was cancelled. Send the file again.", "file")


def open_fit(desk: Desk, analysis_id: str) -> OpenFit | None:
    """None for one by the paper's estimator."""
    row = desk.find(StoredAnalysis, analysis_id)
    return None if row.job_id is None else OpenFit(desk, row)


def need_fit(desk: Desk, analysis_id: str) -> OpenFit:
    if (found := open_fit(desk, analysis_id)) is None:
        raise HTTPException(
            409, "This analysis is by the paper's estimator, which cannot do that. Fit it again with another model."
        )
    return found
