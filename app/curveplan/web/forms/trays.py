"""The design form's fields for moving trays between fixed incubators.

Each factor has its own `way`, `values` and `moves`. The `start`, `timezone` and `visits` are the experiment's.
"""

from dataclasses import dataclass
from datetime import datetime
from math import isfinite
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np

from curveplan.formats.schedule.clocks import instant_of
from curveplan.formats.schedule.timetable import Timetable
from curveplan.formats.schedule.visits import read_visits
from curveplan.formats.setpoints import time_zone
from curveplan.model import bases
from curveplan.model.errors import InputError, parse
from curveplan.model.spec import MINUTES, Factor, Spec
from curveplan.web.deps import Values
from curveplan.web.forms.timetable import USUAL_VISITS, clock_field, next_monday, read_clock_field, timetable_values
from curveplan.web.forms.values import as_float, number, numbers, text_of

DATE_FIELDS = ("start", "timezone", "visits")
USUAL_MOVES = "2"
_TRAY_WORDS = {
    "its max_changes": "so few moves",
    "Max changes": "The most moves",
    "its values": "these incubators",
    "three values": "three incubators",
    "one change.": "one move.",
}


def is_by_trays(values: Values, key: str) -> bool:
    return values.get(f"{key}.way") == "trays" and values.get(f"{key}.kind") == "dynamic"


def tray_values(spec: Spec, factor: Factor) -> Values:
    """One factor's fields. The questions for trays take the range from the incubators, so other cases stay limits."""
    given = factor.values or []
    if factor.is_constant or factor.daily or factor.resolution or given[:1] + given[-1:] != [factor.low, factor.high]:
        return {"only": text_of(factor.values), "max_changes": text_of(factor.max_changes)}
    times = (spec.duration * bases.breakpoints(factor.basis, spec.duration)).round(9).tolist()
    exact = factor.basis.breakpoints if isinstance(factor.basis.breakpoints, list) else times
    return {
        "way": "trays",
        "values": text_of(given),
        "moves": text_of(factor.max_changes),
        "move_times": text_of(exact),
    }


def date_values(timetable: Timetable | None, factors: list[str]) -> Values:
    """A copy of a design that has visits plans its moves afresh, since its start may have changed."""
    usual = {"start": clock_field(next_monday()), "timezone": "", "visits": USUAL_VISITS}
    if timetable is None:
        return usual
    own = timetable_values(timetable)
    replanned = {f"{key}.move_times": "" for key in factors if timetable.visits}
    carried = {f"{key}.carried": "on" for key in factors if timetable.way == "trays"}
    return usual | {name: own[name] for name in DATE_FIELDS if own[name]} | replanned | carried


@dataclass(frozen=True)
class Dates:
    """Where the run lies in the lab's week."""

    start: datetime
    zone: ZoneInfo
    duration: float
    time_unit: str

    @classmethod
    def read(cls, values: Values) -> Self:
        duration, unit = as_float(values.get("duration", "")), values.get("time_unit", "h")
        if not 0 < duration < 1e12 or unit not in MINUTES:
            raise InputError("The length of a run must be a number above 0, such as 240.", "duration")
        timetable = read_dates(values)
        zone = time_zone(timetable.timezone)
        return cls(instant_of(timetable.start, zone, "start"), zone, duration, unit)


def read_dates(values: Values, with_visits: bool = False) -> Timetable:
    visits = values.get("visits", "").strip() if with_visits else ""
    given = {"start": read_clock_field(values, "start"), "timezone": values.get("timezone", "").strip() or None}
    return parse(Timetable, given | {"visits": visits and str(read_visits(visits))})


def tray_factor(values: Values, key: str) -> dict[str, Any]:
    """The keys of a factor that follow from its incubators and the visits. Faults are located at their fields."""
    settings = [as_float(text or "") for text in numbers(values.get(f"{key}.values", "")) or []]
    if not all(map(isfinite, settings)) or len(set(settings)) < 2:
        raise InputError("Give what two or more incubators are set to, such as 15, 22, 30.", f"{key}.values")
    dates = Dates.read(values)
    breakpoints: Any = numbers(values.get(f"{key}.move_times", ""))
    if breakpoints is None:
        visits = read_visits(values.get("visits", ""))
        breakpoints = visits.breakpoints(dates.start, dates.zone, dates.duration, dates.time_unit)
    elif _is_even([as_float(text or "") for text in breakpoints], dates.duration):
        breakpoints = len(breakpoints)
    return {
        "low": min(settings),
        "high": max(settings),
        "basis": {"degree": 0, "breakpoints": breakpoints},
        "values": settings,
        "max_changes": number(values.get(f"{key}.moves", "")),
    }


def in_tray_words(field: str, message: str) -> str:
    """The model's refusals name a spec's keys, and offer breakpoints at which nobody may be in."""
    if field == "visits" and "too few breakpoints" in message:
        return "Someone is in too seldom to show this much detail. Add days or times, or make the effect less detailed."
    for theirs, ours in _TRAY_WORDS.items():
        message = message.replace(theirs, ours)
    return message


def _is_even(times: list[float], duration: float) -> bool:
    return len(times) > 1 and bool(np.allclose(times, np.linspace(0, duration, len(times)), 0, 1e-9 * duration))
