"""Keep uploaded files, and turn them into logs and designs."""

import re
import sqlite3
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Literal, cast

from fastapi import File, UploadFile
from sqlalchemy import Engine, Integer, func, literal_column
from sqlalchemy.orm.attributes import set_committed_value
from sqlmodel import Session, col, select

from curveplan.analysis.quality.loggers import Achieved, Logs, compare_logs
from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.designs import read_curves, read_design_json, with_kept
from curveplan.formats.reading.files.encodings import is_json
from curveplan.formats.reading.files.sources import bundle
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.purposes import Purpose, open_upload, read_logs
from curveplan.model.consistency import check_same_conditions
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.store.arrays import pack, unpack
from curveplan.store.tables import Job, StoredDesign, StoredLog, Upload
from curveplan.web.deps import Desk
from curveplan.web.services import layouts
from curveplan.web.services.designs import OpenDesign, open_design, stored_design, submit_design

_LARGE = 2_000_000
Files = Annotated[Sequence[UploadFile], File(description="One file, several, or a ZIP.")]


def _name_of(file: UploadFile) -> str:
    name = re.split(r"[\\/]", file.filename or "")[-1]
    return "".join(letter for letter in name if not unicodedata.category(letter).startswith("C"))[-100:] or "upload"


def receive(
    file: UploadFile | Sequence[UploadFile],
    purpose: Purpose | Literal["sheet"],
    design_id: str | None,
    pasted: str = "",
) -> Upload:
    """An upload's row, not yet added. Several files are kept as one ZIP, and a pasted table as a file."""
    # A browser sends a file with no name if none was chosen.
    sent = [own for own in (file if isinstance(file, Sequence) else [file]) if own.filename or own.size != 0]
    files = [(_name_of(own), own.file.read()) for own in sent]
    files += [("Pasted table.txt", pasted.encode(errors="replace"))] * bool(pasted.strip())
    if not files:
        raise InputError("No file was sent. Choose one, or paste a table.", "file")
    name, content = files[0] if len(files) == 1 else (f"{len(files)} files.zip", bundle(files))
    return Upload(design_id=design_id, purpose=purpose, filename=name, content=content)


def keep(desk: Desk, upload: Upload) -> None:
    """Add the upload ahead of the rows that refer to it."""
    content, session = upload.content, desk.session
    if upload in session or len(content) < _LARGE:
        session.add(upload)
        session.flush()
        return
    # SQLite would make two copies of a value that is passed whole. It takes one that is written in place as it is.
    upload.content = cast(bytes, func.zeroblob(len(content)))
    session.add(upload)
    session.flush()
    row = session.exec(select(literal_column("rowid", Integer)).select_from(Upload).filter_by(id=upload.id)).one()
    with cast(sqlite3.Connection, session.connection().connection.driver_connection).blobopen(
        "upload", "content", row
    ) as blob:
        blob.write(content)
    set_committed_value(upload, "content", content)


def add_log(source: OpenDesign, upload: Upload, choices: Choices) -> StoredLog:
    interpreter = layouts.open_for(source, upload, "logs", choices)
    logs = read_logs(interpreter, source.design)
    row = log_row(source.row.id, upload, interpreter, logs)
    layouts.remember(source, interpreter)
    del interpreter, logs  # storing a long log needs the room
    keep(source.desk, upload)
    source.desk.save(row)
    return row


def log_row(design_id: str, upload: Upload, interpreter: Interpreter, logs: Logs) -> StoredLog:
    details = {
        "filename": upload.filename,
        "series": [[run, factor] for run, factor in logs],
        "choices": interpreter.settled.plain(),
        "notes": interpreter.notes,
        "warnings": interpreter.warnings,
    }
    arrays = pack({str(k): (log.times, log.values) for k, log in enumerate(logs.values())})
    return StoredLog(design_id=design_id, upload_id=upload.id, details=details, arrays=arrays)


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
        return compare_logs(stored_design(Spec.model_validate(job.payload["spec"]), job.result or {}), logs)


def import_design(desk: Desk, upload: Upload, model: Spec | None, choices: Choices, added: int) -> StoredDesign:
    """A design that keeps every run of the file, and adds `added` more. JSON brings a model, if none is given."""
    if is_json(upload.content):
        own, runs = read_design_json(upload.content)
        model = model or own
        check_same_conditions(model, own)
    elif model is None:
        raise InputError("Setpoints need a model to be scored under. Choose the design whose settings to use.", "model")
    elif upload.design_id and (source := open_design(desk, upload.design_id)).spec == model:
        runs = read_curves(interpreter := layouts.open_for(source, upload, "curves", choices))
        layouts.remember(source, interpreter)
    else:
        runs = read_curves(open_upload(upload.content, "curves", model, choices, upload.filename))
    spec = with_kept(model, runs, added).replace(name=f"Runs from {upload.filename}")
    desk.session.add(upload)
    return submit_design(desk, spec)
