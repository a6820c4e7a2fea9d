"""Submit rehearsals, and read them back."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, nan

from fastapi import HTTPException

from curveplan.analysis.paper.rehearsal import simulate
from curveplan.analysis.paper.scenario import TRUTHS, Scenario, check_scenario
from curveplan.analysis.planning.cultures import example_of
from curveplan.analysis.planning.expectations import TRUTH_NAMES, Expectation, Settled, settled
from curveplan.analysis.planning.prospects import Prospects, first_estimate
from curveplan.analysis.planning.sizes import FIRST_LOOK, Study
from curveplan.analysis.planning.trials import Trial
from curveplan.formats.delimited import Value, csv_bytes
from curveplan.formats.reading.columns import Choices
from curveplan.formats.simulated import simulated_rows
from curveplan.inference.observations import Observations, Options
from curveplan.jobs import ledger
from curveplan.model.design import keep
from curveplan.model.errors import InputError
from curveplan.model.packing import from_plain
from curveplan.model.spec import Sampling, Spec
from curveplan.model.wording import counted
from curveplan.store.tables import ACTIVE, Job, StoredAnalysis, StoredDesign, StoredRehearsal, Upload
from curveplan.web.deps import Desk
from curveplan.web.services.designs import OpenDesign, open_design, submit_design
from curveplan.web.services.fits import start_fit

# The jobs of a rehearsal with a `truth`, in their order.
_STEPS = ("glance", "survey", "power")


def submit_rehearsal(source: OpenDesign, scenario: Scenario | Expectation) -> StoredRehearsal:
    """The design may still be on its way."""
    desk = source.desk
    ledger.check_room(desk.session, 1)
    if isinstance(scenario, Scenario):
        check_scenario(source.spec, scenario)
        if source.job.result and not isfinite(source.design.value or nan):
            raise InputError("These runs cannot estimate the paper's model. Rehearse your organism instead.")
        summary = f"{TRUTHS[scenario.shape][0]}; size {scenario.size:.4g}, noise {scenario.noise:.3g}"
        job = _add_job(source, "rehearsal", scenario)
    else:
        own = settled(source.spec, scenario)
        summary, job = _summary(source.spec, own), _add_job(source, _STEPS[0], own)
        for kind in _STEPS[1:]:
            job = ledger.add(desk.session, kind, job.payload, ledger.FOLLOW_UP, after=job)
    row = StoredRehearsal(
        name=f"Rehearsal of {source.row.name[:100]}", summary=summary, design_id=source.row.id, job_id=job.id
    )
    row.index_words()
    desk.save(row)
    return row


def _summary(spec: Spec, own: Settled) -> str:
    window = f"an effect of {own.size:.3g} from {own.start:g} to {own.end:g} {spec.time_unit}"
    parts = [*[TRUTH_NAMES[own.truth].lower()] * own.has_clock, window if own.size else "no window"]
    return f"{own.name}: {', '.join(parts)}; {counted(own.animals, 'animal')}"


def _add_job(source: OpenDesign, kind: str, scenario: Scenario | Settled) -> Job:
    session, payload = source.desk.session, source.job.payload | {"scenario": scenario.plain()}
    job = ledger.add(session, kind, payload, ledger.FOLLOW_UP, after=source.job)
    session.refresh(source.job)  # the insert holds the write lock, so the design cannot end unnoticed after this
    if source.job.status not in ACTIVE:
        source.design  # noqa: B018  (refuses a design that failed or was cancelled)
        job.status = "queued"
    return job


@dataclass(frozen=True)
class OpenRehearsal:
    """`job` is the one that is at work, or that ended it."""

    desk: Desk
    row: StoredRehearsal
    job: Job
    spec: Spec
    scenario: Scenario | Settled

    @property
    def status(self) -> str:
        if self.job.kind in _STEPS[1:] and self.job.status == "queued":
            return "running"
        return "queued" if self.job.status == "waiting" else self.job.status

    @property
    def progress(self) -> float:
        if self.job.kind == "power":
            return 1 - (1 - FIRST_LOOK) * (1 - self.job.progress)
        return self.job.progress * {"glance": 0, "survey": FIRST_LOOK}.get(self.job.kind, 1)

    @property
    def shown_job(self) -> dict[str, object]:
        """What the progress bar reads."""
        state = {"status": self.status, "progress": self.progress, "best": None, "error": self.job.error}
        return {**state, "so_far": self.so_far}

    @property
    def so_far(self) -> str | None:
        """A first estimate, while the rest of the work goes on."""
        if self.job.status not in ACTIVE or not isinstance(self.scenario, Settled):
            return None
        trials = (self.desk.session.get_one(Job, self.job.after_id).result or {}).get("trials")
        return (
            first_estimate(Study(self.spec, self.scenario), [from_plain(Trial, t) for t in trials]) if trials else None
        )

    @cached_property
    def source(self) -> OpenDesign:
        return open_design(self.desk, self.row.design_id)

    @cached_property
    def prospects(self) -> Prospects:
        if self.job.kind != "power" or self.job.result is None:
            raise HTTPException(409, "This rehearsal has not found how many runs are needed. Rehearse an organism.")
        return from_plain(Prospects, self.job.result)

    def example(self) -> Observations:
        assert isinstance(self.scenario, Settled)
        return example_of(self.source.design, self.scenario)

    def simulated_rows(self) -> Iterator[list[Value]]:
        """The experiment that the page shows, as a file to upload. Its last column labels it."""
        if isinstance(self.scenario, Settled):
            yield from simulated_rows(self.source.design, self.scenario)
            return
        times, measured = simulate(self.source.design, self.scenario)
        yield ["run", f"time ({self.spec.time_unit})", "response", "data"]
        for n, values in enumerate(measured.tolist(), start=1):
            yield from ([n, time, value, "simulated"] for time, value in zip(times.tolist(), values, strict=True))

    def upload(self) -> Upload:
        """The simulated data as an upload's row, not yet added."""
        content = csv_bytes(self.simulated_rows())
        return Upload(design_id=self.row.design_id, purpose="responses", filename="simulated.csv", content=content)

    def analyse(self) -> StoredAnalysis:
        options = self.scenario.options if isinstance(self.scenario, Settled) else Options()
        return start_fit(self.source, self.upload(), Choices(), options, logged=False)

    def resized(self) -> StoredDesign:
        """A design with the runs needed, found as the rehearsal assumed, and with its plan for sampling curves."""
        needed, design, own = self.prospects.runs_needed, self.source.design, self.scenario
        if needed is None or needed.number is None or not isinstance(own, Settled):
            raise HTTPException(409, "No number of runs that was tried is enough. Change the design or the guesses.")
        spec = design.spec.replace(
            name=f"{design.spec.name[:100]}, {counted(needed.number, 'run')}", runs=needed.number
        )
        if self.prospects.other_runs == "repeats":
            spec = spec.replace(kept_runs=keep(spec, design.runs * (needed.number // design.spec.runs)))
        if times := own.times or (spec.sampling and spec.sampling.times):
            spec = spec.replace(sampling=Sampling(times=times, animals=own.animals, vials=own.vials))
        return submit_design(self.desk, spec)

    def cancel(self) -> None:
        ledger.cancel(self.desk.session, [self.job.id, self.row.job_id])
        self.desk.save()


def open_rehearsal(desk: Desk, rehearsal_id: str) -> OpenRehearsal:
    row = desk.find(StoredRehearsal, rehearsal_id)
    job = desk.session.get_one(Job, row.job_id)
    spec, scenario = Spec.model_validate(job.payload["spec"]), job.payload["scenario"]
    if job.kind == "rehearsal":
        return OpenRehearsal(desk, row, job, spec, Scenario(**scenario))
    while job.status in ("waiting", "cancelled"):
        if (before := desk.session.get_one(Job, job.after_id)).kind not in _STEPS or before.status == "done":
            break
        job = before
    return OpenRehearsal(desk, row, job, spec, Settled(**scenario))
