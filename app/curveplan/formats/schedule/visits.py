"""When someone is in, read from words such as "weekdays at 9:00 and 16:00"."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import count, islice, takewhile
from zoneinfo import ZoneInfo

from curveplan.formats.schedule.clocks import span_of, time_of
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.wording import listed

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekday": range(5), "workday": range(5), "weekend": range(5, 7), "daily": range(7), "everyday": range(7)}
_FILLERS = {"at", "and", "on", "every", "each", "in", "also", "&", ",", ";", "."}
_THROUGH = {"-", "–", "—", "to", "through"}
_TOKEN = re.compile(r"(\d{1,2})(?:[:.h](\d\d)|h\b)?(?!\d) ?(am|pm)?|[^\W\d]+|\d+|\S")
_EXAMPLE = "Write it like “weekdays at 9:00 and 16:00”, or “Mon, Wed, Fri at 9:00; Sat at 11:00”."


@dataclass(frozen=True)
class Visits:
    """Clock times for each day of the week, from Monday."""

    by_day: tuple[tuple[time, ...], ...]

    def since(self, instant: datetime, zone: ZoneInfo) -> Iterator[datetime]:
        """Every visit at or after `instant`, without end. Visits keep their clock time when the clocks change."""
        first = instant.astimezone(zone).date()
        for day in (first + timedelta(days=later) for later in count()):
            own = {datetime.combine(day, clock, zone).astimezone(UTC) for clock in self.by_day[day.weekday()]}
            yield from sorted(visit for visit in own if visit >= instant)

    def during(self, start: datetime, zone: ZoneInfo, duration: float, time_unit: str) -> list[float]:
        """The times of the visits in a run, both ends included."""
        end = start + span_of(duration, time_unit)
        visits = list(islice(takewhile(lambda visit: visit <= end, self.since(start, zone)), caps.BREAKPOINTS))
        if len(visits) > caps.BREAKPOINTS - 2:
            raise InputError(f"That is more than {caps.BREAKPOINTS - 2} visits in a run. Give fewer times.", "visits")
        return [min(duration, round(time_of(visit - start, time_unit), 9)) for visit in visits]

    def breakpoints(self, start: datetime, zone: ZoneInfo, duration: float, time_unit: str) -> list[float]:
        """Both ends of the run, and the visits between. Nobody wants a move just after the start or before the end."""
        margin = min(time_of(timedelta(hours=2), time_unit), duration / 20)
        inner = [each for each in self.during(start, zone, duration, time_unit) if margin < each < duration - margin]
        if not inner:
            raise InputError("Nobody is in during the run, so no tray could be moved. Add days or times.", "visits")
        return [0.0, *inner, duration]

    def cover(self, instant: datetime, zone: ZoneInfo) -> bool:
        """Whether someone is in: between a day's first and last visit, give or take an hour."""
        local = instant.astimezone(zone)
        minutes = [60 * clock.hour + clock.minute for clock in self.by_day[local.weekday()]]
        return bool(minutes) and minutes[0] - 60 <= 60 * local.hour + local.minute <= minutes[-1] + 60

    def __str__(self) -> str:
        """As it was understood, in words that read back the same."""
        parts = []
        for clocks in dict.fromkeys(filter(None, self.by_day)):
            days = [day for day in range(7) if self.by_day[day] == clocks]
            named = {"every day": range(7), "weekdays": range(5), "weekends": range(5, 7)}
            group = next((name for name, members in named.items() if days == list(members)), None)
            times = listed(f"{clock.hour}:{clock:%M}" for clock in clocks)
            parts.append(f"{group or listed(_DAYS[day][:3].title() for day in days)} at {times}")
        return "; ".join(parts)


def read_visits(text: str) -> Visits:
    """Days, then their times, any number of times over. Or times first throughout. Times alone mean every day."""
    groups = _alternating_groups(text)
    if len(groups) == 1 and groups[0][1]:
        groups.append((set(range(7)), set()))
    if not groups or len(groups) % 2:
        raise InputError(f"Give both the days and the times when someone is in. {_EXAMPLE}", "visits")
    by_day: list[set[time]] = [set() for _ in _DAYS]
    for (days, clocks), (more_days, more_clocks) in zip(groups[::2], groups[1::2], strict=True):
        for day in days | more_days:
            by_day[day] |= clocks | more_clocks
    return Visits(tuple(tuple(sorted(clocks)) for clocks in by_day))


def _alternating_groups(text: str) -> list[tuple[set[int], set[time]]]:
    """Each stretch of the text that names only days, or only times."""
    groups: list[tuple[set[int], set[time]]] = []
    last_day, is_span = None, False
    for token in _TOKEN.finditer(" ".join(text[:500].casefold().split())):
        if token[0] in _FILLERS:
            continue
        if token[0] in _THROUGH:
            if last_day is None:
                raise InputError(f"List the times at which trays can be moved, not a span. {_EXAMPLE}", "visits")
            is_span = True
            continue
        days, clocks = ([], [_clock(token)]) if token[1] else (_days(token[0]), [])
        if is_span and last_day is not None and days:
            days = [(last_day + later) % 7 for later in range((days[0] - last_day) % 7 + 1)]
        last_day, is_span = days[-1] if days else None, False
        if not groups or bool(groups[-1][0]) != bool(days):
            groups.append((set(), set()))
        groups[-1][0].update(days)
        groups[-1][1].update(clocks)
    return groups


def _days(word: str) -> list[int]:
    stem = word.removesuffix("s")
    if stem in _GROUPS or stem == "day":
        return list(_GROUPS.get(stem, range(7)))
    if found := [day for day, name in enumerate(_DAYS) if len(stem) > 1 and name.startswith(stem)]:
        return found
    raise InputError(f"“{word[:30]}” is not a day or a time. {_EXAMPLE}", "visits")


def _clock(token: re.Match[str]) -> time:
    hour, minute, half = int(token[1]), int(token[2] or 0), token[3]
    if hour > (12 if half else 23) or minute > 59:
        raise InputError(f"“{token[0].strip()}” is not a time of day. {_EXAMPLE}", "visits")
    return time(hour % 12 + 12 * (half == "pm") if half else hour, minute)
