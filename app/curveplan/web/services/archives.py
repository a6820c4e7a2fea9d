"""One archive of an experiment: files for people, and the record from which another Curveplan rebuilds it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, TypeVar

from fastapi import HTTPException
from sqlmodel import col, select

from curveplan.analysis.words.tables import tables_of
from curveplan.formats import summary
from curveplan.formats.crate import Item, crate
from curveplan.formats.delimited import csv_bytes, file_stem
from curveplan.formats.measured.tidy import dictionary, tidy_rows
from curveplan.formats.programme import programme_rows
from curveplan.model.errors import InputError
from curveplan.model.version import __version__
from curveplan.store.tables import (
    StoredAnalysis,
    StoredLayout,
    StoredLog,
    StoredSheet,
    Upload,
    new_id,
)
from curveplan.web.figures.chosen import every_picture
from curveplan.web.figures.printed import printed
from curveplan.web.services import corrections, joining, schedules
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.exports import Export, ExportOptions
from curveplan.web.services.fits import OpenFit
from curveplan.web.services.measured import Measured

# Raise this when an earlier release would misread the record.
FORMAT, RECORD = 1, "curveplan.json"
Owned = TypeVar("Owned", StoredAnalysis, StoredLayout, StoredLog, StoredSheet, Upload)
_SCRIPT = f'''"""Fit each result again from its stored input, and compare. Needs Curveplan {__version__}."""

from pathlib import Path

import curveplan

for folder, is_same in curveplan.reproduce(Path(__file__).parent).items():
    print(folder, "is the same" if is_same else "DIFFERS")
'''


def with_new_ids(record: Any) -> tuple[Any, set[str]]:
    """An id opens a link, so none leaves a server or comes into one as it is. Also gives the new ones."""
    ids = defaultdict[str, str](new_id)
    text = re.sub(r'(?<=")[0-9a-f]{32}(?=")', lambda found: ids[found[0]], json.dumps(record))
    return json.loads(text), set(ids.values())


def _json(data: object) -> bytes:
    return json.dumps(data, separators=(",", ":")).encode()


class _Packer:
    """Each method gives its files, and adds its rows to `record`."""

    def __init__(self, source: OpenDesign) -> None:
        self.source, self.desk = source, source.desk
        rounds = [open_design(source.desk, own.id) for own in Measured(source).rounds]
        self.rounds = [own for own in rounds if own.job.result]
        self.tables = {own.row.id: joining.opened(own).table for own in self.rounds}
        self.record = defaultdict[str, list[dict[str, Any]]](list)

    def _rows(self, kind: type[Owned]) -> list[Owned]:
        query = select(kind).where(col(kind.design_id).in_(self.tables)).order_by(col(kind.created))
        return list(self.desk.session.exec(query))

    def _round(self, own: OpenDesign, folder: str) -> Iterator[Item]:
        diary, cells = schedules.diary_of(self.desk, own.row.id), self.tables[own.row.id].cells.values()
        row = own.row.model_dump(exclude={"job_id", "review_id", "reference_id", "listed"})
        found = {"spec": own.job.payload["spec"], "result": own.job.result, "version": own.job.version}
        self.record["designs"].append(row | found | {"diary": diary and diary.plain()})
        yield Item(f"{folder}/spec.json", "What was asked of the design.", _json(found["spec"]))
        if own.job.best is not None:
            text = summary.methods(own.design, own.job.version, own.efficiency_bound)
            yield Item(f"{folder}/methods.txt", "How the runs were designed.", text.encode())
        export = Export(own, ExportOptions())
        try:
            content = csv_bytes(programme_rows(export.programmes(export.runs), False))
            yield Item(f"{folder}/programmes.csv", "Each run's holds and ramps.", content)
            if diary:
                calendar = schedules.open_schedule(own).calendar(with_link=False)
                yield Item(f"{folder}/schedule.ics", "The tasks, as a calendar.", calendar)
        except InputError as error:
            yield Item(f"{folder}/left-out.txt", "Why a programme or a schedule is not here.", str(error).encode())
        if cells:
            meanings = csv_bytes([("column", "meaning"), *dictionary(own.spec, cells)])
            yield Item(f"{folder}/readings.csv", "Every reading of its runs.", csv_bytes(tidy_rows(own.spec, cells)))
            yield Item(f"{folder}/dictionary.csv", "What each column of readings.csv means.", meanings)

    def _files(self) -> Iterator[Item]:
        for k, upload in enumerate(self._rows(Upload), 1):
            name = PurePath(upload.filename)
            folder = {"table": "fitted-readings", "logs": "logs"}.get(upload.purpose, "originals")
            path = f"{folder}/{k}-{file_stem(name.stem)}.{file_stem(name.suffix or 'txt')}"
            self.record["uploads"].append(upload.model_dump(exclude={"content"}) | {"path": path})
            yield Item(path, f"{upload.filename}, unchanged.", upload.content)
        for k, log in enumerate(self._rows(StoredLog), 1):
            self.record["logs"].append(log.model_dump(exclude={"arrays"}) | {"path": (path := f"logs/read-{k}.npz")})
            yield Item(path, "A log's times and values as they were read, for NumPy.", log.arrays)

    def _paper(self, fit: OpenFit, folder: str, is_latest: bool) -> Iterator[Item]:
        """Figures are slow to draw, so results that were superseded have only their words and tables."""
        found, mark = fit.conclusion, "Simulated data" * bool(fit.row.details["simulated"])
        pictures = every_picture(found, fit.experiment) if is_latest else []
        captions = [f"Figure {k}. {own.caption}" for k, own in enumerate(pictures, 1)]
        answer = " ".join(found.answer.sentences)
        text = "\n\n".join([fit.row.name, fit.row.summary, answer, fit.methods, *fit.citations, *captions])
        yield Item(f"{folder}/report.txt", "The answer, methods, citations and captions.", text.encode())
        for k, own in enumerate(tables_of(found), 1):
            notes = [[note] for note in (own.note, mark) if note]
            yield Item(f"{folder}/table-{k}.csv", own.title, csv_bytes([own.headings, *own.rows, *notes]))
        for k, picture in enumerate(pictures, 1):
            yield Item(f"{folder}/figure-{k}.svg", picture.caption, printed(picture.figure, "svg", "single", mark))

    def _results(self) -> Iterator[Item]:
        fits = [OpenFit(self.desk, own) for own in self._rows(StoredAnalysis)]
        fits = [own for own in fits if own.row.job_id is None or own.status == "done" or own.row.details.get("sheet")]
        latest = {
            (own.row.details.get("response"), own.row.details["options"]["response_kind"]): own.row.id
            for own in fits
            if own.row.job_id and not own.row.archived
        }
        for k, fit in enumerate(fits, 1):
            folder = f"results/{k:03d}-{file_stem(fit.row.details.get('response', 'response'))}"
            is_done = fit.row.job_id is None or fit.status == "done"
            error = None if is_done else fit.job.error or "It had not finished when the archive was made."
            self.record["analyses"].append(
                fit.row.model_dump(exclude={"arrays", "job_id"}) | {"path": folder, "error": error}
            )
            if fit.row.job_id is None:
                yield Item(f"{folder}/fit.npz", "A fit by the paper's estimator, for NumPy.", fit.row.arrays)
                continue
            name = "input.json" if is_done else "unfitted.json"
            yield Item(f"{folder}/{name}", "The readings, curves and options of the fit.", _json(fit.job.payload))
            if is_done:
                yield Item(f"{folder}/result.json", "The whole result, unrounded.", _json(fit.job.result))
                yield from self._paper(fit, folder, fit.row.id in latest.values())

    def items(self) -> Iterator[Item]:
        for k, own in enumerate(self.rounds, 1):
            yield from self._round(own, f"round-{k}")
        yield from self._files()
        yield from self._results()
        measured = Measured(self.source)
        yield Item("history.csv", "Every change to the readings.", corrections.history_csv(measured))
        yield Item("reproduce.py", "Fits each result again, and compares it with the stored one.", _SCRIPT.encode())
        self.record["sheets"] = [own.model_dump() for own in self._rows(StoredSheet)]
        self.record["layouts"] = [own.model_dump() for own in self._rows(StoredLayout)]
        self.record["changes"] = [own.model_dump(exclude={"key"}) for own in measured.changes()]
        whole = {"format": FORMAT, "shown": self.source.row.id} | self.record
        yield Item(RECORD, "What another Curveplan needs to import this.", _json(with_new_ids(whole)[0]))


def archive_of(source: OpenDesign) -> bytes:
    """All its rounds. Rehearsals are left out, since they are of made-up data."""
    if source.job.result is None:
        raise HTTPException(
            409, "This design has no curves yet, so there is nothing to archive. Wait until it is done."
        )
    row = source.row
    description = " ".join(filter(None, [f"{row.summary}.", row.notes]))
    return crate(f"{file_stem(row.name)}-archive", row.name, description, _Packer(source).items())
