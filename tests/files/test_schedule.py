from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from icalendar import Calendar

from curveplan.analysis.readings import Readings
from curveplan.formats.schedule.calendar import calendar_file
from curveplan.formats.schedule.history import condensed, real_runs
from curveplan.formats.schedule.schedule import Schedule
from curveplan.formats.schedule.tasks import next_task, tasks_of
from curveplan.formats.schedule.timetable import IncubatorLog, MoveNote
from curveplan.formats.schedule.visits import read_visits
from curveplan.model.errors import InputError
from support.specs import factor
from support.trays import SPRING, assert_same_curves, events, replay, scheduled


def calendar(schedule):
    return calendar_file(schedule, tasks_of(schedule), "key", "http://lab/d/1/schedule")


def listing(schedule):
    return [f"{schedule.when(task.due)}: {task.text}" for task in tasks_of(schedule)]


def noted(schedule, *notes):
    return Schedule(schedule.design, schedule.noting([MoveNote(**note) for note in notes]))


@pytest.mark.parametrize(
    ("typed", "understood"),
    [
        ("Weekdays at 9:00 and 16:00", "weekdays at 9:00 and 16:00"),
        ("mon-fri 4pm, 9 am", "weekdays at 9:00 and 16:00"),
        ("Mon, Wed & Fri 8.30; Saturdays 11h", "Mon, Wed and Fri at 8:30; Sat at 11:00"),
        ("9:00 and 12 pm on Tues to Thurs", "Tue, Wed and Thu at 9:00 and 12:00"),
        ("Fri–Mon 12am", "Mon, Fri, Sat and Sun at 0:00"),
        ("9h30", "every day at 9:30"),
        ("every day at 9, weekdays at 17", "weekdays at 9:00 and 17:00; weekends at 9:00"),
    ],
)
def test_visits_are_read_from_words(typed, understood):
    assert str(read_visits(typed)) == understood
    assert read_visits(understood) == read_visits(typed)


@pytest.mark.parametrize(
    "typed", ["", "weekdays", "weekdays 9-17", "weekdays at 25:00", "13pm daily", "often at 9", "Mon 9 Tue", "Mon 900"]
)
def test_unclear_visits_are_refused_with_an_example(typed):
    with pytest.raises(InputError, match="Write it like"):
        read_visits(typed)


@pytest.mark.parametrize(
    ("zone", "monday", "shift"),
    [
        ("Europe/London", (2027, 3, 22), -1),
        ("America/New_York", (2027, 11, 1), 1),
        ("Australia/Lord_Howe", (2027, 3, 29), 0.5),
        ("Asia/Kolkata", (2027, 3, 22), 0),
    ],
)
def test_the_calendar_rebuilds_every_curve_across_a_change_of_clocks(zone, monday, shift):
    start, visits = datetime(*monday, 9, tzinfo=ZoneInfo(zone)), "weekdays at 9:00 and 16:00"
    times = read_visits(visits).breakpoints(start.astimezone(UTC), start.tzinfo, 240, "h")
    assert times[8:12] == [96, 103, 168 + shift, 175 + shift]
    routes = np.random.default_rng(1).choice([15, 22, 30], (12, len(times) - 1))
    timetable = {"start": start.replace(tzinfo=None), "timezone": zone, "visits": visits}
    schedule = scheduled(timetable, factor(0, times, values=[15, 22, 30]), routes, chambers=8)
    replayed, real = replay(calendar(schedule)), [run["Temperature"] for run in real_runs(schedule)]
    assert list(replayed.values()) == [(curve.times.tolist(), curve.coefficients.tolist()) for curve in real]
    assert_same_curves(
        dict(list(replayed.items())[:8]), replace(schedule.design, spec=schedule.design.spec.replace(runs=8))
    )
    assert schedule.follows_plan == (not shift)
    moves = [at.astimezone(start.tzinfo) for at, lines in events(calendar(schedule)) if lines[0].startswith("Move")]
    assert {f"{at:%H:%M}" for at in moves} == {"09:00", "16:00"}
    assert schedule.rounds[1].start.astimezone(start.tzinfo) == start + timedelta(days=14), "the same weekday"


def test_a_later_round_that_meets_the_change_of_clocks_keeps_its_visits():
    timetable = SPRING | {"start": "2027-03-08T09:00", "visits": "weekdays at 9:00"}
    x = factor(0, [0, 24, 96, 168, 240], values=[15, 22, 30])
    schedule = scheduled(timetable, x, [[15, 30, 30, 15]] * 2, chambers=1, sampling={"times": [168]})
    assert listing(schedule)[-2] == "Mon 29 Mar 9:00: Move tray 2 from 30 °C to 15 °C. Measure tray 2."
    assert tasks_of(schedule)[-2].actions[1].remark == "Write the time as 167 h"
    assert real_runs(schedule)[1]["Temperature"].times.tolist() == [0, 24, 167, 240]


def test_the_list_for_trays():
    schedule = scheduled(SPRING | {"individuals": "larvae"}, sampling={"times": [24, 240], "animals": 10})
    assert listing(schedule) == [
        "Mon 22 Mar 9:00: Have at least 20 larvae for each tray, if measured ones are not put back. "
        "Put trays 1 and 3 in 15 °C. Put tray 4 in 22 °C. Put tray 2 in 30 °C.",
        "Tue 23 Mar 9:00: Move trays 1 and 3 from 15 °C to 30 °C. Move tray 2 from 30 °C to 15 °C. "
        "Measure 10 larvae from each tray.",
        "Fri 26 Mar 9:00: Move tray 3 from 30 °C to 22 °C.",
        "Mon 29 Mar 9:00: Move tray 1 from 30 °C to 15 °C.",
        "Thu 1 Apr 10:00: Measure 10 larvae from each tray. "
        "The experiment ends: take the trays out, and save any loggers' files.",
    ]
    assert schedule.most_trays == {(15,): 2, (22,): 2, (30,): 2}


def test_programmed_rounds_wait_for_someone_to_be_in():
    def rounds(**timetable):
        return scheduled(SPRING | timetable, factor(1, 2), [[15, 30]] * 5, chambers=2, duration=110)

    plain = rounds()
    assert [plain.when(each.start) for each in plain.rounds] == ["Mon 22 Mar 9:00", "Sat 27 Mar 9:00", "Thu 1 Apr 9:00"]
    staffed = rounds(visits="weekdays at 8:00", round_starts={3: "2027-05-03T10:00"})
    assert listing(staffed)[2::2] == [
        "Mon 29 Mar 8:00: Load the programme of run 3 into chamber 1, and bring it to 15 °C. "
        "Load the programme of run 4 into chamber 2, and bring it to 15 °C. Start round 2: runs 3 and 4.",
        "Mon 3 May 10:00: Load the programme of run 5 into chamber 1, and bring it to 15 °C. Start round 3: run 5.",
    ]
    with pytest.raises(InputError, match="before round 1 ends"):
        listing(rounds(round_starts={2: "2027-03-23T10:00"}))
    with pytest.raises(InputError, match="not steps"):
        listing(rounds(way="trays"))


def test_kept_runs_are_not_done_again_unless_asked():
    kept = [{"run": 4, "settings": {"Temperature": 22}}]
    assert scheduled(kept_runs=kept).runs == [0, 1, 2]
    assert scheduled(SPRING | {"with_kept": True}, kept_runs=kept).runs == [0, 1, 2, 3]


def test_hours_that_are_skipped_or_come_twice():
    with pytest.raises(InputError, match="clocks skip 01:30"):
        listing(scheduled(SPRING | {"start": "2027-03-28T01:30"}))
    twice = scheduled(SPRING | {"start": "2027-10-31T01:30"}, sampling={"times": [1]})
    assert [twice.when(task.due) for task in tasks_of(twice)[:2]] == ["Sun 31 Oct 1:30 BST", "Sun 31 Oct 1:30 GMT"]


def test_a_task_stays_first_while_someone_may_still_be_doing_it():
    tasks = tasks_of(scheduled())
    assert [next_task(tasks, tasks[1].due + timedelta(hours=late)) for late in (-20, 0.5, 4, 999)] == [1, 1, 2, 5]


def test_names_stay_text_in_the_calendar():
    name = r"<b>a;b,c\n\N END:VEVENT " + "é" * 80
    found = Calendar.from_ical(calendar(scheduled(name=name))).walk("VEVENT")
    assert [str(event["summary"]).replace("\u2060", "").rpartition(": ")[0] for event in found] == [name] * 5
    assert len({event["uid"] for event in found}) == 5


def test_late_and_missed_moves_change_the_history_and_what_to_do_next():
    schedule = noted(scheduled(), {"runs": [2], "time": 24, "at": "2027-03-23T15:30"})
    schedule = noted(schedule, {"runs": [1, 3], "time": 24, "missed": True})
    curves = [
        (run["Temperature"].times.tolist(), run["Temperature"].coefficients.tolist()) for run in real_runs(schedule)
    ]
    assert curves == [([0, 240], [15]), ([0, 30.5, 240], [30, 15]), ([0, 96, 240], [15, 22]), ([0, 240], [22])]
    assert listing(schedule)[2:4] == [
        "Fri 26 Mar 9:00: Move tray 3 from 15 °C to 22 °C.",
        "Mon 29 Mar 9:00: Leave tray 1 in 15 °C, since the move before was missed.",
    ]
    assert schedule.most_trays[15,] == 3
    assert noted(schedule, {"runs": [1, 2, 3], "time": 24}).diary.slips == []


@pytest.mark.parametrize(
    ("note", "words"),
    [
        ({"runs": [4], "time": 24, "missed": True}, "no move planned"),
        ({"runs": [3], "time": 24, "at": "2027-03-27T09:00"}, "note it as missed"),
        ({"runs": [2], "time": 24, "at": "2027-03-21T09:00"}, "must come after Mon 22 Mar"),
        ({"runs": [2], "time": 24, "at": "2027-03-23T10:00", "missed": True}, "only one"),
    ],
)
def test_notes_that_cannot_be_true_are_refused(note, words):
    with pytest.raises(InputError, match=words):
        listing(noted(scheduled(), note))


def test_a_tray_follows_each_incubators_log_while_it_is_there():
    schedule = noted(scheduled(), {"runs": [1], "time": 24, "at": "2027-03-23T12:00"})
    hours = np.arange(0, 120.5, 0.5)
    seconds = schedule.rounds[0].start.timestamp() + 3600 * hours
    log = IncubatorLog(
        factor="Temperature", setting=30, filename="", upload_id="", seconds=seconds, values=28 + hours / 100
    )
    runs = real_runs(Schedule(schedule.design, schedule.diary.replace(logs=[log])))
    # Late into the logged incubator, then past the log's end, then out again.
    assert runs[0]["Temperature"](np.array([26.9, 27.1, 100, 130, 168])) == pytest.approx([15, 28.271, 29, 30, 15])
    assert runs[1]["Temperature"](np.array([10, 25])) == pytest.approx([28.1, 15])
    assert runs[3]["Temperature"].coefficients.tolist() == [22]


def test_a_long_log_keeps_its_exposure():
    times = np.arange(100_000) / 60
    spiky = Readings(times, 20 + 10.0 * (np.arange(100_000) % 50 == 0))
    assert len((short := condensed(spiky)).times) == 2000
    assert short.values.mean() == pytest.approx(20.2, abs=1e-3)
