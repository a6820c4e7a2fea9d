"""Between the lab's wall clock and real time."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES

YEARS = range(1971, 2200)
LONGEST = timedelta(days=3660)


def instant_of(given: datetime, zone: ZoneInfo, *loc: str | int) -> datetime:
    """A clock time that comes twice in autumn is the first, unless it has an offset. One that is skipped is refused."""
    if given.year not in YEARS:
        raise InputError(f"The year {given.year} is not between {YEARS[0]} and {YEARS[-1]}. Check the date.", *loc)
    instant = (given if given.tzinfo else given.replace(tzinfo=zone)).astimezone(UTC)
    if given.tzinfo is None and wall_clock(instant, zone) != given:
        raise InputError(f"The clocks skip {given:%H:%M} on that day. Choose an hour later.", *loc)
    return instant.replace(microsecond=0)


def wall_clock(instant: datetime, zone: ZoneInfo) -> datetime:
    return instant.astimezone(zone).replace(tzinfo=None)


def later_on_the_clock(instant: datetime, span: timedelta, zone: ZoneInfo) -> datetime:
    """When the wall clock has moved on by `span`, whatever the real time that takes."""
    return (wall_clock(instant, zone) + span).replace(tzinfo=zone).astimezone(UTC)


def span_of(time: float, time_unit: str) -> timedelta:
    """To the nearest second."""
    seconds = round(time * MINUTES[time_unit] * 60)
    if seconds > LONGEST.total_seconds():
        raise InputError("A schedule covers ten years at most. Check the length of a run and its unit.", "duration")
    return timedelta(seconds=seconds)


def time_of(span: timedelta, time_unit: str) -> float:
    return span.total_seconds() / 60 / MINUTES[time_unit]


def day_text(instant: datetime, zone: ZoneInfo) -> str:
    """Such as "Tue 3 Mar"."""
    local = instant.astimezone(zone)
    return f"{local:%a} {local.day} {local:%b}"


def clock_text(instant: datetime, zone: ZoneInfo) -> str:
    """Such as "9:00". In the hour that comes twice it names the zone, as in "1:30 BST"."""
    local = instant.astimezone(zone)
    is_twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local.hour}:{local:%M}" + (f":{local:%S}" if local.second else "") + (f" {local:%Z}" if is_twice else "")


def when_text(instant: datetime, zone: ZoneInfo) -> str:
    return f"{day_text(instant, zone)} {clock_text(instant, zone)}"
