"""A tray design that is written down, not searched for, and a reader of its calendar."""

import re
from datetime import datetime

import numpy as np
from icalendar import Calendar

from curveplan import Spec
from curveplan.formats.schedule.schedule import Schedule
from curveplan.formats.schedule.timetable import Diary, Timetable
from curveplan.model.design import Design
from support.specs import FLAT, factor, spec

# A Monday. London's clocks go forward on the Sunday after it.
SPRING = {"start": "2027-03-22T09:00", "timezone": "Europe/London"}
ROUTES = [[15, 30, 30, 15], [30, 15, 15, 15], [15, 30, 22, 22], [22, 22, 22, 22]]


def scheduled(timetable=SPRING, x=None, routes=ROUTES, **more):
    x = x or factor(0, [0, 24, 96, 167, 240], values=[15, 22, 30])
    given = Spec(**spec(x, FLAT, runs=len(routes), **more))
    design = Design(given, 1.0, {"Temperature": np.array(routes, dtype=float)})
    return Schedule(design, Diary(timetable=Timetable(**timetable)))


def events(content):
    """Each event's instant and lines, as a calendar program would get them."""
    found = Calendar.from_ical(content).walk("VEVENT")
    return [(event.decoded("dtstart"), str(event["description"]).split("\n")) for event in found]


def replay(content):
    """Do what the calendar says. For each tray: the hours at which it went anywhere or ended, and where it went."""
    began, hours, settings = {}, {}, {}
    for instant, lines in events(content):
        assert isinstance(instant, datetime)
        for line in lines:
            if found := re.fullmatch(r"(Put|Move) trays? (.+?) (?:in|from (\S+) °C to) (\S+) °C\.", line):
                for tray in map(int, re.findall(r"\d+", found[2])):
                    assert settings[tray][-1] == float(found[3]) if found[1] == "Move" else tray not in began
                    began.setdefault(tray, instant)
                    hours.setdefault(tray, []).append((instant.timestamp() - began[tray].timestamp()) / 3600)
                    settings.setdefault(tray, []).append(float(found[4]))
            elif "take the trays out" in line:
                for tray in (tray for tray in began if len(hours[tray]) == len(settings[tray])):
                    hours[tray].append((instant.timestamp() - began[tray].timestamp()) / 3600)
    return {tray: (hours[tray], settings[tray]) for tray in sorted(began)}


def assert_same_curves(replayed, design):
    assert list(replayed) == list(range(1, design.spec.runs + 1))
    minutes = np.arange(0.5, 60 * design.spec.duration) / 60
    for (hours, settings), run in zip(replayed.values(), design.runs, strict=True):
        assert hours[-1] == design.spec.duration
        rebuilt = np.array(settings)[np.searchsorted(hours, minutes) - 1]
        assert (rebuilt == run["Temperature"](minutes)).all()
