"""Start fits on the pool, and read their conclusions back."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from fastapi import HTTPException
from sqlalchemy import Engine
from sqlmodel import Session, col, select

from curveplan.analysis.words.conclusion import FORMAT, Conclusion, stored_conclusion
from curveplan.analysis.words.methods import methods, settings_text
from curveplan.formats.measurements import experiment_of, from_entry
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.responses import Responses
from curveplan.formats.summary import CITATION
from curveplan.inference.observations import Experiment, Observations, Options
from curveplan.inference.result import Result
from curveplan.jobs import ledger
from curveplan.model.curves import Run
from curveplan.model.errors import InputError, parse
from curveplan.model.exposure import Histories
from curveplan.model.packing import from_plain, to_plain
from curveplan.model.version import __version__
from curveplan.model.wording import listed
from curveplan.store.tables import ACTIVE, Job, StoredAnalysis, Upload
from curveplan.web.deps import Desk
from curveplan.web.services.analyses import read_upload, real_runs, store_analysis
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.records import path_of

# A script that waits for its fit holds one of the server's threads, so only this many may, for this many seconds.
_WAITING, _PATIENCE = threading.BoundedSemaphore(16), 280


def queue_fit(desk: Desk, experiment: Experiment) -> Job:
    """A job that is not yet committed."""
    ledger.check_room(desk.session, 1)
    return ledger.add(desk.session, "fit", to_plain(experiment), ledger.DESIGN)


def _differs(run: Run, planned: Run) -> bool:
    return any(not np.array_equal(run[name].outline(), curve.outline()) for name, curve in planned.items())


def curves_for(source: OpenDesign, logged: bool, seen: Observations) -> tuple[list[Run], dict[str, Any]]:
    """The curves to fit, and what a result's details say of them."""
    if not logged:
        return source.design.runs, {"logged": False}
    runs = real_runs(source)
    count = sum(_differs(runs[n], source.design.runs[n]) for n in np.unique(seen.run))
    return runs, {"logged": True, "logged_runs": count}


def start_fit(source: OpenDesign, upload: Upload, choices: Choices, options: Options, logged: bool) -> StoredAnalysis:
    """The file is read here, so that its faults and questions come at once. The fit then waits for a worker."""
    return fit_reading(source, upload, *read_upload(source, upload, choices, options.response_kind), options, logged)


def fit_reading(
    source: OpenDesign, upload: Upload, interpreter: Interpreter, responses: Responses, options: Options, logged: bool
) -> StoredAnalysis:
    assert responses.table
    runs, details = curves_for(source, logged, responses.table)
    job = queue_fit(source.desk, experiment_of(source.spec, runs, responses, options))
    details["options"] = options.plain()
    return store_analysis(source, upload, interpreter, responses, details, job_id=job.id)


@lru_cache(maxsize=8)
def _conclusion(engine: Engine, job_id: int) -> Conclusion:
    with Session(engine) as session:
        job = session.get_one(Job, job_id)
        found = stored_conclusion(job.result or {})
        return found if found.account else found.completed(from_plain(Experiment, job.payload))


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
        try:
            return _conclusion(self.desk.lab.engine, self.row.job_id)
        except InputError as error:
            raise HTTPException(409, str(error)) from None

    @cached_property
    def experiment(self) -> Experiment:
        """What was fitted."""
        return from_plain(Experiment, self.job.payload)

    @property
    def was_designed(self) -> bool:
        """Whether Curveplan chose any of the runs."""
        return bool(open_design(self.desk, self.row.design_id).spec.free_runs)

    @property
    def methods(self) -> str:
        details, found = self.row.details, self.conclusion
        logged, count = details["logged"], details.get("logged_runs")
        settings = settings_text(logged=logged, logged_runs=count, was_designed=self.was_designed)
        text = methods(
            found.result, logged=logged, version=details["version"], account=found.account, settings=settings
        )
        only = [f"{column} was {value}" for column, value in (details["choices"].get("only") or {}).items()]
        picked = f" Only the rows where {listed(only)} were used." * bool(only)
        if details.get("table", {}).get("unfinished"):
            picked += " This is an interim analysis of an unfinished experiment, with no correction for looking early."
        return "The data were simulated. " * bool(details["simulated"]) + text + picked

    @property
    def citations(self) -> list[str]:
        """The software as it was when it fitted this, and the method of the design and of its functional model."""
        return [f"Curveplan, version {self.row.details['version']} [computer software]. MIT licence.", CITATION]

    def stages(self) -> list[Result]:
        """This result, and if it is a time to an event, the latest of each other beside it with the same start."""
        own, row = self.conclusion.result, self.row
        found = {own.name: own}
        is_alike = col(StoredAnalysis.upload_id) == row.upload_id
        if sheet := row.details.get("sheet"):  # each fit of a table has a file of its own
            is_alike |= col(StoredAnalysis.details)["sheet"].as_string() == sheet
        query = select(StoredAnalysis).filter_by(design_id=row.design_id, archived=False).where(is_alike)
        others = self.desk.session.exec(query.order_by(col(StoredAnalysis.created).desc())).all()
        for fit in (OpenFit(self.desk, other) for other in others if own.is_event and other.job_id):
            with suppress(HTTPException):  # it is unfinished, or a later release's
                if fit._cohort == self._cohort and (result := fit.conclusion.result).is_event and result.development:
                    found.setdefault(result.name, result)
        return list(found.values())

    @property
    def _cohort(self) -> tuple[object, object]:
        """Which rows were used, and from which stage their times count."""
        choices = self.row.details["choices"]
        return choices.get("only"), (choices.get("use") or {}).get("after")

    @property
    def is_from_another_release(self) -> bool:
        stored = self.job.result or {"format": FORMAT}
        return self.row.details.get("version") != __version__ or stored.get("format") != FORMAT

    def again(
        self, options: Options | None = None, choices: Choices | None = None, logged: bool | None = None
    ) -> StoredAnalysis:
        """A new result beside this one, by this release, and with the same options unless others are given.

        A file that another release read is read afresh, since what it left out or pooled is not in the stored table.
        """
        desk, old = self.desk, self.row
        options = options or parse(Options, old.details["options"])
        if (self.is_from_another_release or choices) and not old.details.get("from_table"):
            source, upload = open_design(desk, old.design_id), desk.find(Upload, old.upload_id)
            row = start_fit(
                source, upload, choices or Choices(**old.details["choices"]), options, old.details["logged"]
            )
        else:
            experiment, curves = replace(self.experiment, options=options), dict[str, Any]()
            if logged is not None:
                runs, curves = curves_for(open_design(desk, old.design_id), logged, experiment.observations)
                spec, entered = experiment.spec, dict(old.details.get("entered", []))
                experiment = replace(experiment, histories=from_entry(spec, Histories.of(spec, runs), entered))
            experiment.check()
            same = old.model_dump(include={"name", "summary", "design_id", "upload_id", "details", "arrays"})
            row = StoredAnalysis(**same, job_id=queue_fit(desk, experiment).id)
            row.details = row.details | curves | {"version": __version__, "imported": False}
        row.details = row.details | {key: old.details[key] for key in ("table",) if key in old.details}
        row.name, row.details = old.name, row.details | {"options": options.plain(), "earlier": old.id}
        row.index_words()
        desk.save(row)
        return row

    def cancel(self) -> None:
        ledger.cancel(self.desk.session, [self.job.id])
        self.desk.save()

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
