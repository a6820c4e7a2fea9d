"""Files join an experiment's table, and its results are fitted from it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from fastapi import HTTPException
from sqlmodel import col, select

from curveplan.formats.measured.files import fitted_to, merged, readings_of
from curveplan.formats.measured.fitting import unfinished_runs
from curveplan.formats.measured.readings import Edit, Effect, Reading, Table
from curveplan.formats.reading.columns import Choices, Kind
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.sheets.whole import Sheet
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES
from curveplan.store.tables import StoredAnalysis, StoredChange, StoredSheet, Titled, Upload
from curveplan.web.deps import Desk
from curveplan.web.services import layouts, schedules, sheets, uploads
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.measured import Measured

Result = StoredAnalysis | StoredSheet


@dataclass(frozen=True)
class Offer:
    """A file's readings, with what its reader warned of."""

    upload: Upload
    readings: list[Reading]
    warnings: list[str]
    reading: Interpreter | None = None


def offer_of(measured: Measured, upload: Upload, choices: Choices, kind: Kind) -> Offer:
    source, table = measured.source, measured.table
    interpreter = layouts.open_for(source, upload, "responses", choices)
    readings = fitted_to(measured.spec_of, table, readings_of(interpreter, kind, table))
    losses = {why: n for part in interpreter.parts for why, n in part.losses.items() if n}
    left_out = [f"Left out: {n:,} with {why}." for why, n in losses.items() if "blank" not in why]
    return Offer(upload, readings, [*dict.fromkeys(interpreter.warnings), *left_out], interpreter)


def sheet_offer(measured: Measured, upload: Upload, sheet: Sheet) -> Offer:
    """Shares and stages' own lengths follow from the events, so they are not readings."""
    table, found = measured.table, list[Reading]()
    for own in sheet.measures:
        if not own.after and not own.is_share:
            readings = readings_of(own.reading.given(own.reading.choices), own.kind, table)
            if readings and any(readings[0].series == other.series for other in found):  # two columns, one name
                readings = [replace(each, measure=own.column[:100]) for each in readings]
            found += readings
    return Offer(upload, fitted_to(measured.spec_of, table, found), sheet.warnings)


def effect_of(measured: Measured, offer: Offer, table: Table) -> Effect:
    """A file that is read again, perhaps with its columns corrected, takes the place of its earlier reading."""
    query = select(StoredChange.id).filter_by(upload_id=offer.upload.id)
    earlier, names = set(measured.source.desk.session.exec(query)), {own.series[1] for own in offer.readings}
    own = {k: c.reading for k, c in table.cells.items() if c.change in earlier and c.reading.series[1] in names}
    effect = merged(Table({place: cell for place, cell in table.cells.items() if place not in own}), offer.readings)
    edits = [Edit(old or (own.pop(new.place, None) if new else None), new) for old, new in effect.edits]
    effect.edits = [*(Edit(old, None) for old in own.values()), *(edit for edit in edits if edit.old != edit.new)]
    effect.repeated += sum(edit.old == edit.new for edit in edits)
    stale = [c.reading for c in table.conflicts.values() if c.change in earlier and c.reading.series[1] in names]
    return replace(effect, closed=stale, warnings=offer.warnings[:30])


def add_file(measured: Measured, offer: Offer, who: str, key: str = "") -> StoredChange:
    def make(table: Table) -> Effect:
        effect = effect_of(measured, offer, table)
        uploads.keep(measured.source.desk, offer.upload)
        if offer.reading:
            layouts.remember(measured.source, offer.reading)
        return effect

    return measured.change(key, who, "file", make, upload_id=offer.upload.id)


def unfinished(source: OpenDesign, table: Table) -> list[int]:
    """The runs that still have readings to come."""
    length, now = timedelta(minutes=source.spec.duration * MINUTES[source.spec.time_unit]), datetime.now(UTC)
    ended = [run for run, start in schedules.run_starts(source).items() if start + length <= now]
    return unfinished_runs(source.spec, table.readings, ended)


def stamp(rows: Sequence[Result], table: Table, measures: Sequence[str], going: Sequence[int]) -> None:
    """Note in each result which state of the table it used, and which runs were unfinished."""
    used = {"state": table.state, "measures": [own.casefold() for own in measures], "unfinished": [*going]}
    for row in rows:
        row.details = row.details | {"table": used}


def is_out_of_date(row: Result, table: Table) -> bool:
    if not (used := row.details.get("table")):
        return False
    names = table.touched if isinstance(row, StoredSheet) else [*used["measures"], "death"]
    return any(table.touched.get(name, 0) > used["state"] for name in names)


def result_is_out_of_date(desk: Desk, row: Titled) -> bool:
    assert isinstance(row, StoredAnalysis | StoredSheet)
    return is_out_of_date(row, Measured(open_design(desk, row.design_id)).table)


def results_of(source: OpenDesign, *, with_simulated: bool = False) -> list[Result]:
    """Newest first. A sheet stands for its analyses."""
    session, found = source.desk.session, list[Result]()
    found += session.exec(select(StoredSheet).filter_by(design_id=source.row.id, archived=False))
    query = select(StoredAnalysis).filter_by(design_id=source.row.id, archived=False)
    rows = session.exec(query.order_by(col(StoredAnalysis.created).desc()).limit(200))
    found += [own for own in rows if not own.details.get("sheet") and (with_simulated or not own.details["simulated"])]
    return sorted(found, key=lambda own: -own.created)


def with_parts(source: OpenDesign, row: Result) -> list[Result]:
    return [row, *(source.desk.find(StoredAnalysis, own["id"]) for own in row.details.get("parts", []))]


def _offer_behind(measured: Measured, row: Result) -> Offer:
    desk = measured.source.desk
    upload = desk.find(Upload, row.upload_id)
    if isinstance(row, StoredAnalysis):
        kind = row.details.get("options", {}).get("response_kind", "amount")
        return offer_of(measured, upload, Choices(**row.details["choices"]), kind)
    was = sheets.OpenSheet(desk, row).contents
    logs = desk.find(Upload, was.logs_id) if was.logs_id else None
    return sheet_offer(
        measured, upload, sheets.read_upload(sheets.open_upload(desk, upload, was.choices), was.setup, logs)
    )


def opened(source: OpenDesign, who: str = "") -> Measured:
    """Its table. Until a file has joined that, the latest that was analysed for each response does so now.

    Those are from before there was a table, or from a script. Their earlier files were replaced by them.
    """
    measured, seen = Measured(source), set[str]()
    query = select(StoredChange.id).filter_by(design_id=source.row.id, how="file")
    if source.row.parent_id:
        opened(open_design(source.desk, source.row.parent_id))
    if source.job.result is None or source.desk.session.exec(query.limit(1)).first():
        return measured
    for row in (own for own in results_of(source) if "table" not in own.details):
        if (name := row.details.get("response", "Response")) in seen or (seen and isinstance(row, StoredSheet)):
            continue
        try:
            offer = _offer_behind(measured, row)
            add_file(measured, offer, who, f"result {row.id}")
        except (InputError, HTTPException) as error:
            offer = Offer(source.desk.find(Upload, row.upload_id), [], [f"It did not join the table. {error}"])
            add_file(measured, offer, who, f"result {row.id}")
        if has_only(table := measured.table, offer):
            stamp(with_parts(source, row), table, [*{own.measure for own in offer.readings}], [])
            source.desk.save()
        if isinstance(row, StoredSheet):
            break
        seen.add(name)
    return measured


def has_only(table: Table, offer: Offer) -> bool:
    """Whether the table has just what the file has of its responses, so that a fit of either is the same."""
    series = {own.series for own in offer.readings}
    there = [own for own in table.readings if own.series in series or own.kind == "death"]
    has_events = any(own.is_event for own in offer.readings)
    there = [own for own in there if has_events or own.series in series]
    said = [Counter((own.slot, own.said) for own in each) for each in (there, offer.readings)]
    return bool(there) and said[0] == said[1]
