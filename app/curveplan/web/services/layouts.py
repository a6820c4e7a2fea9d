"""Open an upload with all that its design knows: the plan, the runs' names, and the answers about earlier files."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from sqlmodel import select

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.purposes import Purpose, expected_words, open_tables
from curveplan.formats.reading.questions import merged
from curveplan.formats.reading.tables.grid import Tables, read_tables
from curveplan.formats.setpoints import time_zone
from curveplan.model.spec import MINUTES, Strict
from curveplan.store.tables import StoredLayout, Upload
from curveplan.web.deps import Desk
from curveplan.web.services import schedules
from curveplan.web.services.designs import OpenDesign

# These are true of one file, and not of others that look like it.
_OF_ONE_FILE = {"run", "start", "year", "timezone", "sheet", "afresh", "error_codes", "joined", "columns", "taken_at"}
# Each of these answers has a key for either side, so a new answer replaces them together.
_PAIRS = ({"keep_zeros", "drop_zeros"}, {"tables", "tables_apart"})
# In place of a fingerprint, for the row that holds a design's `Provenance`.
_PROVENANCE = "provenance"
_latest: dict[tuple[str, tuple[str, ...]], Tables] = {}


class Provenance(Strict):
    """Of runs that were read from files: their labels there, and the minutes since 1970 at which dated logs begin.

    With `is_logged`, the design's curves are its logs, so there is no plan to hold those against.
    """

    runs: dict[str, int]
    starts: dict[int, float]
    is_logged: bool = False


def _row(desk: Desk, design_id: str, fingerprint: str) -> StoredLayout | None:
    return desk.session.exec(select(StoredLayout).filter_by(design_id=design_id, fingerprint=fingerprint)).first()


def provenance(desk: Desk, design_id: str) -> Provenance | None:
    """None for a design that was planned here."""
    row = _row(desk, design_id, _PROVENANCE)
    return Provenance(**row.choices) if row else None


def keep_provenance(desk: Desk, design_id: str, found: Provenance) -> None:
    desk.session.add(StoredLayout(design_id=design_id, fingerprint=_PROVENANCE, choices=found.plain()))


def tables_of(desk: Desk, upload: Upload, words: tuple[str, ...]) -> Tables:
    """A stored upload is read again after each answer, so the latest one's cells are kept at hand."""
    if upload not in desk.session:
        return read_tables(upload.content, words)
    if (found := _latest.get((upload.id, words))) is None:
        _latest.clear()
        found = _latest[upload.id, words] = read_tables(upload.content, words)
    return found


def _scheduled(source: OpenDesign, choices: Choices) -> dict[int, float]:
    """Each run's first minute, as the reader counts them: on the lab's clock, or in UTC if it is told the zone."""
    diary, starts = schedules.diary_of(source.desk, source.row.id), schedules.run_starts(source)
    if diary and not choices.timezone:
        zone = time_zone(diary.timetable.timezone)
        starts = {n: start.astimezone(zone).replace(tzinfo=UTC) for n, start in starts.items()}
    return {n: start.timestamp() / 60 for n, start in starts.items()}


def open_for(source: OpenDesign, upload: Upload, purpose: Purpose, choices: Choices) -> Interpreter:
    desk, spec = source.desk, source.spec
    tables = tables_of(desk, upload, expected_words(purpose, spec))
    interpreter = open_tables(tables, purpose, spec, choices, upload.filename)
    known, earlier = interpreter.known, _row(desk, source.row.id, interpreter.fingerprint)
    if purpose != "curves":
        own = provenance(desk, source.row.id) or Provenance(runs={}, starts={})
        starts = _scheduled(source, choices) | own.starts if purpose == "responses" else {}
        length, now = timedelta(minutes=spec.duration * MINUTES[spec.time_unit]), datetime.now(UTC)
        going = {run for run, start in schedules.run_starts(source).items() if start < now < start + length}
        known = replace(known, planned=source.design.runs, run_names=own.runs, starts=starts, under_way=going)
    return replace(interpreter, known=known, remembered=earlier.choices if earlier else {})


def remember(source: OpenDesign, interpreter: Interpreter) -> None:
    """Add what was answered to the session, for the design's next file with the same headings."""
    said = {key: value for key, value in interpreter.choices.plain().items() if key not in _OF_ONE_FILE}
    if said.pop("roles", None):  # each of a sheet's responses is read in turn, so none was preferred
        said.pop("use", None)
    if not (answers := merged(said, interpreter.inquiry.answers)):
        return
    row = _row(source.desk, source.row.id, interpreter.fingerprint)
    row = row or StoredLayout(design_id=source.row.id, fingerprint=interpreter.fingerprint, choices={})
    outdated = {key for pair in _PAIRS if pair & answers.keys() for key in pair}
    row.choices = merged({key: value for key, value in row.choices.items() if key not in outdated}, answers)
    source.desk.session.add(row)
