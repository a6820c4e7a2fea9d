"""Keep a design's schedule, what was noted against it, and its incubators' logs."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from fastapi import HTTPException
from sqlmodel import select

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.purposes import open_upload, read_logs
from curveplan.formats.schedule import clocks, history
from curveplan.formats.schedule.calendar import calendar_file, dropped_tasks
from curveplan.formats.schedule.schedule import Schedule
from curveplan.formats.schedule.tasks import Task, tasks_of
from curveplan.formats.schedule.timetable import Diary, IncubatorLog, MoveNote, Timetable
from curveplan.model.curves import Run
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import CONSTANT, Factor, Spec, Term
from curveplan.model.wording import describe_setting, listed
from curveplan.store.tables import StoredSchedule, Upload
from curveplan.web.deps import Desk
from curveplan.web.rendering import link
from curveplan.web.services.designs import OpenDesign

MOST_LOGS = 60
# A diary is stored whole, so two people who note moves at once must take turns, or one note would be lost.
_EDITING = threading.Lock()


def _stored(desk: Desk, design_id: str) -> StoredSchedule | None:
    query = select(StoredSchedule).where(StoredSchedule.design_id == design_id)
    return desk.session.exec(query.execution_options(populate_existing=True)).first()


def diary_of(desk: Desk, design_id: str) -> Diary | None:
    row = _stored(desk, design_id)
    return Diary.model_validate(row.details) if row else None


def store_diary(desk: Desk, design_id: str, diary: Diary) -> None:
    """Unchecked, since the design may still be on its way."""
    row = _stored(desk, design_id) or StoredSchedule(design_id=design_id, details={})
    row.details = diary.replace(revision=diary.revision + 1).plain()
    desk.save(row)


@dataclass(frozen=True)
class OpenSchedule:
    source: OpenDesign
    schedule: Schedule

    @cached_property
    def tasks(self) -> list[Task]:
        return tasks_of(self.schedule)

    @property
    def link(self) -> str:
        return link(self.source.desk.request, f"/d/{self.source.row.id}/schedule")

    def calendar(self, with_link: bool = True) -> bytes:
        # The design's id opens its link, and invitations pass events' ids on, so they get only a part of it.
        return calendar_file(self.schedule, self.tasks, self.source.row.id[:12], self.link if with_link else "")


def open_schedule(source: OpenDesign) -> OpenSchedule:
    if (diary := diary_of(source.desk, source.row.id)) is None:
        raise HTTPException(404, "This design has no schedule yet. Give it a start and a time zone first.")
    return OpenSchedule(source, Schedule(source.design, diary))


def _save(source: OpenDesign, diary: Diary) -> OpenSchedule:
    changed = OpenSchedule(source, Schedule(source.design, diary))
    _ = changed.tasks, changed.schedule.visits  # working them out refuses a diary that does not fit the design
    before: list[Task] = []
    if earlier := diary_of(source.desk, source.row.id):
        with suppress(InputError):  # dates that never fitted gave no calendar
            before = tasks_of(Schedule(source.design, earlier))
    store_diary(
        source.desk, source.row.id, diary.replace(dropped=dropped_tasks([*diary.dropped, *before], changed.tasks))
    )
    return changed


def set_timetable(source: OpenDesign, timetable: Timetable) -> OpenSchedule:
    """Notes and logs are kept."""
    with _EDITING:
        earlier = diary_of(source.desk, source.row.id)
        return _save(source, earlier.replace(timetable=timetable) if earlier else Diary(timetable=timetable))


def note_moves(source: OpenDesign, notes: list[MoveNote]) -> OpenSchedule:
    with _EDITING:
        return _save(source, open_schedule(source).schedule.noting(notes))


def incubators_of(schedule: Schedule) -> list[tuple[Factor, float]]:
    """What can be logged: each setting that trays are given, of each factor."""
    return [
        (factor, setting)
        for position, factor in enumerate(schedule.moved)
        for setting in sorted({place[position] for place in schedule.most_trays})
    ]


def _incubator(schedule: Schedule, factor_name: str | None, setting: float) -> tuple[Factor, float]:
    known = incubators_of(schedule)
    if not known:
        raise InputError("No trays are moved here, so upload each run's log under Results.", "setting")
    for factor, own in known:
        if factor_name in (None, factor.name) and abs(own - setting) <= 1e-6 * (factor.high - factor.low):
            return factor, own
    choices = listed((describe_setting(factor, own) for factor, own in known), "or")
    raise InputError(f"No tray goes into an incubator at {setting:g}. Choose {choices}.", "setting")


def _as_one_run(schedule: Schedule, factor: Factor, setting: float) -> Design:
    """To the file reader, an incubator is one run at a constant setting, as long as the whole schedule."""
    unit, rounds = schedule.design.spec.time_unit, schedule.rounds
    held = Factor(name=factor.name, unit=factor.unit, low=factor.low, high=factor.high, basis=CONSTANT)
    length = clocks.time_of(rounds[-1].end - rounds[0].start, unit)
    terms = [Term(factors=[held.name], basis=CONSTANT)]
    spec = Spec(runs=1, duration=length, time_unit=unit, factors=[held], terms=terms)
    return Design(spec, 1.0, {held.name: np.array([[setting]])})


def add_incubator_log(
    source: OpenDesign, upload: Upload, factor_name: str | None, setting: float, choices: Choices
) -> OpenSchedule:
    """Clock times in the file are in the schedule's zone, and elapsed times count from its start."""
    schedule = open_schedule(source).schedule
    factor, setting = _incubator(schedule, factor_name, setting)
    held, began = _as_one_run(schedule, factor, setting), schedule.rounds[0].start
    timezone = choices.timezone or schedule.diary.timetable.timezone
    interpreter = open_upload(upload.content, "logs", held.spec, choices.replace(run=1, start=began, timezone=timezone))
    readings = history.condensed(read_logs(interpreter, held)[0, factor.name])
    second = clocks.time_of(timedelta(seconds=1), held.spec.time_unit)
    log = IncubatorLog(
        factor=factor.name,
        setting=setting,
        filename=upload.filename,
        upload_id=upload.id,
        seconds=(began.timestamp() + readings.times / second).round().tolist(),
        values=[float(f"{value:.7g}") for value in readings.values],
        notes=interpreter.notes,
        warnings=[*_mix_ups(schedule, factor, setting, float(np.median(readings.values))), *interpreter.warnings],
    )
    with _EDITING:
        diary = open_schedule(source).schedule.diary
        logs = [*(earlier for earlier in diary.logs if not _is_replaced(earlier, log)), log]
        if len(logs) > MOST_LOGS:
            raise InputError(f"A schedule keeps {MOST_LOGS} logs at most. Join some files, or remove some.", "file")
        source.desk.session.add(upload)
        return _save(source, diary.replace(logs=logs))


def _mix_ups(schedule: Schedule, factor: Factor, setting: float, usual: float) -> list[str]:
    """Logs that are mixed up would give trays the opposite of their history."""
    nearest = min((own for each, own in incubators_of(schedule) if each is factor), key=lambda own: abs(own - usual))
    warning = (
        f"This log is mostly near {describe_setting(factor, round(usual, 1))}. If it is from the incubator at "
        f"{describe_setting(factor, nearest)}, remove it and upload it there."
    )
    return [] if nearest == setting else [warning]


def _is_replaced(earlier: IncubatorLog, log: IncubatorLog) -> bool:
    """Loggers are often read out more than once, and each file then holds all of the one before."""
    margin = 0.01 * (log.seconds[-1] - log.seconds[0])
    is_within = log.seconds[0] - margin <= earlier.seconds[0] and earlier.seconds[-1] <= log.seconds[-1] + margin
    return (earlier.factor, earlier.setting) == (log.factor, log.setting) and is_within


def remove_incubator_log(source: OpenDesign, upload_id: str) -> OpenSchedule:
    with _EDITING:
        diary = open_schedule(source).schedule.diary
        return _save(source, diary.replace(logs=[log for log in diary.logs if log.upload_id != upload_id]))


def departure(source: OpenDesign) -> Schedule | None:
    """The schedule, if notes, logs or a change of the clocks set the trays' histories apart from the plan."""
    if (diary := diary_of(source.desk, source.row.id)) is None:
        return None
    with suppress(InputError):  # dates that do not fit have no notes
        return None if (schedule := Schedule(source.design, diary)).follows_plan else schedule
    return None


def real_runs(source: OpenDesign) -> list[Run] | None:
    """Every run's curves as the trays really went, or None if that is as planned."""
    return history.real_runs(schedule) if (schedule := departure(source)) else None


def run_starts(source: OpenDesign) -> dict[int, datetime]:
    """The instant at which each scheduled run, counted from 1, starts. Dates that need correcting give none."""
    if (diary := diary_of(source.desk, source.row.id)) is not None:
        with suppress(InputError):
            return {n + 1: own.start for n, own in Schedule(source.design, diary).round_of.items()}
    return {}
