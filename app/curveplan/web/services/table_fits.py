"""Fit an experiment's table as it is now."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sqlmodel import col, select

from curveplan.analysis.life.cohorts import life_table
from curveplan.analysis.words.treatments import held_settings
from curveplan.formats.delimited import csv_bytes
from curveplan.formats.measured.fitting import Gathered, gathered
from curveplan.formats.measured.readings import Cell, Reading, Table
from curveplan.formats.measured.tidy import tidy_rows
from curveplan.formats.measurements import from_entry
from curveplan.formats.reading.columns import Choices, Role
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.sheets import APPROXIMATE, Unfitted, nothing_fitted
from curveplan.inference.observations import Experiment, Options
from curveplan.model.errors import InputError, parse
from curveplan.model.exposure import Histories
from curveplan.model.packing import to_plain
from curveplan.model.version import __version__
from curveplan.model.wording import counted, listed
from curveplan.store.tables import StoredAnalysis, StoredChange, StoredSheet, Upload
from curveplan.web.services import joining, uploads
from curveplan.web.services.analyses import has_real_runs
from curveplan.web.services.designs import OpenDesign
from curveplan.web.services.fits import curves_for, queue_fit
from curveplan.web.services.measured import Measured
from curveplan.web.services.sheets import Contents, Part


@dataclass(frozen=True)
class TableFit:
    """With `is_over`, the lab says that no more readings will come. `logged` is by default whether there are logs."""

    source: OpenDesign
    table: Table
    is_over: bool = False
    logged: bool | None = None

    @cached_property
    def unfinished(self) -> list[int]:
        return [] if self.is_over else joining.unfinished(self.source, self.table)

    @property
    def title(self) -> str:
        return f"state {self.table.state} of the table"

    def _kept(self, cells: Sequence[Cell], value: str = "value") -> Upload:
        """The readings that were used, as a file. Anyone with the result's link gets it, so it names nobody."""
        cells = [own._replace(who="") for own in cells]
        content, name = csv_bytes(tidy_rows(self.source.spec, cells, value)), f"table-{self.table.state}.csv"
        upload = Upload(design_id=self.source.row.id, purpose="table", filename=name, content=content)
        uploads.keep(self.source.desk, upload)
        return upload

    def _cells(self, measure: Reading, after: str) -> list[Cell]:
        series = measure.series, ("stage", after.casefold())
        return [cell for cell in self.table.cells.values() if cell.reading.series in series]

    def as_file(self, measure: Reading, after: str = "") -> tuple[Upload, Choices]:
        """One measure's readings, with any stage that it counts from, and how the paper's estimator is to read them."""
        value = measure.heading if measure.series[0] == "number" else "value"
        roles: dict[str, Role] = {"run": "run", f"time ({self.source.spec.time_unit})": "time", value: "response"}
        roles |= dict.fromkeys(measure.groups, "group")
        return self._kept(self._cells(measure, after), value), Choices(
            roles=roles, use={"after": after} if after else None
        )

    def _warnings(self, cells: Sequence[Cell]) -> list[str]:
        """Of the files that these came from, and of readings that are in dispute."""
        changes, series = {own.change for own in cells}, {own.reading.series for own in cells}
        query = select(StoredChange.id, StoredChange.upload_id).filter_by(how="file")
        session, found = self.source.desk.session, []
        for number, upload_id in (own for own in session.exec(query).all() if own[0] in changes):
            name = session.exec(select(Upload.filename).filter_by(id=upload_id)).one()
            found += [f"In {name}: {own}" for own in session.get_one(StoredChange, number).effect.get("warnings", [])]
        if disputed := sum(own.reading.series in series for own in self.table.conflicts.values()):
            found.append(f"The table had {counted(disputed, 'open conflict')}. Its own values were used.")
        return [*dict.fromkeys(found)]

    def _analysis(self, measure: Reading, own: Gathered, options: Options) -> StoredAnalysis:
        source, seen, spec = self.source, own.seen, self.source.spec
        logged = has_real_runs(source) if self.logged is None else self.logged
        runs, details = curves_for(source, logged, seen)
        options = options.replace(response_kind=own.kind)
        histories = from_entry(spec, Histories.of(spec, runs), own.entered)
        experiment = Experiment(spec.replace(name="", kept_runs=None), histories, seen, options)
        experiment.check()
        if own.after and held_settings(experiment) is None:
            own.inquiry.warn(APPROXIMATE)
        upload, choices = self.as_file(measure, own.after)
        details |= {
            "options": options.plain(),
            "version": __version__,
            "filename": upload.filename,
            "choices": choices.plain(),
            "response": seen.name,
            "response_unit": seen.unit,
            "simulated": False,
            "notes": own.inquiry.notes,
            "warnings": own.inquiry.warnings + self._warnings(self._cells(measure, own.after)),
            "from_table": True,
            "entered": [*own.entered.items()],
        }
        row = StoredAnalysis(
            name=f"Results of {source.row.name[:95]}",
            summary=f"{counted(len(seen.run), 'measurement')} in {counted(len({*seen.run}), 'run')}, from {self.title}",
            design_id=source.row.id,
            upload_id=upload.id,
            details=details,
            arrays=b"",
            job_id=queue_fit(source.desk, experiment).id,
        )
        joining.stamp([row], self.table, [*filter(None, (measure.measure, own.after))], self.unfinished)
        return row

    def _as_before(self, measure: Reading, kind: str) -> Options:
        """What was last chosen for it, such as a scale or shared chambers, holds for the new readings too."""
        rounds = [own.id for own in Measured(self.source).rounds]
        query = select(StoredAnalysis.details).where(col(StoredAnalysis.design_id).in_(rounds))
        query = query.where(~col(StoredAnalysis.archived)).order_by(col(StoredAnalysis.created).desc())
        for own in self.source.desk.session.exec(query.limit(200)):
            is_its = own.get("table", {}).get("measures") == [measure.series[1]]
            if is_its and "options" in own and (options := parse(Options, own["options"])).response_kind == kind:
                return options
        return Options()

    def _gathered(self, measure: Reading) -> list[Gathered]:
        return gathered(self.source.spec, self.table.readings, measure, self.unfinished)

    def _saved(self, *rows: joining.Result) -> None:
        for row in rows:
            row.index_words()
        self.source.desk.save(*rows)

    def one(self, measure: Reading, options: Options) -> StoredAnalysis:
        found = self._gathered(measure)
        own = next((own for own in found if own.kind == options.response_kind), found[0])
        self._saved(row := self._analysis(measure, own, options))
        return row

    def all(self) -> joining.Result:
        """One analysis, or if the table gives several, a sheet of them. Raises InputError if it gives none."""
        if not (measures := self.table.measures):
            raise InputError("The table is empty. Add some measurements first.", "file")
        if len(measures) == 1 and len(found := self._gathered(measures[0])) == 1:
            return self.one(measures[0], self._as_before(measures[0], found[0].kind))
        source, upload = self.source, self._kept([*self.table.cells.values()])
        summary = f"{listed([own.measure for own in measures][:6])[:200]}, from {self.title}"
        sheet = StoredSheet(
            name=f"Results of {source.row.name[:95]}",
            summary=summary,
            design_id=source.row.id,
            upload_id=upload.id,
            details={},
        )
        rows, parts, unfitted, lives = list[StoredAnalysis](), [], [], []
        for measure in measures:
            try:
                found = self._gathered(measure)
            except InputError as error:
                unfitted.append(Unfitted(measure.measure, None, str(error)))
                continue
            length = next(((own.after, own.everyone) for own in found if own.after), ("", None))
            lives += [life_table(own.measure, own.everyone, *length) for own in found[:1] if own.everyone]
            for own in found:
                name = f"{own.measure}, from {own.after}" if own.after else own.measure
                title = "Share " * (own.kind != found[0].kind) + own.seen.name
                try:
                    rows.append(row := self._analysis(measure, own, self._as_before(measure, own.kind)))
                except InputError as error:
                    unfitted.append(Unfitted(name, own.kind, str(error), title))
                    continue
                row.name, row.details = f"{title[:55]}, in {source.row.name[:60]}", row.details | {"sheet": sheet.id}
                parts.append(Part(row.id, name, own.kind, own.measure, title))
        if not parts:
            raise nothing_fitted(unfitted)
        warnings = [*dict.fromkeys(text for row in rows for text in row.details["warnings"])]
        contents = Contents(
            parts, unfitted, lives, Choices(), Setup(), None, [], warnings, upload.filename, __version__
        )
        sheet.details = to_plain(contents) | {"from_table": True}
        joining.stamp([sheet], self.table, [own.measure for own in measures], self.unfinished)
        self._saved(sheet, *rows)
        return sheet
