"""From a finished analysis to the design of the next round."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated

from fastapi import HTTPException
from pydantic import Field
from sqlalchemy import Engine
from sqlmodel import Session

from curveplan.analysis.planning.learnt import sampling_of
from curveplan.analysis.planning.next_round import Narrowing, Round, narrowing_of, with_timing
from curveplan.analysis.planning.survived import USUAL_LONGER
from curveplan.inference.observations import Observations
from curveplan.model import caps
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.packing import from_plain
from curveplan.model.spec import Spec, Strict
from curveplan.store.tables import Job, StoredAnalysis, StoredDesign
from curveplan.web.services import joining, layouts
from curveplan.web.services.analyses import has_real_runs, real_runs
from curveplan.web.services.designs import OpenDesign, open_design, submit_design
from curveplan.web.services.fits import OpenFit


class NextRound(Strict):
    """`add` counts the new runs. By default it is a round of the chambers, or half as many again.

    New runs stay at any level at most `longer` times as long as the organisms were seen to survive, unless `unlimited`.
    """

    add: Annotated[int, Field(ge=1, le=caps.RUNS)] | None = None
    longer: Annotated[float, Field(ge=1, le=10_000)] = USUAL_LONGER
    unlimited: bool = False


@dataclass(frozen=True)
class OpenRound:
    fit: OpenFit

    @cached_property
    def source(self) -> OpenDesign:
        return open_design(self.fit.desk, self.fit.row.design_id)

    @cached_property
    def is_logged(self) -> bool:
        return bool(self.fit.row.details["logged"]) and has_real_runs(self.source)

    @cached_property
    def provenance(self) -> layouts.Provenance | None:
        return layouts.provenance(self.fit.desk, self.source.row.id)

    @cached_property
    def plan(self) -> Round:
        result, source = self.fit.conclusion.result, self.source
        runs = real_runs(source) if self.is_logged else source.design.runs
        seen = from_plain(Observations, self.fit.job.payload["observations"])
        spec = source.spec if source.spec.new_runs or not self.provenance else with_timing(source.spec)
        return Round.after(spec, runs, result, sampling_of(spec, seen), seen)

    def submit(self, wanted: NextRound) -> StoredDesign:
        stem = self.source.row.name.partition(", next round")[0][:80]
        name = f"{stem}, next round" + " (after simulated results)" * self.fit.row.details["simulated"]
        desk, spec = self.fit.desk, self.plan.with_runs(wanted.add, None if wanted.unlimited else wanted.longer)
        parent = None if self.fit.row.details["simulated"] else self.source.row.id
        try:
            row = submit_design(desk, spec.replace(name=name), parent)
        except InputError as error:
            if error.faults[0].loc[-1:] != ("exposure",):
                raise
            cause = "New runs cannot estimate the model while they keep near what the organisms were seen to survive"
            raise InputError(f"{cause}. Allow longer exposures, if you know that they are safe.", "longer") from None
        if known := self.provenance:  # so that the earlier measurements can still name their runs as they did
            labels = {label: run for label, run in known.runs.items() if run - 1 in spec.kept}
            labels = {f"Run {n + 1}": n + 1 for n in spec.free_runs if labels} | labels
            starts = {run: minute for run, minute in known.starts.items() if run - 1 in spec.kept}
            layouts.keep_provenance(desk, row.id, layouts.Provenance(runs=labels, starts=starts))
            desk.save()
        return row


def latest_fit(source: OpenDesign) -> StoredAnalysis | None:
    """The newest finished analysis of real measurements. Of a sheet's, the first with a clock, or else the first."""
    for row in joining.results_of(source):
        parts = (own for own in joining.with_parts(source, row) if isinstance(own, StoredAnalysis) and own.job_id)
        done = [fit for own in parts if (fit := OpenFit(source.desk, own)).status == "done"]
        with suppress(HTTPException):  # a later release's
            if done:
                return next((own for own in done if own.conclusion.result.development), done[0]).row
    return None


def narrowing(source: OpenDesign) -> Narrowing | None:
    source.design  # noqa: B018  (refuses a design that is not done)
    return _narrowing(source.desk.lab.engine, source.job.id)


@lru_cache(maxsize=32)
def _narrowing(engine: Engine, job_id: int) -> Narrowing | None:
    with Session(engine) as session:
        job = session.get_one(Job, job_id)
        return narrowing_of(Design.from_result(Spec.model_validate(job.payload["spec"]), job.result or {}))
