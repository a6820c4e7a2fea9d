"""Fit uploaded measurements, and read the fits back."""

from dataclasses import dataclass, fields

import numpy as np

from curveplan.analysis.fit import Fit
from curveplan.analysis.fitting import fit_responses
from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.purposes import open_upload, read_responses
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Basis
from curveplan.model.version import __version__
from curveplan.model.wording import counted
from curveplan.store.arrays import pack, unpack
from curveplan.store.tables import StoredAnalysis, Upload
from curveplan.web.deps import Desk
from curveplan.web.services import uploads
from curveplan.web.services.designs import OpenDesign, open_design


def analyse(source: OpenDesign, upload: Upload, choices: Choices, basis: Basis | str, logged: bool) -> StoredAnalysis:
    """Fit the upload, with the logged curves in place of the planned ones if `logged`."""
    design = source.design
    interpreter = open_upload(upload.content, "responses", design.spec, choices)
    responses = read_responses(interpreter)
    z = design.matrix
    if logged:
        if (achieved := uploads.achieved(source)) is None:
            raise InputError("This design has no logger files yet. Upload them, or fit the planned curves.", "logged")
        z = achieved.matrix
    fit, basis, warnings = fit_responses(design.model, z, responses.runs, basis)
    shown = {f"observed {n}": readings.thinned(600) for n, readings in responses.runs.items()}
    details = {
        "version": __version__,
        "filename": upload.filename,
        "choices": choices.plain(),
        "response_basis": basis.plain(),
        "response_unit": responses.unit,
        "simulated": responses.simulated,
        "logged": logged,
        "notes": interpreter.notes,
        "warnings": [*dict.fromkeys(interpreter.warnings), *warnings],
    }
    count = sum(len(readings.times) for readings in responses.runs.values())
    uploads.keep(source.desk, upload)
    row = StoredAnalysis(
        name=f"{'Simulated results' if responses.simulated else 'Results'} of {source.row.name[:95]}",
        summary=f"{counted(count, 'measurement')} in {counted(len(responses.runs), 'run')}, from {upload.filename}",
        design_id=source.row.id,
        upload_id=upload.id,
        details=details,
        arrays=pack(vars(fit) | {name: np.stack([own.times, own.values]) for name, own in shown.items()}),
    )
    row.index_words()
    source.desk.save(row)
    return row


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
    arrays = unpack(row.arrays)
    fit = Fit(**{field.name: arrays.pop(field.name) for field in fields(Fit)})
    observed = {int(name.split()[1]): Readings(*pair) for name, pair in arrays.items()}
    return OpenAnalysis(row, open_design(desk, row.design_id).design, fit, observed)
