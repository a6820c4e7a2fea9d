"""Store analyses of uploaded measurements. The paper's estimator is fitted here, and the other models in `fits`."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from fastapi import HTTPException
from sqlmodel import select

from curveplan.analysis.paper.fitting import fit_responses
from curveplan.analysis.paper.result import Fit
from curveplan.analysis.readings import Readings
from curveplan.formats.measurements import check_has_curves, pooling_warnings
from curveplan.formats.reading.columns import Choices, Kind
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.responses import Responses, read_responses
from curveplan.model.curves import Run
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Basis
from curveplan.model.version import __version__
from curveplan.model.wording import counted
from curveplan.store.arrays import pack, unpack
from curveplan.store.tables import StoredAnalysis, StoredLog, Upload
from curveplan.web.deps import Desk
from curveplan.web.services import layouts, schedules, uploads
from curveplan.web.services.designs import OpenDesign, open_design


def has_real_runs(source: OpenDesign) -> bool:
    """Whether anything is known of what the runs really had."""
    logged = source.desk.session.exec(select(StoredLog.id).filter_by(design_id=source.row.id)).first()
    return bool(logged or schedules.departure(source))


def real_runs(source: OpenDesign) -> list[Run]:
    """The curves as they were: a run's own log, or else its tray's history, or else the plan."""
    achieved, trays = uploads.achieved(source), schedules.real_runs(source)
    if achieved is None and trays is None:
        raise InputError("This design has no logger files yet. Upload them, or fit the planned curves.", "logged")
    runs = [dict(run) for run in trays or source.design.runs]
    if achieved:
        for log in achieved.tracking:
            for name in [log.factor, *(factor.name for factor in source.spec.patterns_on(log.factor))]:
                runs[log.run - 1][name] = achieved.runs[log.run - 1][name]
    return runs


def read_upload(source: OpenDesign, upload: Upload, choices: Choices, kind: Kind) -> tuple[Interpreter, Responses]:
    interpreter = layouts.open_for(source, upload, "responses", choices)
    return interpreter, read_responses(interpreter, kind)


def store_analysis(
    source: OpenDesign,
    upload: Upload,
    interpreter: Interpreter,
    responses: Responses,
    details: dict[str, Any],
    *,
    arrays: bytes = b"",
    job_id: int | None = None,
) -> StoredAnalysis:
    """`details` are what the model adds to those of the file."""
    details = details | {
        "version": __version__,
        "filename": upload.filename,
        "choices": interpreter.settled.plain(),
        "response": responses.name,
        "response_unit": responses.unit,
        "simulated": responses.simulated,
        "notes": interpreter.notes,
        "warnings": [*dict.fromkeys(interpreter.warnings), *details.get("warnings", [])],
    }
    count = sum(len(readings.times) for readings in responses.runs.values())
    layouts.remember(source, interpreter)
    uploads.keep(source.desk, upload)
    row = StoredAnalysis(
        name=f"{'Simulated results' if responses.simulated else 'Results'} of {source.row.name[:95]}",
        summary=f"{counted(count, 'measurement')} in {counted(len(responses.runs), 'run')}, from {upload.filename}",
        design_id=source.row.id,
        upload_id=upload.id,
        details=details,
        arrays=arrays,
        job_id=job_id,
    )
    row.index_words()
    source.desk.save(row)
    return row


def analyse(source: OpenDesign, upload: Upload, choices: Choices, basis: Basis | str, logged: bool) -> StoredAnalysis:
    """Fit the upload by the paper's estimator, with the logged curves in place of the planned ones if `logged`."""
    design = source.design
    interpreter, responses = read_upload(source, upload, choices, "amount")
    check_has_curves(responses)
    z = design.model.matrix_of(real_runs(source)) if logged else design.matrix
    fit, basis, warnings = fit_responses(design.model, z, responses.runs, basis)
    shown = {f"observed {n}": readings.thinned(600) for n, readings in responses.runs.items()}
    arrays = pack(vars(fit) | {name: np.stack([own.times, own.values]) for name, own in shown.items()})
    details = {"response_basis": basis.plain(), "logged": logged, "warnings": pooling_warnings(responses) + warnings}
    return store_analysis(source, upload, interpreter, responses, details, arrays=arrays)


@dataclass(frozen=True)
class OpenAnalysis:
    row: StoredAnalysis
    design: Design
    fit: Fit
    observed: dict[int, Readings]

    @property
    def unit(self) -> str:
        return str(self.row.details["response_unit"])


def open_analysis(desk: Desk, analysis_id: str) -> OpenAnalysis:
    row = desk.find(StoredAnalysis, analysis_id)
    if row.job_id is not None:
        raise HTTPException(409, "Only an analysis by the paper's estimator has this. Open the analysis's own link.")
    arrays = unpack(row.arrays)
    fit = Fit(**{field.name: arrays.pop(field.name) for field in fields(Fit)})
    observed = {int(name.split()[1]): Readings(*pair) for name, pair in arrays.items()}
    return OpenAnalysis(row, open_design(desk, row.design_id).design, fit, observed)
