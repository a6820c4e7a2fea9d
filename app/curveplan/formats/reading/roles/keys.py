"""Which columns say whose a reading is, and when it was taken."""

import re
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from curveplan.formats.reading.entries.labels import ROUND, by_name, label_in_heading, row_labels
from curveplan.formats.reading.known import Known
from curveplan.formats.reading.notation.headings import run_in_heading, run_number, temperature_unit, words_of
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.notation.times import clock_minutes, time_kind
from curveplan.formats.reading.questions import Inquiry, Option, quoted
from curveplan.formats.reading.tables.grid import Column
from curveplan.model.arrays import Floats, Integers

REMARKS = re.compile(r"notes?|comments?|remarks?|operator|observer|initials|by|status|flags?|simulated|source|data")
EVENT = re.compile(
    r"\b(times?|days?|hours?|age) (to|until|till|at|of) (?!day)|duration|lifespan|longevity|latency"
    r"|(development|survival|lag|doubling)\w* time"
)
_ABOUT_TIME = re.compile(
    r"\b(time|timepoint|elapsed|age|days?|hours?|hrs|minutes|weeks?|date|zeit\w*|[dh]p[hifst]|da[stp])\b"
)
_NAMES_A_GROUP = re.compile(
    r"(id|sample|well|tank|group|label|name|condition|line|regime|profile|program(me)?|logger|inc)( id| no)?"
)
_INDIVIDUALS = re.compile(r"\b(rep(licate)?|animal|larva|individual|plant|specimen)s?\b")
_NO_COLUMN = ""


def named(columns: Sequence[Column], name: str) -> int | None:
    """The column with this heading, or else this letter."""
    found = [k for k, c in enumerate(columns) if c.name == name] or [
        k for k, c in enumerate(columns) if c.letter == name
    ]
    return found[0] if found else None


def is_unit_column(column: Column) -> bool:
    if re.fullmatch(r"(\w+ )?(units?|uom|einheit|scale)", column.meaning.words) is None or not (
        sample := column.sample(9)
    ):
        return False
    return any(temperature_unit(text) for text in sample) or not any(re.search(r"\d$|^[A-Z]$", text) for text in sample)


def group_codes(columns: Sequence[Column], size: int) -> Integers:
    """A number for each row, the same where all these columns agree."""
    codes = np.zeros(size, dtype=np.int64)
    for k, column in enumerate(own.filled_down for own in columns):
        codes = (
            np.unique(codes * len(column.texts) + column.codes, return_inverse=True)[1]
            if k
            else column.codes.astype(np.int64)
        )
    return codes


def varies_within(column: Column, groups: Integers) -> bool:
    rows = np.flatnonzero(column.filled[:200_000])
    return len(np.unique(groups[rows] * len(column.texts) + column.codes[rows])) > len(np.unique(groups[rows]))


def run_columns(columns: Sequence[Column], known: Known, inquiry: Inquiry) -> list[int]:
    """None if the runs are in the headings, or in the table's name. Several if it takes several to name a run."""
    used = [k for k, column in enumerate(columns) if column.sample(1) and not is_unit_column(column)]
    sets = [[k] for k in used if columns[k].meaning.role == "run"][:1]
    has_names = any(run_number(name) is None for name in known.run_names)
    if not sets and has_names and (sets := _matching_names(columns, used, known.run_names)):
        inquiry.note(f"Rows are matched to the runs' names by {quoted([columns[k].name for k in sets[0]])}.")
    sets = sets or _likely_runs(columns, used, known)
    names = [" + ".join(columns[k].name for k in own) for own in sets]
    if (said := inquiry.said("use").get("run")) is not None and said not in names:
        found = [named(columns, part) for part in said.split(" + ")]
        if None not in found or said == _NO_COLUMN:
            return [k for k in found if k is not None]
    if len(sets) == 1 and _INDIVIDUALS.search(names[0].casefold()):
        options = [Option("Runs", {"use": {"run": names[0]}}), Option("Replicates in one run", {"use": {"run": ""}})]
        return [] if inquiry.decide(f"No column is headed “run”. What does “{names[0]}” count?", options) else sets[0]
    if len(sets) < 2:
        return sets[0] if sets else []
    groups = [group_codes([columns[k] for k in own], len(columns[0].codes)) for own in sets]
    counts = [len(np.unique(own)) for own in groups]
    fitting = [k for k, count in enumerate(counts) if count == known.runs]
    labels = [row_labels([columns[k] for k in sets[each]]) for each in fitting]
    numberings = {tuple(tuple(re.findall(r"\d+", t)) for t in own.texts) for own in labels}
    default = fitting[0] if len(numberings) == 1 and not _INDIVIDUALS.search(names[fitting[0]].casefold()) else None
    options = [
        Option(f"{name} ({count} different)", {"use": {"run": name}}) for name, count in zip(names, counts, strict=True)
    ]
    return sets[inquiry.decide("Which column tells the runs apart?", options, default)]


def _likely_runs(columns: Sequence[Column], used: list[int], known: Known) -> list[list[int]]:
    likely = [k for k in used if columns[k].meaning.role == "maybe run"]
    if known.has_run or not known.is_alone:
        likely = [k for k in likely if len(columns[k].sample(2)) > 1]
    is_wide = sum(run_in_heading(c.heading) is not None for c in columns) > 1 and any(
        c.meaning.role in ("time", "date") for c in columns
    )
    if not likely and (known.has_run or is_wide or not known.is_alone or known.runs == 1):
        return []
    timing = [c for c in columns if c.meaning.role in ("time", "date") and c.sample(1)]
    if not likely and timing and len(np.unique(group_codes(timing, len(columns[0].codes)))) == len(columns[0].codes):
        return []  # every row has a time of its own, so the runs do not share these rows
    settings = {words_of(name) for name in known.factors} if known.purpose == "responses" else set()
    others = [
        k
        for k in used
        if not (c := columns[k]).meaning.role
        and 1 < len(c.texts) <= 2000
        and not REMARKS.fullmatch(c.meaning.words)
        and not ROUND.fullmatch(c.meaning.words)
        and (known.purpose == "responses" or c.meaning.words not in map(words_of, known.factors))
        and (
            _NAMES_A_GROUP.fullmatch(c.meaning.words)
            or c.meaning.words in settings
            or not (looks_numeric(c) or time_kind(c))
        )
    ]
    if not likely and sum(bool(label_in_heading(c.heading)) for c in columns) > 1 and timing:
        return []
    numbered = [k for k in used if k not in likely + others and _numbers_vessels(columns[k], timing, known)]
    pairs = []
    if likely and not any(len(columns[k].filled_down.sample(2000)) == known.runs for k in likely):
        if not looks_numeric(columns[likely[0]]):  # such as two treatments, with two incubators each
            pairs = [[likely[0], k] for k in others + numbered]
            pairs = [own for own in pairs if len(row_labels([columns[k] for k in own]).sample(2000)) == known.runs]
        others = [k for k in others + numbered if len(columns[k].filled_down.sample(2000)) == known.runs]
        others = [k for k in others if not _INDIVIDUALS.search(columns[k].meaning.words)]
        # One that changes in step with time, as a stage of life does, is no run.
        when = group_codes([*timing, columns[likely[0]]], len(columns[0].codes))
        others = [k for k in others if not timing or varies_within(columns[k].filled_down, when)]
        pairs = [own for own in pairs if own[1] not in others]
    else:
        others = [] if likely else others or numbered
    sets = [[k] for k in likely + others] + pairs
    rounds = [k for k in used if ROUND.fullmatch(columns[k].meaning.words) and len(columns[k].sample(2)) > 1]
    for k in likely if rounds else []:
        if varies_within(columns[rounds[0]], columns[k].filled_down.codes.astype(np.int64)):
            place = sets.index([k])
            sets[place : place + 1] = [[rounds[0], k], *([[k]] if len(columns[k].sample(2000)) == known.runs else [])]
    return sets[:12]


def _numbers_vessels(column: Column, timing: list[Column], known: Known) -> bool:
    """Whether it has a few whole numbers that come round at every time, as those of flasks or plates do."""
    levels = (own := column.filled_down).sample(2000)
    if column.meaning.role or column.meaning.unit or not 1 < len(levels) <= 500 or not all(map(str.isdecimal, levels)):
        return False
    if not timing:
        return sorted(map(int, levels)) == list(range(1, known.runs + 1)) and not own.meaning.words.endswith("s")
    when = group_codes(timing, len(own.codes))
    return len(np.unique(when * len(own.texts) + own.codes)) >= 0.8 * len(levels) * len(np.unique(when))


def _matching_names(columns: Sequence[Column], used: list[int], names: Mapping[str, int]) -> list[list[int]]:
    """The columns, alone or in pairs, whose values pick out the most runs by their names."""
    few = [
        k
        for k in used
        if 1 < len(columns[k].texts) <= 2 * len(names) and columns[k].meaning.role not in ("time", "date")
    ][:16]
    found: dict[int, list[list[int]]] = {}
    for own in [*([k] for k in few), *map(list, permutations(few, 2))]:
        labels = row_labels([columns[k] for k in own]).sample(2 * len(names) + 1)
        if len(labels) <= 2 * len(names) and (matched := by_name(labels, names)):
            found.setdefault(len(set(matched.values()) - {0}), []).append(own)
    best = found[max(found)] if found else []
    return [own for own in best if len(own) == len(best[0])][:6]


def time_columns(
    columns: Sequence[Column], runs: list[int], known: Known, inquiry: Inquiry
) -> tuple[int | None, int | None]:
    """The column of times, and the column of dates or days that goes with it if those are times of day."""
    if known.kind == "time":
        return None, None
    said = inquiry.said("use").get("time")
    free = [k for k, column in enumerate(columns) if k not in runs and column.sample(1)]
    kinds = {k: time_kind(columns[k]) for k in free}
    groups = group_codes([columns[k] for k in runs], len(columns[0].codes))
    if known.purpose == "responses" and runs:  # such as the day on which each run began
        free = [k for k in free if kinds[k] != "dates" or columns[k].meaning.role or varies_within(columns[k], groups)]
    numeric = [k for k in free if kinds[k] is None and looks_numeric(columns[k])]
    clear = [k for role in ("time", "date") for k in free if columns[k].meaning.role == role]
    clear += [k for k in free if kinds[k] and k not in clear]
    if not clear and len(numeric) > 1:
        words = {k: columns[k].meaning.words for k in numeric}
        clear = [
            k
            for k in numeric
            if _ABOUT_TIME.search(words[k])
            and not EVENT.search(words[k])
            and not re.search(r"\d|\bper\b|degree", words[k])
        ]
    if not clear:
        likely = [k for k in numeric if len(numeric) > 1 and _recurs(columns[k], groups)]
        if likely and said in (None, _NO_COLUMN, *(columns[k].name for k in likely)):
            options = [Option(columns[k].name, {"use": {"time": columns[k].name}}) for k in likely]
            options.append(Option("None: these are results at the end of the run", {"use": {"time": _NO_COLUMN}}))
            return [*likely, None][inquiry.decide("Which column gives the time of each reading?", options)], None
    if said is not None and (said == _NO_COLUMN or named(columns, said) is not None):
        return named(columns, said) if said else None, None
    if any(kinds[k] or columns[k].meaning.minutes for k in clear):  # then "Timepoint" only counts the occasions
        clear = [k for k in clear if kinds[k] or not _counts_occasions(columns[k])]
    return _paired(columns, clear, kinds, groups) if clear else (None, None)


def _counts_occasions(column: Column) -> bool:
    marks = [re.fullmatch(r"(t|tp)? ?(\d{1,4})", text, re.I) for text in column.sample(500)]
    if column.meaning.minutes or not all(marks) or not ("point" in column.meaning.words or (marks[0] and marks[0][1])):
        return False
    return bool((np.diff(sorted(int(mark[2]) for mark in marks if mark)) == 1).all())


def _recurs(column: Column, groups: Integers) -> bool:
    """Whether the same few rising numbers come round in every run, as times do."""
    if _INDIVIDUALS.search(words := column.meaning.words) or re.search(r"sample|\b(id|no|nr|number)\b|^$", words):
        return False
    values, runs = rough_numbers(column), len(np.unique(groups))
    pairs = len(np.unique(groups * len(column.texts) + column.codes))
    order = np.argsort(groups, kind="stable")
    steps = np.diff(values[order])[np.diff(groups[order]) == 0]
    return (
        len(column.texts) > 2
        and pairs >= 0.8 * runs * len(column.texts)
        and (steps >= 0).mean() >= 0.75
        and (runs > 1 or np.ptp(steps) == 0)
    )


def _paired(
    columns: Sequence[Column], clear: list[int], kinds: Mapping[int, str | None], groups: Integers
) -> tuple[int, int | None]:
    clear = [k for k in clear if any(re.search(r"\d", text) for text in columns[k].sample(9))] or clear  # not weekdays
    first = clear[0]
    days = [
        k
        for k in clear
        if kinds[k] == "dates" and not any(":" in t and "00:00" not in t for t in columns[k].sample(50))
    ]
    counted = [k for k in clear if kinds[k] is None]
    days += [k for k in counted if columns[k].meaning.minutes == 1440]
    hours = [k for k in clear if kinds[k] == "clocks"]
    hours += [
        k
        for k in clear
        if kinds[k] is None and columns[k].meaning.minutes in (60, None) and columns[k].meaning.role == "time"
    ]
    hours += [k for k in counted if columns[k].meaning.minutes in (1, 1 / 60)]
    if kinds[first] == "clocks":
        days += [k for k in clear if kinds[k] == "dates"]
    if not days or not hours or (first not in days and first != hours[0]):
        return first, None
    day, hour = days[0], hours[0]
    if kinds[hour] == "clocks" and kinds[day] == "dates":
        return (hour, day) if np.nanmax(clock_minutes(columns[hour])) <= 1440 else (hour, None)
    within = clock_minutes(columns[hour]) / 60 if kinds[hour] else rough_numbers(columns[hour])
    if kinds[hour] is None and (minutes := columns[hour].meaning.minutes):
        within = within * minutes / 60
    if kinds[day] is None and (np.nan_to_num(rough_numbers(columns[day])) % 1).any():
        return first, None
    if _is_time_of_day(
        within, columns[day].filled_down, groups, 24 if kinds[hour] or columns[hour].meaning.minutes else 2400
    ):
        is_once_a_day = not varies_within(
            columns[hour], groups * len(columns[day].texts) + columns[day].filled_down.codes
        )
        return (day, None) if is_once_a_day and kinds[day] is None else (hour, day)
    return (hour, None) if kinds[day] is None and len(columns[hour].texts) > len(columns[day].texts) else (first, None)


def _is_time_of_day(hours: Floats, days: Column, groups: Integers, most: float) -> bool:
    """Elapsed hours go on rising from one day to the next. Hours of the day do not."""
    order = np.argsort(groups, kind="stable")
    turns = (np.diff(groups[order]) == 0) & (np.diff(days.codes[order]) > 0)
    return bool(
        turns.any() and np.nanmax(hours, initial=0) <= most and (np.diff(hours[order])[turns] <= 0).mean() > 0.5
    )
