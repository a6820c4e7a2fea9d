"""Where an experiment stands, and the one next thing to do."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import NamedTuple

from curveplan.formats.measured.readings import Table
from curveplan.model.wording import counted, run_list
from curveplan.store.tables import StoredDesign
from curveplan.web.services import joining
from curveplan.web.services.designs import OpenDesign
from curveplan.web.services.measured import Measured
from curveplan.web.services.records import path_of
from curveplan.web.services.stages import stages_of


class Step(NamedTuple):
    """`why` is a sentence, and `label` is on the button. It posts if it `is_work`."""

    why: str
    label: str
    address: str
    is_work: bool = False


@dataclass(frozen=True)
class Standing:
    source: OpenDesign

    @cached_property
    def measured(self) -> Measured:
        return joining.opened(self.source)

    @cached_property
    def table(self) -> Table:
        return self.measured.table

    @cached_property
    def results(self) -> list[joining.Result]:
        self.measured  # noqa: B018  (a result learns its state as its file joins the table)
        return joining.results_of(self.source)

    @cached_property
    def unfinished(self) -> list[int]:
        """None are, once the table as it stands has been fitted as final."""
        return [] if self.current and not self.current.details["table"]["unfinished"] else self._going

    @cached_property
    def _going(self) -> list[int]:
        return joining.unfinished(self.source, self.table)

    @cached_property
    def current(self) -> joining.Result | None:
        """The newest result that is of the table as it is."""
        return next((own for own in self.results if "table" in own.details and not self.is_old(own)), None)

    def is_old(self, row: joining.Result) -> bool:
        return joining.is_out_of_date(row, self.table)

    @property
    def other_rounds(self) -> list[StoredDesign]:
        return [own for own in self.measured.rounds if own.id != self.source.row.id and not own.archived]

    @cached_property
    def is_under_way(self) -> bool:
        """Whether any of this round's own runs has a reading."""
        spec = self.source.spec
        return any(own.run - 1 not in spec.kept or not self.source.row.parent_id for own in self.table.readings)

    @property
    def summary(self) -> str:
        if not (cells := self.table.cells):
            return ""
        runs = len({own.reading.run for own in cells.values()})
        return f"{counted(len(cells), 'reading')}, in {runs} of {counted(self.source.spec.runs, 'run')}."

    @cached_property
    def step(self) -> Step:
        source, table = self.source, self.table
        home = path_of(source.row)
        if later := [own for own in self.other_rounds if own.parent_id == source.row.id]:
            return Step("This experiment goes on in a later round.", "Open that round", path_of(later[-1]))
        if table.conflicts:
            why = f"{counted(len(table.conflicts), 'reading')} disagreed with the table."
            return Step(why, "Settle the conflicts", f"{home}/table")
        if not self.is_under_way:
            return self._before_readings(home)
        if self.unfinished:
            return Step(f"More are to come in {run_list(self.unfinished)}.", "Enter readings", f"{home}/enter")
        if self.current is None or self.current.details["table"]["unfinished"]:
            why = "The results are out of date." if self.results else "Every run has been measured."
            return Step(why, "Get the results", f"{home}/table/fit", True)
        return Step("The results are up to date.", "See the results", path_of(self.current))

    def _before_readings(self, home: str) -> Step:
        stage = stages_of(self.source.desk, self.source.row)
        rehearse, run = stage.all[1:3]
        if self.results and not self.source.row.parent_id:
            return Step("It has been analysed.", "See the results", path_of(self.results[0]))
        if stage.next == rehearse and not self.source.row.parent_id:
            return Step("The design is ready. See whether it is large enough.", "Rehearse it first", rehearse.address)
        if run.is_done:
            return Step("The runs are over.", "Add the measurements", f"{home}/results")
        if (starts := joining.starts_of(self.source)) and min(starts.values()) <= datetime.now(UTC):
            return Step(f"It is under way. {run.state}.", "Enter readings", f"{home}/enter")
        return Step(f"{run.state}." if starts else "The runs need their dates.", "Get the schedule", run.address)
