"""Keep uploaded files, and turn them into logs and designs."""

import re
import unicodedata
from functools import lru_cache

import numpy as np
from fastapi import UploadFile
from sqlalchemy import Engine
from sqlmodel import Session, col, select

from curveplan.analysis.loggers import Achieved, Logs, compare_logs
from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.designs import read_curves, read_design_json, with_kept
from curveplan.formats.reading.encodings import is_json
from curveplan.formats.reading.purposes import Purpose, open_upload, read_logs
from curveplan.model.consistency import check_same_conditions
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.store.arrays import pack, unpack
from curveplan.store.tables import Job, StoredDesign, StoredLog, Upload
from curveplan.web.deps import Desk
from curveplan.web.services.designs import OpenDesign, submit_design


def receive(file: UploadFile, purpose: Purpose, design_id: str | None) -> Upload:
    """An upload's row, not yet added."""
    name = re.split(r"[\\/]", file.filename or "")[-1]
    name = "".join(letter for letter in name if not unicodedata.category(letter).startswith("C"))[-100:]
    return Upload(design_id=design_id, purpose=purpose, filename=name or "upload", content=file.file.read())


def keep(desk: Desk, upload: Upload) -> None:
    """Add the upload ahead of the rows that refer to it."""
    desk.session.add(upload)
    desk.session.flush()


def add_log(source: OpenDesign, upload: Upload, choices: Choices) -> StoredLog:
    interpreter = open_upload(upload.content, "logs", source.spec, choices)
    logs = read_logs(interpreter, source.design)
    details = {
        "filename": upload.filename,
        "series": [[run, factor] for run, factor in logs],
        "choices": choices.plain(),
        "notes": interpreter.notes,
        "warnings": interpreter.warnings,
    }
    arrays = pack({str(k): np.stack([log.times, log.values]) for k, log in enumerate(logs.values())})
    keep(source.desk, upload)
    row = StoredLog(design_id=source.row.id, upload_id=upload.id, details=details, arrays=arrays)
    source.desk.save(row)
    return row


def achieved(source: OpenDesign) -> Achieved | None:
    """The design's logs against its plan, or None if it has none."""
    query = select(StoredLog.id).where(StoredLog.design_id == source.row.id).order_by(col(StoredLog.created))
    log_ids = tuple(source.desk.session.exec(query))
    return _achieved(source.desk.lab.engine, source.job.id, log_ids) if log_ids else None


@lru_cache(maxsize=8)
def _achieved(engine: Engine, job_id: int, log_ids: tuple[str, ...]) -> Achieved:
    logs: Logs = {}
    with Session(engine) as session:
        job = session.get_one(Job, job_id)
        for log_id in log_ids:
            row = session.get_one(StoredLog, log_id)
            arrays = unpack(row.arrays)
            logs |= {(run, name): Readings(*arrays[str(k)]) for k, (run, name) in enumerate(row.details["series"])}
        return compare_logs(Design.from_result(Spec.model_validate(job.payload["spec"]), job.result or {}), logs)


def import_design(desk: Desk, upload: Upload, model: Spec | None, choices: Choices, added: int) -> StoredDesign:
    """A design that keeps every run of the file, and adds `added` more. JSON brings a model, if none is given."""
    if is_json(upload.content):
        own, runs = read_design_json(upload.content)
        model = model or own
        check_same_conditions(model, own)
    elif model is None:
        raise InputError("Setpoints need a model to be scored under. Choose the design whose settings to use.", "model")
    else:
        runs = read_curves(open_upload(upload.content, "curves", model, choices))
    spec = with_kept(model, runs, added).replace(name=f"Runs from {upload.filename}")
    desk.session.add(upload)
    return submit_design(desk, spec)
