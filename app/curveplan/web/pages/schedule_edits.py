"""Changing a schedule: its dates, moves that did not go to plan, and incubators' logs. For members only."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Form, HTTPException, Response, UploadFile

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.schedule.schedule import Move
from curveplan.formats.schedule.timetable import MoveNote
from curveplan.model.errors import InputError
from curveplan.store.tables import Upload
from curveplan.web.deps import MEMBERS, AtDesk, Posted, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.forms.answers import answered
from curveplan.web.forms.timetable import clock_field, read_clock_field, read_timetable, timetable_faults
from curveplan.web.forms.values import Faults, by_field
from curveplan.web.pages.common import record_page
from curveplan.web.pages.schedule import clock_words, show_schedule
from curveplan.web.rendering import redirect, render
from curveplan.web.services import schedules, uploads
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.schedules import OpenSchedule, incubators_of, open_schedule

router = APIRouter(prefix="/d/{design_id}/schedule", dependencies=MEMBERS)


@router.post("")
def set_dates(desk: AtDesk, design_id: str, values: Posted) -> Response:
    source = open_design(desk, design_id)
    try:
        schedules.set_timetable(source, read_timetable(values))
    except REFUSALS as error:
        desk.session.rollback()
        return show_schedule(source, values, timetable_faults(error))
    return redirect(f"/d/{design_id}/schedule")


def _moves_at(found: OpenSchedule, due: int) -> dict[int, Move]:
    """By the tray's number. `due` is in seconds since 1970."""
    moves = {n + 1: m for n, own in found.schedule.moves.items() for m in own if m.due.timestamp() == due}
    if not moves:
        raise HTTPException(404, "No move is planned for that time. The dates may have changed: open the schedule.")
    return moves


def _moves_page(found: OpenSchedule, moves: dict[int, Move], values: Values, faults: Faults) -> Response:
    context = clock_words(found.schedule) | {"moves": moves, "values": values, "faults": faults}
    return record_page(found.source.desk, "schedule/moves.html", found.source.row, 422 if faults else 200, **context)


@router.get("/moves/{due}")
def moves_page(desk: AtDesk, design_id: str, due: int, run: int | None = None) -> Response:
    found = open_schedule(open_design(desk, design_id))
    moves = _moves_at(found, due)
    # Someone who is late is likely to say so there and then.
    now, planned = datetime.now(UTC), next(iter(moves.values())).due
    at = now if abs(now - planned).total_seconds() < 12 * 3600 else planned
    values = {"how": "other", "at": clock_field(at, found.schedule.zone)}
    return _moves_page(found, moves, values | {f"tray.{n}": "on" for n in moves if run in (None, n)}, {})


@router.post("/moves/{due}")
def note_moves(desk: AtDesk, design_id: str, due: int, values: Posted) -> Response:
    found = open_schedule(open_design(desk, design_id))
    moves, how = _moves_at(found, due), values.get("how")
    try:
        if not (ticked := [n for n in moves if values.get(f"tray.{n}")]):
            raise InputError("Tick the trays that this is about.")
        at = None if how in ("missed", "planned") else read_clock_field(values, "at")
        notes = [MoveNote(runs=[n], time=moves[n].time, at=at, missed=how == "missed") for n in ticked]
        schedules.note_moves(found.source, notes)
    except REFUSALS as error:
        desk.session.rollback()
        return _moves_page(found, moves, values, by_field(error, ["at"] if how == "other" else []))
    return redirect(f"/d/{design_id}/schedule#happened")


@router.post("/logs")
def add_log(desk: AtDesk, design_id: str, file: UploadFile, incubator: Annotated[int, Form(ge=0)]) -> Response:
    return _add_log(open_design(desk, design_id), uploads.receive(file, "logs", design_id), incubator, Choices())


@router.post("/logs/{upload_id}")
def answer_about_log(
    desk: AtDesk, design_id: str, upload_id: str, incubator: Annotated[int, Form(ge=0)], values: Posted
) -> Response:
    return _add_log(open_design(desk, design_id), desk.find(Upload, upload_id), incubator, answered(values))


def _add_log(source: OpenDesign, upload: Upload, incubator: int, choices: Choices) -> Response:
    desk, home = source.desk, f"/d/{source.row.id}/schedule"
    known = incubators_of(open_schedule(source).schedule)
    try:
        if incubator >= len(known):
            raise InputError("Choose the incubator that this log is from.")
        factor, setting = known[incubator]
        schedules.add_incubator_log(source, upload, factor.name, setting, choices)
    except QuestionError as error:
        desk.save(upload)
        context = {"upload": upload, "incubator": incubator, "question": error.question, "schedule": home}
        return render(desk.request, "upload/incubator.html", 422, **context)
    except REFUSALS as error:
        desk.session.rollback()
        return show_schedule(source, faults={"log": by_field(error, [])[""]}, chosen=incubator)
    return redirect(f"{home}#happened")


@router.post("/logs/{upload_id}/remove")
def remove_log(desk: AtDesk, design_id: str, upload_id: str) -> Response:
    schedules.remove_incubator_log(open_design(desk, design_id), upload_id)
    return redirect(f"/d/{design_id}/schedule#happened")
