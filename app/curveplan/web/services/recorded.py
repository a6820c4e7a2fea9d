"""Store an experiment that was not designed here, as a design that keeps all its runs."""

from contextlib import suppress

import numpy as np

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.conditions import Condition
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.recorded import Record, Recorded, Setup, open_recorded
from curveplan.jobs import ledger
from curveplan.model.consistency import check_consistency
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.estimability import check
from curveplan.model.spec import Basis, Spec
from curveplan.store.tables import StoredDesign, Upload
from curveplan.web.deps import Desk
from curveplan.web.services import layouts, uploads
from curveplan.web.services.designs import add_design

# Effects that change over the run, richest first. Only the paper's estimator and the design's own pages use them.
_EFFECTS = (Basis(degree=2, breakpoints=3), Basis(degree=1, breakpoints=2))


def open_record(desk: Desk, upload: Upload, setup: Setup, choices: Choices) -> tuple[Interpreter, list[Condition]]:
    record: Record = "logs" if upload.purpose == "logs" else "curves"
    return open_recorded(layouts.tables_of(desk, upload, ("Temperature",)), record, setup, choices, upload.filename)


def _scored(spec: Spec) -> Design:
    """With the richest effects that these runs estimate. If they estimate none, its value is NaN."""
    timed = [
        spec.replace(terms=[t if spec.factor(t.factors[0]).is_constant else t.replace(basis=basis) for t in spec.terms])
        for basis in _EFFECTS
    ]
    for trial in [*(own for own in timed if 2 * own.parameters <= own.runs), spec]:
        with suppress(InputError):
            model = check(trial).model
            return Design.from_variables(model, np.zeros((0, model.variables)))
    check_consistency(spec)
    return Design(spec, np.nan, {f.name: np.full((spec.runs, f.basis.functions), np.nan) for f in spec.factors})


def finished_design(desk: Desk, spec: Spec) -> StoredDesign:
    """There is nothing to search for, so the design is done at once. It is not yet committed."""
    design = _scored(spec)
    ledger.check_room(desk.session, 1)
    row, value = add_design(desk, design.spec), design.value if np.isfinite(design.value) else None
    for job_id in (row.review_id, row.reference_id):
        if value is None and job_id is not None:
            ledger.end(desk.session, job_id, "cancelled")
    ledger.end(desk.session, row.job_id, "done", result=design.result() | {"value": value}, best=value, progress=1)
    desk.session.flush()
    return row


def store_record(desk: Desk, upload: Upload, interpreter: Interpreter, recorded: Recorded) -> StoredDesign:
    names = ", ".join(factor.name for factor in recorded.spec.factors)
    row = finished_design(desk, recorded.spec.replace(name=recorded.spec.name.strip() or f"{names[:100]} experiment"))
    upload.design_id = row.id
    uploads.keep(desk, upload)
    if recorded.logs:
        desk.session.add(uploads.log_row(row.id, upload, interpreter, recorded.logs))
    found = layouts.Provenance(runs=recorded.labels, starts=recorded.starts, is_logged=bool(recorded.logs))
    layouts.keep_provenance(desk, row.id, found)
    desk.save()
    return row
