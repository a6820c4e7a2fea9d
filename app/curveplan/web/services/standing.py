"""Where an experiment stands, and the one next thing to do. Its page and the path bar both come from here."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

from sqlmodel import select

from curveplan.formats.measured.readings import Table
from curveplan.formats.schedule.clocks import day_text
from curveplan.formats.schedule.schedule import Schedule
from curveplan.model.errors import InputError
from curveplan.model.wording import counted, run_list
from curveplan.store.tables import StoredAnalysis, StoredDesign, StoredRehearsal, Titled
from curveplan.web.deps import Desk
from curveplan.web.services import joining
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.layouts import provenance
from curveplan.web.services.measured import Measured
from curveplan.web.services.records import path_of
from curveplan.web.services.schedules import diary_of


class Step(NamedTuple):
    """`stage` is its place on the path, `why` is a sentence, and `label` is on the button. It posts if it `is_work`."""

    stage: str
    why: str
    label: str
    address: str
    is_work: bool = False


class Stage(NamedTuple):
    """`state` is a few words on how far it has got."""

    label: str
    address: str
    state: str
    is_done: bool
    is_shown: bool
    is_next: bool = False


class Dates(NamedTuple):
    words: str
    are_set: bool = False
    have_begun: bool = False
    are_past: bool = False


def _dates(source: OpenDesign) -> Dates:
    if (
        provenance(source.desk, source.row.id) and not source.spec.free_runs
    ):  # read from the files of runs that are over
        return Dates("Done", True, True, True)
    diary, now = diary_of(source.desk, source.row.id), datetime.now(UTC)
    if diary is None or source.job.result is None:
        return Dates("No dates yet")
    schedule = Schedule(source.design, diary)
    try:
        start, end = schedule.rounds[0].start, schedule.rounds[-1].end
    except InputError:
        return Dates("Check the dates", True)
    verb, instant = ("Starts", start) if now < start else ("Ends" if now < end else "Ended", end)
    return Dates(f"{verb} {day_text(instant, schedule.zone)}", True, now >= start, now >= end)


@dataclass(frozen=True)
class Standing:
    measured: Measured

    @property
    def source(self) -> OpenDesign:
        return self.measured.source

    @cached_property
    def table(self) -> Table:
        return self.measured.table

    @cached_property
    def dates(self) -> Dates:
        return _dates(self.source)

    @cached_property
    def results(self) -> list[joining.Result]:
        return joining.results_of(self.source)

    @cached_property
    def current(self) -> joining.Result | None:
        """The newest result that is of the table as it is."""
        return next((own for own in self.results if "table" in own.details and not self.is_old(own)), None)

    def is_old(self, row: joining.Result) -> bool:
        return joining.is_out_of_date(row, self.table)

    @property
    def is_final(self) -> bool:
        """Whether the table as it stands has been fitted, with no more readings to come."""
        return self.current is not None and not self.current.details["table"]["unfinished"]

    @cached_property
    def unfinished(self) -> list[int]:
        return [] if self.is_final else joining.unfinished(self.source, self.table)

    @property
    def other_rounds(self) -> list[StoredDesign]:
        return [own for own in self.measured.rounds if own.id != self.source.row.id]

    @cached_property
    def is_rehearsed(self) -> bool:
        query = select(StoredRehearsal.id).filter_by(design_id=self.source.row.id, archived=False)
        return bool(self.source.desk.session.exec(query).first())

    @cached_property
    def is_under_way(self) -> bool:
        """Whether any of this round's own runs has a reading."""
        earlier = self.source.spec.kept if self.source.row.parent_id else ()
        return any(own.run - 1 not in earlier for own in self.table.readings)

    @property
    def summary(self) -> str:
        if not (cells := self.table.cells):
            return ""
        runs = len({own.reading.run for own in cells.values()})
        return f"{counted(len(cells), 'reading')}, in {runs} of {counted(self.source.spec.runs, 'run')}."

    @cached_property
    def step(self) -> Step:
        row, home = self.source.row, path_of(self.source.row)
        if later := [own for own in self.other_rounds if own.parent_id == row.id]:
            why = "This experiment goes on in a later round."
            return Step("Next round", why, "Open that round", path_of(later[-1]))
        if conflicts := self.table.conflicts:
            why = f"{counted(len(conflicts), 'reading')} disagreed with the table."
            return Step("Results", why, "Settle the conflicts", f"{home}/table")
        if not self.is_under_way:
            return self._before_readings(home)
        if self.unfinished:
            return Step("Run", f"More are to come in {run_list(self.unfinished)}.", "Enter readings", f"{home}/enter")
        if self.current and self.is_final:
            return Step("", "The results are up to date.", "See the results", path_of(self.current))
        why = "The results are out of date." if self.results else "No more readings are due."
        return Step("Results", why, "Get the results", f"{home}/table/fit", True)

    def _before_readings(self, home: str) -> Step:
        dates, is_first = self.dates, not self.source.row.parent_id
        if self.results:  # of a file that was analysed alone
            return Step("", "It has been analysed.", "See the results", path_of(self.results[0]))
        if dates.are_past:
            return Step("Results", "The runs are over.", "Add the measurements", f"{home}/results")
        if dates.have_begun:
            return Step("Run", f"It is under way. {dates.words}.", "Enter readings", f"{home}/enter")
        if is_first and not dates.are_set and not self.is_rehearsed:
            why = "The design is ready. See whether it is large enough."
            return Step("Rehearse", why, "Rehearse it first", f"{home}/rehearse")
        why = f"The design is ready. {dates.words}." if dates.are_set else "The runs need their dates."
        return Step("Run", why, "Get the schedule", f"{home}/schedule")

    @property
    def run_state(self) -> str:
        if not (self.is_under_way or self.results):
            return self.dates.words
        if not (self.is_under_way and self.unfinished):
            return "Done"
        return self.dates.words if self.dates.are_set else "Under way"

    @property
    def results_state(self) -> str:
        if not self.results:
            return "None yet"
        if self.is_old(shown := self.current or self.results[0]):
            return "Out of date"
        return "So far" if shown.details.get("table", {}).get("unfinished") else "Done"


def stages_of(desk: Desk, row: Titled) -> list[Stage]:
    """For a design, a rehearsal or a result. A link to a result does not give away its design's link."""
    is_member, path = desk.request.state.is_member, desk.request.scope["path"]
    design_id = getattr(row, "design_id", row.id)
    if not is_member and design_id != row.id:
        return []
    standing, home = Standing(Measured(open_design(desk, design_id))), f"/d/{design_id}"
    part = path.removeprefix(home).strip("/").partition("/")[0] if path.startswith(home) else path[1]
    running = standing.run_state if is_member else standing.dates.words
    is_over = running == "Done" or standing.dates.are_past
    overview = Stage("Overview", home, "Recorded" if provenance(desk, design_id) else "Designed", True, part == "")
    run = Stage("Run", f"{home}/schedule", running, is_over, part in ("schedule", "programme"))
    if not is_member:
        return [overview, run]
    sheet = row.details.get("sheet") if isinstance(row, StoredAnalysis) else None
    results, found = f"/s/{sheet}" if sheet else f"{home}/results", standing.results_state
    rehearsed = "Done" if standing.is_rehearsed else "Optional"
    step = standing.step
    later = (step.address, "Planned") if step.stage == "Next round" else (f"{home}/runs", "If needed")
    stages = [
        overview,
        Stage("Rehearse", f"{home}/rehearse", rehearsed, standing.is_rehearsed, part in ("rehearse", "r")),
        run,
        Stage("Results", results, found, found == "Done", part in ("results", "table", "a", "s")),
        Stage("Next round", *later, False, part == "runs"),
    ]
    return [own._replace(is_next=own.label == step.stage) for own in stages]
