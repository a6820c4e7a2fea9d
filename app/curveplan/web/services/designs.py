"""Submit designs, and read them back."""

from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import Any

from fastapi import HTTPException

from curveplan.jobs import ledger
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.estimability import check
from curveplan.model.spec import Spec
from curveplan.model.wording import counted
from curveplan.store.tables import ACTIVE, Job, StoredDesign
from curveplan.web.deps import Desk


def add_design(desk: Desk, spec: Spec, priority: int = ledger.DESIGN) -> StoredDesign:
    """Rows for a spec that has been checked, not yet committed."""
    listed = priority == ledger.DESIGN
    later = ledger.FOLLOW_UP if listed else ledger.ON_REQUEST
    job = ledger.add(desk.session, "search", {"spec": spec.plain()}, priority)
    review = ledger.add(desk.session, "review", job.payload, later, after=job)
    reference = None
    if spec.has_limits or not spec.free_runs:
        ideal = spec.without_limits() if spec.free_runs else spec.replace(kept_runs=None)
        reference = ledger.add(desk.session, "search", {"spec": ideal.plain()}, later, after=job)
    names = ", ".join(factor.name for factor in spec.factors if factor.fixed is None or factor == spec.clock_factor)
    row = StoredDesign(
        name=spec.name.strip() or f"{names[:100]} design",
        summary=f"{counted(spec.runs, 'run')} of {spec.duration:g} {spec.time_unit}: {names}",
        listed=listed,
        job_id=job.id,
        review_id=review.id,
        reference_id=reference.id if reference else None,
    )
    row.index_words()
    desk.session.add(row)
    return row


def submit_design(desk: Desk, spec: Spec | dict[str, Any], parent_id: str | None = None) -> StoredDesign:
    """A later round of an experiment names its parent."""
    checked = check(spec).model.spec
    ledger.check_room(desk.session, 1)
    row = add_design(desk, checked)
    row.parent_id = parent_id
    desk.save()
    return row


def stored_design(spec: Spec, result: dict[str, Any]) -> Design:
    """Runs that were given whole may estimate no model. Their value is stored as null, and read as NaN."""
    return Design.from_result(spec, result | {"value": nan} if result["value"] is None else result)


@dataclass(frozen=True)
class OpenDesign:
    """A stored design with its jobs."""

    desk: Desk
    row: StoredDesign
    job: Job

    @cached_property
    def spec(self) -> Spec:
        """As submitted, but with the design's present name."""
        return Spec.model_validate(self.job.payload["spec"]).replace(name=self.row.name)

    @cached_property
    def design(self) -> Design:
        if self.job.result is None:
            remedy = "Wait until it is done." if self.job.status in ACTIVE else "Edit a copy to start it again."
            raise HTTPException(409, f"This design's status is “{self.job.status}”, so it has no curves. {remedy}")
        return stored_design(self.spec, self.job.result)

    def _follow_up(self, job_id: int) -> Job:
        """A table cell's follow-up work waits until someone looks at it."""
        job = self.desk.session.get_one(Job, job_id)
        if job.status == "queued" and job.priority > ledger.FOLLOW_UP:
            ledger.change(self.desk.session, job_id, priority=ledger.FOLLOW_UP)
            self.desk.save()
        return job

    @cached_property
    def review(self) -> Job:
        return self._follow_up(self.row.review_id)

    @cached_property
    def reference(self) -> Job | None:
        return None if self.row.reference_id is None else self._follow_up(self.row.reference_id)

    @property
    def efficiency_bound(self) -> float | None:
        return (self.review.result or {}).get("efficiency_bound")

    @property
    def reference_efficiency(self) -> float | None:
        """Against the best design without limits, or for a design given whole, against the best for its model."""
        if self.reference is None or self.reference.status != "done" or not (self.reference.best and self.job.best):
            return None
        ratio = self.reference.best / self.job.best
        return min(1.0, ratio) if self.spec.free_runs else ratio

    def cancel(self) -> None:
        ledger.cancel(self.desk.session, [self.job.id])
        self.desk.save()


def open_design(desk: Desk, design_id: str) -> OpenDesign:
    row = desk.find(StoredDesign, design_id)
    return OpenDesign(desk, row, desk.session.get_one(Job, row.job_id))


def extend_design(source: OpenDesign, replaced: list[int], added: int) -> StoredDesign:
    """A new design that keeps the source's runs in their places, except those `replaced`, and adds more."""
    spec = source.spec
    if unknown := set(replaced) - set(range(1, spec.runs + 1)):
        raise InputError(f"There is no run {min(unknown)}. Choose from 1 to {spec.runs}.", "replace_runs")
    if not replaced and not added:
        raise InputError("Nothing would change. Add at least one run, or choose one to replace.", "add")
    kept = [run for run in source.design.as_kept() if run.run not in replaced]
    name = f"{spec.name[:100]}, {'extended' if added else 'repaired'}"
    wider = spec.replace(name=name, runs=spec.runs + added, kept_runs=kept or None)
    return submit_design(source.desk, wider, source.row.id)
