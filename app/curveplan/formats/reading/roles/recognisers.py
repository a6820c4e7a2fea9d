"""What a single column could hold, by its heading and its cells. Each recogniser yields roles with their scores.

A heading that names the role scores 7 or more, cells that only look the part score about 4, and any column of numbers
could be a response, at 3. To ignore a column scores 1.
"""

import re
from collections.abc import Iterator

import numpy as np

from curveplan.formats.reading.notation import outcomes, times
from curveplan.formats.reading.notation.headings import TIME_UNITS, level_of, words_of
from curveplan.formats.reading.notation.numbers import is_grouped, looks_numeric, rough_numbers
from curveplan.formats.reading.roles.quantities import is_counter, is_unit_column
from curveplan.formats.reading.roles.scoring import Evidence, Recogniser
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column, once_a_column
from curveplan.model import caps

Roles = Iterator[tuple[str, float]]


def _levels(column: Column) -> set[str]:
    return {level_of(text) for text in column.sample(2000)}


@once_a_column
def is_dated(column: Column) -> bool:
    """Words such as "dead" among the dates do not count against it. Days may also be numbered."""
    if times.counts_days(column) and says(column.meaning.words, "stage", "start", "death", "end"):
        return True
    return times.time_kind(column.respelt(lambda text: text * any(map(str.isdecimal, text)))) == "dates"


def is_labelling(column: Column) -> bool:
    """Whether most rows have it, or it is written in the first and then where it changes."""
    return bool(column.filled[0] or column.filled.mean() > 0.5)


def designed_group(evidence: Evidence, column: Column) -> str | None:
    """The design's group that it is headed by, or else whose levels it has."""
    for name, levels in evidence.known.groups.items():
        headed = [own for own in evidence.columns if words_of(name) in (own.meaning.words, words_of(own.heading))]
        has_levels = not headed and not looks_numeric(column) and _levels(column) == set(map(level_of, levels))
        if has_levels or (headed and headed[0].index == column.index):
            return name
    return None


def designed_groups(evidence: Evidence, column: Column) -> Roles:
    if designed_group(evidence, column):
        yield "group", 20


def groups(evidence: Evidence, column: Column) -> Roles:
    """One that only renames the runs, or is a factor of the design, is no group."""
    words, count = column.meaning.words, len(_levels(column))
    is_factor = words in map(words_of, evidence.known.factors)
    if says(words, "group", "kin") and 1 < count <= caps.GROUP_LEVELS and not is_factor:
        runs = evidence.codes("run")
        if not evidence.having("run") or column.varies_within(runs) or 2 * count <= len(np.unique(runs)):
            yield "group", 7


def vials(evidence: Evidence, column: Column) -> Roles:
    is_id = re.search(r"\b(id|no|nr|number)\b", column.meaning.words)
    is_whole = is_id and all(text.isdecimal() or is_grouped(text) for text in column.sample())
    if len(column.sample(2)) > 1 and (is_whole or not np.nan_to_num(rough_numbers(column, 2000) % 1).any()):
        if says(column.meaning.words, "vial"):
            yield "vial", 7 - column.meaning.words.startswith("rep")
        # In Curveplan's own workbook, "animal" only counts those that are taken at each time.
        is_own = column.heading == "animal" and evidence.named("response") is not None
        if says(column.meaning.words, "individual") and not column.meaning.unit and not is_own:
            yield "individual", 7 - (column.meaning.words == "id")


def filters(_: Evidence, column: Column) -> Roles:
    words, has_reasons = column.meaning.words, not looks_numeric(column) and not is_dated(column)
    if (says(words, "exclude", "include") and outcomes.is_flag(column)) or (says(words, "exclude") and has_reasons):
        yield "exclude", 8


def starts(evidence: Evidence, column: Column) -> Roles:
    """A column of dates that says so, or that is never later than the other columns of dates."""
    if times.time_kind(column) == "clocks" and says(column.meaning.words, "start"):
        yield "start", 9
    if not is_dated(column):
        return
    others = [other for other in evidence.columns[:50] if other is not column and is_dated(other)]
    is_shared = len(column.sample(4)) < 4 or any(times.time_named(own.heading) for own in evidence.columns[:50])
    if (others or is_shared) and says(column.meaning.words, "start"):
        yield "start", 9
    elif others and column.filled_down.filled.mean() > 0.9 and all(times.precedes(column, own) for own in others):
        yield "start", 6.5


def fates(evidence: Evidence, column: Column) -> Roles:
    """Flags, codes or words for what became of each. Those that are not known will be asked about."""
    words, sample = column.meaning.words, column.sample(20)
    if outcomes.is_flag(column):
        if says(words, "fate", "stage") and not says(words, "event"):
            yield "fate", 7
    elif says(words, "outcome") and len(sample) < 5 and all(map(str.isdecimal, sample)):
        yield "fate", 7
    elif not any(text[0].isdecimal() for text in sample) and "exclu" not in words:
        known = column.each(lambda text: outcomes.fate_among(text) is not None)[column.filled].mean()
        if known > (0.3 if says(words, "fate") else 0.8):
            yield "fate", 7
        elif len(sample) < 6 and says(words, "outcome"):
            yield "fate", 4.5


def verdicts(_: Evidence, column: Column) -> Roles:
    """Beside times to an event, any flag that is no label may say who got there, as may a word such as "waiting"."""
    words, sample = column.meaning.words, column.sample(6)
    if column.meaning.role or says(words, "group", "kin", "vial", "individual", "exclude", "include", "condition"):
        return
    is_measured = says(words, "counted", "event") and not outcomes.fate_among(words)
    is_worded = 1 < len(sample) < 6 and not looks_numeric(column) and any(map(outcomes.fate_among, sample))
    if (outcomes.is_flag(column) and len(column.texts) > 1 and not is_measured) or is_worded:
        yield "fate", 4


def events(evidence: Evidence, column: Column) -> Roles:
    """Dates, or times that the heading calls an event's. A death beside no other event is itself the stage."""
    heading = column.meaning
    if heading.role in ("time", "date") or outcomes.is_flag(column) or says(heading.words, "handling", "error"):
        return
    has_unit = heading.minutes or heading.unit.casefold() in TIME_UNITS or says(heading.words, "about time")
    is_timed = says(heading.words, "event") or (has_unit and says(heading.words, "stage", "death", "life stage"))
    is_timed = is_timed or (has_unit and "last seen" in heading.words)
    is_timed = is_timed or (times.time_kind(column) == "clocks" and says(heading.words, "stage", "death", "end"))
    is_timed = is_timed and not times.time_named(column.heading)
    if is_dated(column) or (is_timed and any(text.lstrip(">≥ ")[:1].isdecimal() for text in column.sample(50))):
        yield "stage", 5 + says(heading.words, "stage", "event")
        is_end = says(heading.words, "death", "end") and not says(heading.words, "stage", "lifespan")
        if is_end or says(heading.words, "dying"):
            yield "death", 7.5 + says(heading.words, "death")


# The rest are for a sheet, whose runs, times and responses are all guessed at once.


def chambers(_: Evidence, column: Column) -> Roles:
    is_treatment = says(column.meaning.words, "treatment")
    if column.meaning.role in ("run", "maybe run") and not is_treatment and not is_unit_column(column):
        yield "run", 9 if column.meaning.role == "run" else 8


def labels(evidence: Evidence, column: Column) -> Roles:
    """A few words that come many times, or a label of its own in each row."""
    words, count = column.meaning.words, len(_levels(column))
    is_numeric = looks_numeric(column)
    if says(words, "remark", "round") or is_dated(column) or is_unit_column(column):
        return
    if not is_numeric and re.match(r"(?i)(d|day|week|wk|t)?\W?\d", times.time_named(column.heading) or ""):
        yield "stage", 7.5  # what each was at that check
    is_few = 1 < count <= min(caps.LEVELS, evidence.size / 4) and is_labelling(column)
    if is_few and (says(words, "treatment", "state", "quantity") or not (is_numeric or outcomes.is_flag(column))):
        yield "group", 4
    is_unique = evidence.size > 8 and len(column.texts) > 0.9 * evidence.size
    if is_unique and (is_counter(column) or not is_numeric) and not says(words, "counted", "counter"):
        yield "individual", 5


LABELS: list[Recogniser] = [groups, vials, filters]
EVENTS: list[Recogniser] = [starts, fates, events]
