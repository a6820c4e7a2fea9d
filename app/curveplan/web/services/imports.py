"""Rebuild an experiment from its archive. An archive is untrusted, so every part is checked before any is kept."""

import json
from dataclasses import fields
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, StringConstraints, TypeAdapter
from sqlalchemy.exc import OperationalError

from curveplan.analysis.paper.result import Fit
from curveplan.analysis.words.conclusion import stored_conclusion
from curveplan.analysis.words.tables import tables_of
from curveplan.formats.answers import findings_of
from curveplan.formats.crate import NOT_OURS, OpenCrate
from curveplan.formats.measured.readings import Reading, check_reading
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.files.sources import checked_size, entries_of
from curveplan.formats.schedule.timetable import Diary
from curveplan.inference.observations import Experiment, Options
from curveplan.jobs import ledger
from curveplan.model import caps
from curveplan.model.consistency import check_consistency
from curveplan.model.errors import InputError
from curveplan.model.estimability import check
from curveplan.model.packing import from_plain
from curveplan.model.spec import Basis, Spec, Strict, Text
from curveplan.store.arrays import unpack
from curveplan.store.tables import (
    Job,
    StoredAnalysis,
    StoredChange,
    StoredDesign,
    StoredLayout,
    StoredLog,
    StoredSchedule,
    StoredSheet,
    Titled,
    Upload,
    new_id,
)
from curveplan.web.deps import Desk
from curveplan.web.figures.chosen import pictures_of
from curveplan.web.services.archives import FORMAT, RECORD, with_new_ids
from curveplan.web.services.designs import add_design, stored_design
from curveplan.web.services.layouts import Provenance
from curveplan.web.services.sheets import Contents

_Id = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{32}$")]
_Instant = Annotated[float, Field(ge=0, le=2**33)]
_Long = Annotated[str, StringConstraints(max_length=caps.NOTES_LENGTH)]
_Json = dict[str, Any]
_READINGS = TypeAdapter(list[Reading])


class _Linked(Strict):
    id: _Id
    created: _Instant


class _Titled(_Linked):
    name: Annotated[str, StringConstraints(max_length=300)]
    summary: _Long
    notes: _Long
    keywords: str
    archived: bool
    withdrawn: bool


class _Design(_Titled):
    parent_id: _Id | None = None
    spec: Spec
    result: _Json
    version: Text
    diary: Diary | None = None


class _Upload(_Linked):
    design_id: _Id
    purpose: Literal["responses", "logs", "curves", "sheet", "table"]
    filename: Text
    path: Text


class _Log(_Linked):
    design_id: _Id
    upload_id: _Id
    details: _Json
    path: Text


class _Layout(_Linked):
    design_id: _Id
    fingerprint: Text
    choices: _Json


class _Sheet(_Titled):
    design_id: _Id
    upload_id: _Id
    details: _Json


class _Analysis(_Sheet):
    path: Text
    error: _Long | None = None


class _Effect(Strict):
    edits: list[tuple[_Json | None, _Json | None]]
    raised: list[_Json]
    closed: list[_Json]
    repeated: int
    warnings: list[_Long] = Field(default_factory=list)


class _Change(Strict):
    id: int
    design_id: _Id
    at: _Instant
    who: Annotated[str, StringConstraints(max_length=60)]
    how: Text
    upload_id: _Id | None = None
    undoes: int | None = None
    effect: _Effect


class _Record(Strict):
    format: int
    shown: _Id
    designs: Annotated[list[_Design], Field(min_length=1, max_length=50)]
    uploads: list[_Upload] = Field(default_factory=list)
    logs: list[_Log] = Field(default_factory=list)
    layouts: Annotated[list[_Layout], Field(max_length=caps.UPLOAD_FILES)]
    analyses: list[_Analysis] = Field(default_factory=list)
    sheets: Annotated[list[_Sheet], Field(max_length=caps.UPLOAD_FILES)]
    changes: Annotated[list[_Change], Field(max_length=caps.MEASURED)]


class _Used(Strict):
    state: int
    measures: list[str]
    unfinished: list[int]


class _FileDetails(BaseModel):
    """What pages take for granted in a row's details."""

    filename: str
    choices: Choices
    notes: list[str]
    warnings: list[str]
    table: _Used | None = None


class _FitDetails(_FileDetails):
    version: Text = ""
    logged: bool
    logged_runs: int = 0
    simulated: bool
    response: str = ""
    response_unit: str
    options: Options | None = None
    response_basis: Basis | None = None
    sheet: _Id | None = None
    earlier: _Id | None = None
    entered: list[tuple[int, float]] = Field(default_factory=list)


def _need(condition: object, what: str) -> None:
    if not condition:
        raise InputError(f"This archive is damaged: {what}. Use a fresh copy.", "file")


def _arrays(blob: bytes) -> dict[str, Any]:
    checked_size(entries_of(blob), 0)
    arrays = unpack(blob)
    _need(all(own.dtype.kind in "fiub" for own in arrays.values()), "an array does not hold numbers")
    return arrays


class _Importer:
    """Rows are made and checked first, and then added in one short transaction."""

    def __init__(self, desk: Desk, content: bytes) -> None:
        self.desk, self.crate = desk, OpenCrate(content)
        if RECORD not in self.crate:
            raise InputError(NOT_OURS, "file")
        data = json.loads(self.crate.read(RECORD))
        if data["format"] != FORMAT:
            raise InputError("A later release of Curveplan made this archive. Upgrade to import it.", "file")
        self.record = _Record.model_validate(with_new_ids(data)[0])
        self.specs = {own.id: own.spec for own in self.record.designs}

    def _check_designs(self) -> None:
        earlier = set[str]()
        for own in self.record.designs:
            _need(own.parent_id in earlier if earlier else not own.parent_id, "its rounds are out of order")
            earlier.add(own.id)
            value = own.result["value"]
            _need(value is None or (isinstance(value, float) and np.isfinite(value)), "a design has no value")
            check_consistency(own.spec) if value is None else check(own.spec)
            design = stored_design(own.spec, own.result)
            _need(all(len(rows) == own.spec.runs for rows in design.coefficients.values()), "runs are missing")
            curves = [curve for run in design.runs for curve in run.values()]
            _need(all(np.isfinite(each.outline()).all() for each in curves), "a curve has gaps")

    def _add_design(self, own: _Design) -> None:
        """Its proof is worked out afresh. No job of an archive may stand in for the same work on this server."""
        session, value = self.desk.session, own.result["value"]
        row = add_design(self.desk, own.spec)
        row.sqlmodel_update(own.model_dump(include={*_Titled.model_fields, "parent_id"}))
        self._titled(row)
        for job_id in filter(None, (row.review_id, row.reference_id)):
            ledger.change(session, job_id, fingerprint=new_id())
            if value is None:
                ledger.end(session, job_id, "cancelled")
        found = {"result": own.result, "best": value, "version": own.version, "fingerprint": new_id()}
        ledger.end(session, row.job_id, "done", progress=1, **found)
        session.flush()
        if own.diary:
            session.add(StoredSchedule(design_id=row.id, details=own.diary.plain()))

    def _titled(self, row: Titled) -> Titled:
        row.index_words()
        return row

    def _log(self, own: _Log) -> StoredLog:
        arrays, spec = _arrays(blob := self.crate.read(own.path)), self.specs[own.design_id]
        _FileDetails.model_validate(own.details)
        for k, (run, name) in enumerate(own.details["series"]):
            is_whole = arrays[str(k)].ndim == 2 and len(arrays[str(k)]) == 2 and np.isfinite(arrays[str(k)]).all()
            _need(is_whole and run in range(spec.runs) and spec.factor(name), "a log is not one of its runs'")
        return StoredLog(**own.model_dump(exclude={"path"}), arrays=blob)

    def _analysis(self, own: _Analysis) -> tuple[StoredAnalysis, Job | None]:
        details = _FitDetails.model_validate(own.details)
        row = StoredAnalysis(**own.model_dump(exclude={"path", "error"}), arrays=b"")
        row.details = row.details | {"imported": True}
        self._titled(row)
        if details.options is None:
            row.arrays = self.crate.read(f"{own.path}/fit.npz")
            has_fit = {field.name for field in fields(Fit)} <= _arrays(row.arrays).keys()
            _need(has_fit and details.response_basis, "a fit is not whole")
            return row, None
        payload = json.loads(self.crate.read(f"{own.path}/{'unfitted' if own.error else 'input'}.json"))
        check_consistency((experiment := from_plain(Experiment, payload)).spec.replace(groups=[]))
        job = Job(kind="fit", fingerprint=new_id(), version=details.version, priority=0, payload=payload, progress=1)
        job.status, job.error = "failed" if own.error else "done", own.error
        if not own.error:
            job.result = json.loads(self.crate.read(f"{own.path}/result.json"))
            found = stored_conclusion(job.result or {})
            found = found if found.account else found.completed(experiment)
            _need(findings_of(found, []) and pictures_of(found, experiment) and tables_of(found), "a result is empty")
        return row, job

    def _sheet(self, own: _Sheet) -> Titled:
        _FileDetails.model_validate(own.details)
        parts = {part.id for part in from_plain(Contents, own.details).parts}
        fitted = {each.id for each in self.record.analyses if "options" in each.details}
        _need(parts and parts <= fitted, "a sheet's analyses are missing")
        return self._titled(StoredSheet(**own.model_dump()))

    def _change(self, own: _Change) -> StoredChange:
        did, spec = own.effect, self.specs[own.design_id]
        _need(all(old or new for old, new in did.edits), "a change is empty")
        groups = [*did.edits, did.raised, did.closed]
        read = iter(_READINGS.validate_python([each for group in groups for each in group if each]))
        plain: list[list[_Json | None]] = []
        for group in groups:
            readings = [next(read) if each else None for each in group]
            for reading in filter(None, readings):
                check_reading(spec, reading, is_typed=False)
            plain.append([each.plain() if each else None for each in readings])
        _need(all(plain[-1] + plain[-2]), "a conflict is empty")
        effect = did.plain() | {"edits": plain[:-2], "raised": plain[-2], "closed": plain[-1]}
        return StoredChange(**own.model_dump(exclude={"id", "effect", "undoes"}), key=new_id(), effect=effect)

    def run(self) -> StoredDesign:
        record, session = self.record, self.desk.session
        self._check_designs()
        _need(record.shown in self.specs, "its design is missing")
        _need(sum(len(own.effect.edits) for own in record.changes) <= 5 * caps.MEASURED, "its history is too long")
        for own in record.layouts:
            (Provenance if own.fingerprint == "provenance" else Choices).model_validate(own.choices)
        files = [
            Upload(**own.model_dump(exclude={"path"}), content=self.crate.read(own.path)) for own in record.uploads
        ]
        rows = [*map(self._log, record.logs), *map(self._sheet, record.sheets)]
        rows += [StoredLayout(**own.model_dump()) for own in record.layouts]
        fits, changes = [*map(self._analysis, record.analyses)], [*map(self._change, record.changes)]
        ledger.check_room(session, 2 * len(record.designs))
        for design in record.designs:
            self._add_design(design)
        session.add_all([*files, *filter(None, (job for _, job in fits))])
        session.flush()
        for row, job in fits:
            row.job_id = job.id if job else None
        session.add_all([*rows, *(row for row, _ in fits)])
        numbers: dict[int | None, int] = {}
        for given, change in zip(record.changes, changes, strict=True):
            change.undoes = numbers.get(given.undoes)
            session.add(change)
            session.flush()
            numbers[given.id] = change.id
        self.desk.save()
        return self.desk.find(StoredDesign, record.shown)


def import_archive(desk: Desk, content: bytes) -> StoredDesign:
    """As a new experiment with new links. Raises InputError, and then nothing is stored."""
    try:
        return _Importer(desk, content).run()
    except (InputError, OperationalError, ledger.QueueFullError):
        desk.session.rollback()
        raise
    except Exception as error:  # of many kinds, since any part may have any shape
        desk.session.rollback()
        raise InputError("This archive is damaged: its parts do not fit together. Use a fresh copy.", "file") from error
