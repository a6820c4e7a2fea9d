"""Store a lab's own sheet with a fit of each thing that it measured, and read them back together."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath

from curveplan.analysis.life.cohorts import LifeTable
from curveplan.formats.reading.columns import Choices, Kind
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.reading.sheets.whole import EXPECTED, Sheet, open_sheet, read_sheet
from curveplan.formats.reading.tables.grid import read_tables
from curveplan.formats.sheets import Unfitted, experiments_of, life_tables, nothing_fitted
from curveplan.jobs import ledger
from curveplan.model.errors import InputError
from curveplan.model.packing import from_plain, to_plain
from curveplan.model.version import __version__
from curveplan.model.wording import listed
from curveplan.store.tables import ACTIVE, Job, StoredAnalysis, StoredSheet, Upload
from curveplan.web.deps import Desk
from curveplan.web.services import layouts, uploads
from curveplan.web.services.designs import open_design
from curveplan.web.services.fits import OpenFit, fit_reading
from curveplan.web.services.recorded import store_record


@dataclass(frozen=True)
class Part:
    """One of a sheet's analyses. `name` is for scripts, and `title` for people."""

    id: str
    name: str
    response_kind: Kind
    column: str
    title: str


@dataclass(frozen=True)
class Contents:
    """A stored sheet's `details`. Later releases must open it, so new fields need defaults."""

    parts: list[Part]
    unfitted: list[Unfitted]
    life_tables: list[LifeTable]
    choices: Choices
    setup: Setup
    logs_id: str | None
    notes: list[str]
    warnings: list[str]
    filename: str
    version: str


def open_upload(desk: Desk, upload: Upload, choices: Choices) -> Interpreter:
    """For its design's runs, if it was sent to a design."""
    if upload.design_id and upload.purpose == "responses":
        return layouts.open_for(open_design(desk, upload.design_id), upload, "responses", choices)
    return open_sheet(layouts.tables_of(desk, upload, EXPECTED), choices, upload.filename)


def read_upload(source: Interpreter, setup: Setup, logs: Upload | None) -> Sheet:
    return (
        read_sheet(source, setup, read_tables(logs.content, EXPECTED), logs.filename)
        if logs
        else read_sheet(source, setup)
    )


def store_sheet(
    desk: Desk, upload: Upload, choices: Choices, setup: Setup, logs: Upload | None = None, logged: bool = False
) -> StoredSheet:
    """Each analysis is a job of its own, so they share the workers. Nothing is stored unless one can be fitted."""
    title = setup.name.strip() or PurePath(upload.filename).stem[:100]
    sheet = read_upload(open_upload(desk, upload, choices), setup.replace(name=title), logs)
    runs = sheet.recorded or open_design(desk, upload.design_id or "").design
    experiments, unfitted = experiments_of(sheet, runs.spec, runs.runs)
    ledger.check_room(desk.session, len(experiments) + 1)
    if sheet.recorded:
        design = store_record(desk, logs or upload, sheet.log_reading or sheet.source, sheet.recorded)
        upload.design_id, logged = design.id, bool(logs)
    source = open_design(desk, upload.design_id or "")
    uploads.keep(desk, upload)
    summary = f"{listed([*dict.fromkeys(own.column for own, _ in experiments)][:6])[:200]}, from {upload.filename}"
    row = StoredSheet(name=title, summary=summary, design_id=source.row.id, upload_id=upload.id, details={})
    parts = []
    for own, experiment in experiments:
        own.reading.warnings[:0] = [warning for each in sheet.of_runs for warning in each.warnings]
        made = fit_reading(source, upload, own.reading, own.responses, experiment.options, logged)
        made.sqlmodel_update(
            {"name": f"{own.title[:55]}, in {title[:60]}", "details": made.details | {"sheet": row.id}}
        )
        made.index_words()
        parts.append(Part(made.id, own.name, own.kind, own.column, own.title))
    said = sheet.source.settled, setup, logs.id if logs else None, sheet.notes, sheet.warnings
    row.details = to_plain(Contents(parts, unfitted, life_tables(sheet), *said, upload.filename, __version__))
    row.index_words()
    desk.save(row)
    return row


@dataclass(frozen=True)
class OpenSheet:
    desk: Desk
    row: StoredSheet

    @cached_property
    def contents(self) -> Contents:
        return from_plain(Contents, self.row.details)

    @cached_property
    def fits(self) -> dict[Part, OpenFit]:
        return {own: OpenFit(self.desk, self.desk.find(StoredAnalysis, own.id)) for own in self.contents.parts}

    @property
    def job(self) -> Job:
        """All its fits as if they were one job, for a progress bar."""
        states = [own.status for own in self.fits.values()]
        ended = sum(own not in ACTIVE for own in states)
        status = "done" if ended == len(states) else "running" if ended or "running" in states else "queued"
        done = sum(own.job.progress if own.status in ACTIVE else 1 for own in self.fits.values()) / len(states)
        return Job(kind="fit", fingerprint="", version="", priority=0, payload={}, status=status, progress=done)

    @property
    def done(self) -> dict[Part, OpenFit]:
        return {part: own for part, own in self.fits.items() if own.status == "done"}

    @property
    def unfitted(self) -> list[Unfitted]:
        """Those that could not begin, and those that failed or were cancelled."""
        return self.contents.unfitted + [
            Unfitted(part.name, part.response_kind, own.job.error or "The fit was cancelled.", part.title)
            for part, own in self.fits.items()
            if own.status in ("failed", "cancelled")
        ]

    def wait(self) -> None:
        """Until every fit ends. If all fail, the sheet is taken out of the lists, and InputError has the causes."""
        for own in self.fits.values():
            with suppress(InputError):
                own.wait()
        if not self.done:
            self.row.archived = True
            self.desk.save(self.row)
            raise nothing_fitted(self.unfitted)

    def cancel(self) -> None:
        ledger.cancel(self.desk.session, [own.job.id for own in self.fits.values()])
        self.desk.save()


def open_stored(desk: Desk, sheet_id: str) -> OpenSheet:
    return OpenSheet(desk, desk.find(StoredSheet, sheet_id))
