"""The schedule's fields, to a timetable and back."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from curveplan.formats.schedule.clocks import wall_clock
from curveplan.formats.schedule.timetable import Timetable
from curveplan.formats.setpoints import time_zone
from curveplan.model.errors import InputError, parse
from curveplan.web.deps import Values
from curveplan.web.errors import faults_of
from curveplan.web.forms.values import Faults, number, text_of

USUAL_VISITS = "weekdays at 9:00 and 16:00"
_WORDS = ("timezone", "way", "visits", "individuals")


def next_monday() -> datetime:
    """At 9:00, which is when most experiments start."""
    today = date.today()
    return datetime.combine(today + timedelta(days=7 - today.weekday()), time(9))


def clock_field(given: datetime, zone: ZoneInfo | None = None) -> str:
    """As a datetime-local field takes it."""
    return (wall_clock(given, zone) if given.tzinfo and zone else given).isoformat(timespec="minutes")


def read_clock_field(values: Values, name: str, *loc: str | int) -> datetime:
    try:
        return datetime.fromisoformat(values.get(name, "").strip())
    except ValueError:
        raise InputError("Give both a date and a time, such as 2027-03-01 09:00.", *loc or [name]) from None


def timetable_values(timetable: Timetable) -> Values:
    values = {key: text_of(getattr(timetable, key)) for key in (*_WORDS, "pause_hours")}
    starts = {"start": timetable.start} | {f"round.{n}": start for n, start in timetable.round_starts.items()}
    values |= {name: clock_field(start, time_zone(timetable.timezone or "UTC")) for name, start in starts.items()}
    return values | ({"with_kept": "on"} if timetable.with_kept else {})


def read_timetable(values: Values) -> Timetable:
    rounds = [name.removeprefix("round.") for name, text in values.items() if name.startswith("round.") and text]
    given = {key: values.get(key, "").strip() or None for key in _WORDS}
    return parse(
        Timetable,
        given
        | {
            "start": read_clock_field(values, "start"),
            "pause_hours": number(values.get("pause_hours", "")),
            "round_starts": {n: read_clock_field(values, f"round.{n}", "round_starts", n) for n in rounds},
            "with_kept": bool(values.get("with_kept")),
        },
    )


def timetable_faults(error: Exception) -> Faults:
    placed: Faults = {}
    for loc, message in faults_of(error):
        name = f"round.{loc[1]}" if loc[:1] == ("round_starts",) and len(loc) > 1 else str(loc[0]) if loc else ""
        is_field = name in ("start", "pause_hours", *_WORDS) or name.startswith("round.")
        placed.setdefault(name if is_field else "", message)
    return placed
