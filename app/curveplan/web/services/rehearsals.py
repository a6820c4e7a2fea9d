"""Submit rehearsals, and read them back."""

from collections.abc import Iterator
from dataclasses import dataclass

from curveplan.analysis.rehearsal import simulate
from curveplan.analysis.simulation import TRUTHS, Scenario, check_scenario
from curveplan.formats.delimited import Value
from curveplan.jobs import ledger
from curveplan.model.spec import Spec
from curveplan.store.tables import ACTIVE, Job, StoredRehearsal
from curveplan.web.deps import Desk
from curveplan.web.services.designs import OpenDesign, open_design


def submit_rehearsal(source: OpenDesign, scenario: Scenario) -> StoredRehearsal:
    """The design may still be on its way."""
    desk = source.desk
    check_scenario(source.spec, scenario)
    ledger.check_room(desk.session, 1)
    row = StoredRehearsal(
        name=f"Rehearsal of {source.row.name[:100]}",
        summary=f"{TRUTHS[scenario.shape][0]}; size {scenario.size:.4g}, noise {scenario.noise:.3g}",
        design_id=source.row.id,
        job_id=_add_job(source, scenario).id,
    )
    row.index_words()
    desk.save(row)
    return row


def _add_job(source: OpenDesign, scenario: Scenario) -> Job:
    session, payload = source.desk.session, source.job.payload | {"scenario": scenario.plain()}
    job = ledger.add(session, "rehearsal", payload, ledger.FOLLOW_UP, after=source.job)
    session.refresh(source.job)  # the insert holds the write lock, so the design cannot end unnoticed after this
    if source.job.status not in ACTIVE:
        source.design  # noqa: B018  (refuses a design that failed or was cancelled)
        job.status = "queued"
    return job


@dataclass(frozen=True)
class OpenRehearsal:
    desk: Desk
    row: StoredRehearsal
    job: Job
    spec: Spec
    scenario: Scenario

    @property
    def status(self) -> str:
        return "queued" if self.job.status == "waiting" else self.job.status

    def simulated_rows(self) -> Iterator[list[Value]]:
        """The experiment that the page shows, as a file to upload. Its last column labels it."""
        times, measured = simulate(open_design(self.desk, self.row.design_id).design, self.scenario)
        yield ["run", f"time ({self.spec.time_unit})", "response", "data"]
        for n, values in enumerate(measured.tolist(), start=1):
            yield from ([n, time, value, "simulated"] for time, value in zip(times.tolist(), values, strict=True))

    def cancel(self) -> None:
        ledger.cancel(self.desk.session, [self.job.id])
        self.desk.save()


def open_rehearsal(desk: Desk, rehearsal_id: str) -> OpenRehearsal:
    row = desk.find(StoredRehearsal, rehearsal_id)
    job = desk.session.get_one(Job, row.job_id)
    return OpenRehearsal(desk, row, job, Spec.model_validate(job.payload["spec"]), Scenario(**job.payload["scenario"]))
