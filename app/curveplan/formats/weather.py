"""A weather record as a history: readings through the day, or each day's lowest and highest."""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Assignment, Choices
from curveplan.formats.reading.histories import one_history
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.times import time_kind
from curveplan.formats.reading.purposes import open_upload
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.repairs import with_whole_dates
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Factor, Spec
from curveplan.model.wording import counted

_EPOCH = datetime(1970, 1, 1)
# The hours of a day's lowest and highest air temperature: about dawn, and the middle of the afternoon.
_DAWN, _AFTERNOON = 6, 15
_ENDS = (
    r"\bt?min(imum|ima|temp\w*)?\b|\blow(est)?\b|\btnk?\b",
    r"\bt?max(imum|ima|temp\w*)?\b|\bhigh(est)?\b|\btxk?\b",
)
_OTHER_WEATHER = r"humid|\brh\b|wind|gust|press|rain|precip|dew|%"


@dataclass(frozen=True)
class Weather:
    """`readings` are in the spec's units, and time 0 is `origin`, which is None for a record without dates."""

    readings: Readings
    origin: datetime | None
    minutes_per_unit: int
    notes: list[str]

    def date_at(self, time: float) -> datetime | None:
        if self.origin is None or not np.isfinite(time):
            return None
        return self.origin + timedelta(minutes=round(time * self.minutes_per_unit))

    def part(self, start: datetime | None, longest: float) -> "Weather":
        """From `start`, by default the first reading, for at most this long."""
        times, first = self.readings.times, 0.0
        if start is not None:
            if self.origin is None:
                raise InputError("This record has no dates. Leave the start blank to begin at its first row.", "start")
            first = (start.replace(tzinfo=None) - self.origin).total_seconds() / 60 / self.minutes_per_unit
            if not -1440 / self.minutes_per_unit < first < times[-1]:
                span = f"{self.origin:%Y-%m-%d} to {self.date_at(times[-1]):%Y-%m-%d}"
                raise InputError(f"The record goes from {span}. Choose a start within it.", "start")
        last = min(times[-1], first + longest)
        kept = np.r_[first, times[(times > first) & (times < last)], last]
        readings = Readings(kept - first, np.asarray(np.interp(kept, times, self.readings.values)))
        return Weather(readings, self.date_at(first), self.minutes_per_unit, self.notes)


def _words(column: Column) -> str:
    return re.sub(r"[_.]", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.heading)).casefold()


def _extremes(source: Interpreter) -> list[Column] | None:
    """The columns of lowest and highest readings, if the table has both."""
    usable = [c for c in source.grid.columns if not time_kind(c) and not re.search(_OTHER_WEATHER, _words(c))]
    lows, highs = ([column for column in usable if re.search(end, _words(column))] for end in _ENDS)
    if not lows or len(lows) != len(highs):
        return None
    pairs = [list(pair) for pair in zip(lows, highs, strict=True)]
    options = [Option(quoted([c.name for c in pair]), {"use": {"extremes": pair[0].letter}}) for pair in pairs]
    return pairs[source.inquiry.decide("Which lowest and highest readings are they?", options) if pairs[1:] else 0]


def _only(source: Interpreter, column: Column, extremes: list[Column]) -> Interpreter:
    """A fresh reading with this one column of values, and the times as they were guessed."""
    taken, roles = {own.index for own in extremes}, []
    for own, guess in zip(source.grid.columns, source.assignments, strict=True):
        is_kept = guess.role in ("time", "date", "run") and own.index not in taken
        roles.append(guess if is_kept else Assignment())
        if own.index == column.index:
            roles[-1] = Assignment(role="value", variable=source.variables[0].name)
    if not any(role.role in ("time", "date") for role in roles):
        roles[next((k for k, own in enumerate(source.grid.columns) if time_kind(own)), 0)] = Assignment(role="time")
    # The other extreme is read in its turn, so it must not be reported as left out.
    columns = [
        own.with_texts([""] * len(own.texts)) if own.index in taken - {column.index} else own
        for own in source.grid.columns
    ]
    grid = replace(source.grid, columns=columns)
    return replace(source, grid=grid, tables=[grid]).given(source.choices.replace(columns=roles))


def _through_the_day(lows: Readings, highs: Readings, began: float, day: float) -> Readings:
    """Hourly, on half a cosine from each extreme to the next. `began` is the first row's time of day."""
    days = [np.floor((own.times + began) / day + 1e-9) for own in (lows, highs)]
    shared, *rows = np.intersect1d(days[0], days[1], return_indices=True)
    low, high = lows.values[rows[0]], highs.values[rows[1]]
    if len(shared) < 2 or (low > high).mean() > 0.2:
        raise InputError("Give two days or more, each with a lowest reading that is below its highest.", "file")
    turns = (24 * shared[:, None] + [_DAWN, _AFTERNOON]).ravel()
    # The first and the last night are like their neighbours.
    turns, values = np.r_[turns[1] - 24, turns, turns[-2] + 24], np.r_[high[0], np.c_[low, high].ravel(), low[-1]]
    hours = np.arange(24 * (shared[-1] + 1) + 1)
    before, share = np.divmod(np.interp(hours, turns, np.arange(len(turns))), 1)
    smooth = np.interp(before + (1 - np.cos(np.pi * share)) / 2, np.arange(len(turns)), values)
    return Readings(hours * day / 24, smooth)


def _read(source: Interpreter) -> tuple[Readings, float | None, list[str]]:
    """With the minute since 1970 of time 0, if the record has dates. Times of day alone lie in 1970's first days."""
    readings, began, notes = one_history(source)
    return readings, began if began is not None and abs(began) > 2880 else None, notes


def read_weather(content: bytes, name: str, spec: Spec, factor: Factor, choices: Choices) -> Weather:
    """`name` is the file's. Raises QuestionError as any upload does."""
    source, unit = open_upload(content, "logs", spec.replace(factors=[factor]), choices, name), MINUTES[spec.time_unit]
    source.grid = with_whole_dates(source.grid, choices.columns)
    day, extremes = 1440 / unit, None if choices.columns else _extremes(source)
    found = [_read(_only(source, column, extremes)) for column in extremes] if extremes else []
    if extremes and found[0][0].interval > 0.8 * day:
        (lows, began, notes), (highs, other, more) = found
        if lows.times[-1] > 40_000 * day:
            raise InputError("This record spans over a hundred years. Check its dates.", "file")
        highs = Readings(highs.times + ((other or 0) - (began or 0)) / unit, highs.values)
        rows, readings = lows, _through_the_day(lows, highs, (began or 0) % 1440 / unit, day)
        began = began and began // 1440 * 1440
        notes += more
        notes.append(
            f"Each day is taken to be at its “{extremes[0].name}” at {_DAWN}:00 and its “{extremes[1].name}” at "
            f"{_AFTERNOON}:00, with a smooth curve between."
        )
    else:
        readings, began, notes = _read(source)
        if (rows := readings).interval > 0.8 * day:
            used = source.shown.columns("value")
            if ends := [own.name for own in used if any(re.search(end, _words(own)) for end in _ENDS)]:
                raise InputError(
                    f"“{ends[0]}” is only one of each day's extremes. Add the other, or give the mean.", "file"
                )
            notes.append("One reading a day hides the daily swing. Give each day's lowest and highest if you can.")
    gaps = np.diff(rows.times)
    if len(long := gaps[gaps > max(1.5 * rows.interval, day / 4)]):
        longest = counted(round(long.max() * unit / 60), "hour")
        notes.append(f"The record has {counted(len(long), 'gap')} of up to {longest}, filled from the readings beside.")
    origin = None if began is None else _EPOCH + timedelta(minutes=began)
    return Weather(readings, origin, unit, list(dict.fromkeys(notes)))
