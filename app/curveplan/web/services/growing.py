"""A sheet that began an experiment comes again, with more days in it."""

from dataclasses import replace

import numpy as np
from sqlmodel import col, select

from curveplan.formats.measured.readings import Edit, Effect, Table
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.recorded import Setup
from curveplan.formats.reading.sheets.whole import EXPECTED, open_sheet, read_sheet
from curveplan.model.curves import Curve
from curveplan.model.design import keep
from curveplan.model.errors import InputError
from curveplan.store.tables import StoredAnalysis, StoredDesign, StoredSheet, Upload
from curveplan.web.services import joining, layouts
from curveplan.web.services.designs import OpenDesign
from curveplan.web.services.recorded import finished_design

# What was said of one sheet, and holds for the next with its headings.
_LASTING = {"roles", "fates", "counts", "checked_every", "date_order", "decimal", "missing", "excluded", "start"}


def earlier_choices(source: OpenDesign, upload: Upload) -> Choices | None:
    """Those of the design's latest sheet, if this file has the same headings."""
    query = select(StoredSheet).filter_by(design_id=source.row.id).order_by(col(StoredSheet.created).desc())
    said = next(
        (own.details["choices"] for own in source.desk.session.exec(query) if own.details["choices"].get("roles")), None
    )
    if said is None:
        return None
    choices = Choices.model_validate({key: own for key, own in said.items() if key in _LASTING})
    try:
        grid = open_sheet(layouts.tables_of(source.desk, upload, EXPECTED), choices).grid
    except InputError:
        return None
    return choices if {*(choices.roles or ())} <= {own.name for own in grid.columns} else None


def _may_lengthen(source: OpenDesign) -> bool:
    """Constant runs that were read from a file, on whose length no stored fit or later round depends."""
    desk, row = source.desk, source.row
    if source.spec.free_runs or row.parent_id or not layouts.provenance(desk, row.id):
        return False
    by_paper = select(StoredAnalysis.id).filter_by(design_id=row.id, job_id=None)
    is_used = any(
        desk.session.exec(own).first() for own in (by_paper, select(StoredDesign.id).filter_by(parent_id=row.id))
    )
    return not is_used and not any(np.ptp(own.coefficients) for run in source.design.runs for own in run.values())


def lengthen_for(source: OpenDesign, upload: Upload, choices: Choices) -> None:
    """A sheet's runs last until its latest time, so they go on when a later one has a later time."""
    desk, spec = source.desk, source.spec
    if not _may_lengthen(source):
        return
    try:
        reading = open_sheet(layouts.tables_of(desk, upload, EXPECTED), choices)
        found = read_sheet(reading, Setup(time_unit=spec.time_unit)).recorded
    except InputError:  # its own page will say why
        return
    if found and (duration := found.spec.duration) > spec.duration:
        measured = joining.opened(source)
        runs = [
            {k: Curve.constant(own.coefficients[0], duration) for k, own in run.items()} for run in source.design.runs
        ]
        longer = finished_design(desk, (spec := spec.replace(duration=duration)).replace(kept_runs=keep(spec, runs)))
        source.row.sqlmodel_update(longer.model_dump(include={"job_id", "review_id", "reference_id", "summary"}))
        desk.session.delete(longer)
        source.row.index_words()
        desk.save(source.row)

        def make(table: Table) -> Effect:
            return Effect([Edit(own, replace(own, time=duration)) for own in table.readings if own.is_final])

        measured.change("", "", "lengthen", make)
