"""Which columns say when a reading was taken."""

import re

import numpy as np

from curveplan.formats.reading.columns import Assignment
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.notation.times import clock_minutes, time_kind
from curveplan.formats.reading.questions import Inquiry
from curveplan.formats.reading.roles.scoring import Evidence, Proposal, choose
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Floats, Integers

_TIME, _DATE = Assignment(role="time"), Assignment(role="date")


def time_columns(evidence: Evidence, inquiry: Inquiry) -> dict[int, Assignment]:
    """The column of times, and the column of dates or days that goes with it if those are times of day."""
    said, runs, columns = inquiry.said("use").get("time"), evidence.codes("run"), evidence.columns
    clear, numeric = _candidates(evidence, runs)
    recurring = [] if clear or len(numeric) < 2 else [k for k in numeric if _recurs(columns[k], runs)]
    proposals = [Proposal(columns[k].name, {k: _TIME}) for k in recurring]
    proposals.append(Proposal("", {}, label="None: these are results at the end of the run"))
    if recurring and said in (None, *(own.name for own in proposals)):
        return dict(choose(inquiry, "time", "Which column gives the time of each reading?", proposals).roles)
    if said and (place := evidence.named(said)) is not None:
        return {place: _TIME}
    return {} if said == "" or not clear else paired({k: columns[k] for k in clear}, runs)


def _candidates(evidence: Evidence, runs: Integers) -> tuple[list[int], list[int]]:
    """The columns that tell of time, likeliest first, and the columns of plain numbers."""
    columns = evidence.columns
    scores = {k: _score(columns[k], evidence, runs) for k in evidence.free}
    numeric = [k for k in scores if time_kind(columns[k]) is None and looks_numeric(columns[k])]
    least = 2 if max(scores.values(), default=0) > 1 or len(numeric) < 2 else 1
    clear = sorted((k for k in scores if scores[k] >= least), key=lambda k: -scores[k])
    if any(time_kind(columns[k]) or columns[k].meaning.minutes for k in clear):
        clear = [k for k in clear if time_kind(columns[k]) or not _counts_occasions(columns[k])]
    return clear, numeric


def _score(column: Column, evidence: Evidence, runs: Integers) -> float:
    """From 5 for the heading "time", down to 1 for numbers under words about time."""
    heading, kind = column.meaning, time_kind(column)
    if heading.role in ("time", "date"):
        return 5 if heading.role == "time" else 4
    if kind == "dates" and evidence.known.purpose == "responses":
        if says(heading.words, "start") and sum(time_kind(own) == "dates" for own in evidence.columns) > 1:
            return 0
        is_fixed = evidence.having("run") and not column.varies_within(runs)  # such as the day that each run began
        return 0 if is_fixed and not evidence.having("start") else 3
    is_about_time = says(heading.words, "about time") and not says(heading.words, "event")
    return 3 if kind else is_about_time and looks_numeric(column) and not re.search(r"\d|\bper\b|degree", heading.words)


def _counts_occasions(column: Column) -> bool:
    """As "Timepoint" does with 1, 2 and 3."""
    marks = [re.fullmatch(r"(t|tp)? ?(\d{1,4})", text, re.I) for text in column.sample(500)]
    if column.meaning.minutes or not all(marks) or not ("point" in column.meaning.words or (marks[0] and marks[0][1])):
        return False
    return bool((np.diff(sorted(int(mark[2]) for mark in marks if mark)) == 1).all())


def _recurs(column: Column, runs: Integers) -> bool:
    """Whether the same few rising numbers come round in every run, as times do."""
    if says(words := column.meaning.words, "individuals", "individual", "vial", "kin", "place") or re.search(
        r"sample|\b(id|no|nr|number)\b|^$", words
    ):
        return False
    count, order = len(np.unique(runs)), np.argsort(runs, kind="stable")
    steps = np.diff(rough_numbers(column)[order])[np.diff(runs[order]) == 0]
    is_shared = len(np.unique(runs * len(column.texts) + column.codes)) >= 0.8 * count * len(column.texts)
    is_rising = len(steps) > 0 and (steps >= 0).mean() >= 0.75 and (count > 1 or np.ptp(steps) == 0)
    return len(column.texts) > 2 and is_shared and bool(is_rising)


def _as_day(column: Column, beside_clocks: bool) -> int:
    """How well it could give the day. 0 if it cannot."""
    if time_kind(column) == "dates":
        return 3 if not any(":" in text and "00:00" not in text for text in column.sample(50)) else int(beside_clocks)
    return 2 * (time_kind(column) is None and column.meaning.minutes == 1440)


def _as_hour(column: Column) -> int:
    """How well it could give the time of day. 0 if it cannot."""
    heading, kind = column.meaning, time_kind(column)
    if kind:
        return 3 * (kind == "clocks")
    return 2 if heading.minutes in (60, None) and heading.role == "time" else int(heading.minutes in (1, 1 / 60))


def paired(clear: dict[int, Column], runs: Integers) -> dict[int, Assignment]:
    """The first of these columns alone, or a day and a time of day that belong together."""
    clear = {k: c for k, c in clear.items() if any(re.search(r"\d", text) for text in c.sample(9))} or clear
    first = next(iter(clear))
    days = {k: _as_day(column, time_kind(clear[first]) == "clocks") for k, column in clear.items()}
    day, hour = max(days, key=days.__getitem__), max(clear, key=lambda k: _as_hour(clear[k]))
    if not days[day] or not _as_hour(clear[hour]) or not (days[first] or first == hour):
        return {first: _TIME}
    used = _used_of(clear[day], clear[hour], runs)
    return {"both": {hour: _TIME, day: _DATE}, "hour": {hour: _TIME}, "day": {day: _TIME}}.get(used, {first: _TIME})


def _used_of(day: Column, hour: Column, runs: Integers) -> str:
    """Which of the two to read: "both", "day" or "hour". Empty if they do not belong together."""
    is_counted, is_clock, unit = time_kind(day) is None, time_kind(hour) == "clocks", hour.meaning.minutes
    if is_clock and not is_counted:
        return "both" if np.nanmax(clock_minutes(hour)) <= 1440 else "hour"
    if is_counted and (np.nan_to_num(rough_numbers(day)) % 1).any():
        return ""
    within = clock_minutes(hour) / 60 if is_clock else rough_numbers(hour) * (unit or 60) / 60
    if _is_time_of_day(within, day.filled_down, runs, 24 if is_clock or unit else 2400):
        return "day" if is_counted and not hour.varies_within(runs * len(day.texts) + day.filled_down.codes) else "both"
    return "hour" if is_counted and len(hour.texts) > len(day.texts) else ""


def _is_time_of_day(hours: Floats, days: Column, runs: Integers, most: float) -> bool:
    """Elapsed hours go on rising from one day to the next. Hours of the day do not."""
    order = np.argsort(runs, kind="stable")
    turns = (np.diff(runs[order]) == 0) & (np.diff(days.codes[order]) > 0)
    is_within = np.nanmax(hours, initial=0) <= most
    return bool(turns.any() and is_within and (np.diff(hours[order])[turns] <= 0).mean() > 0.5)
