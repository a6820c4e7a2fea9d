"""What a single column could hold, by its heading and its cells. Each recogniser yields roles with their scores.

A heading that names the role scores 7 or more, cells that only look the part score about 4, and any column of numbers
could be a response, at 3. To ignore a column scores 1.
"""

import re
from collections.abc import Iterator

import numpy as np

from curveplan.formats.reading.notation import outcomes, times
from curveplan.formats.reading.notation.headings import TIME_UNITS, level_of, temperature_unit, words_of
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.roles.quantities import is_counter, is_unit_column
from curveplan.formats.reading.roles.scoring import Evidence, Recogniser
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model import caps

Roles = Iterator[tuple[str, float]]
_SETTING = re.compile(r"\D{0,12}?((?<![^\W\d])-\d+(?:[.,]\d+)?|\d+(?:[.,]\d+)?)\D{0,10}")


def setting_in(text: str) -> float | None:
    """The 25 of "25", "25 °C" or "T25"."""
    return float(found[1].replace(",", ".")) if (found := _SETTING.fullmatch(text)) else None


def _levels(column: Column) -> set[str]:
    return {level_of(text) for text in column.sample(2000)}


def _is_dated(column: Column) -> bool:
    """Words such as "dead" among the dates do not count against it."""
    return (
        times.time_kind(column.with_texts([text * any(map(str.isdecimal, text)) for text in column.texts])) == "dates"
    )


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
    if (
        says(words, "group", "kin")
        and 1 < count <= caps.GROUP_LEVELS
        and words not in map(words_of, evidence.known.factors)
    ):
        runs = evidence.codes("run")
        if not evidence.having("run") or column.varies_within(runs) or 2 * count <= len(np.unique(runs)):
            yield "group", 7


def vials(evidence: Evidence, column: Column) -> Roles:
    if len(column.sample(2)) > 1 and not np.nan_to_num(rough_numbers(column, 2000) % 1).any():
        if says(column.meaning.words, "vial"):
            yield "vial", 7 - column.meaning.words.startswith("rep")
        # In Curveplan's own workbook, "animal" only counts those that are taken at each time.
        is_own = column.heading == "animal" and evidence.named("response") is not None
        if says(column.meaning.words, "individual") and not column.meaning.unit and not is_own:
            yield "individual", 7 - (column.meaning.words == "id")


def filters(_: Evidence, column: Column) -> Roles:
    is_marked = outcomes.is_flag(column) or (len(column.sample(3)) < 3 and not column.filled.all())
    if says(column.meaning.words, "exclude", "include") and is_marked:
        yield "exclude", 8


def starts(evidence: Evidence, column: Column) -> Roles:
    """A column of dates that says so, or that is never later than the other columns of dates."""
    if not _is_dated(column):
        return
    others = [other for other in evidence.columns[:50] if other is not column and _is_dated(other)]
    if others and says(column.meaning.words, "start"):
        yield "start", 9
    elif others and column.filled_down.filled.mean() > 0.9 and all(times.precedes(column, own) for own in others):
        yield "start", 6.5


def fates(evidence: Evidence, column: Column) -> Roles:
    words, sample = column.meaning.words, column.sample(20)
    if outcomes.is_flag(column):
        if says(words, "fate", "stage") and not says(words, "event"):
            yield "fate", 7
    elif not any(text[0].isdecimal() for text in sample):
        has_fates = np.array([bool(outcomes.fate_in(text)) for text in column.texts])[column.codes][
            column.filled
        ].mean()
        if has_fates > (0.3 if says(words, "fate") else 0.8) and "exclu" not in words:
            yield "fate", 7


def events(evidence: Evidence, column: Column) -> Roles:
    """Dates, or times that the heading calls an event's. A death beside no other event is itself the stage."""
    heading, is_dated = column.meaning, _is_dated(column)
    if heading.role in ("time", "date") or outcomes.is_flag(column):
        return
    has_unit = heading.minutes or heading.unit.casefold() in TIME_UNITS or says(heading.words, "about time")
    is_timed = says(heading.words, "event") or (has_unit and says(heading.words, "stage", "death"))
    if is_dated or (is_timed and any(text.lstrip(">≥ ")[:1].isdecimal() for text in column.sample(50))):
        yield "stage", 5 + says(heading.words, "stage", "event")
        if says(heading.words, "death", "end") and not says(heading.words, "stage"):
            yield "death", 7.5 + says(heading.words, "death")


# The rest are for a sheet, whose runs, times and responses are all guessed at once.


def chambers(_: Evidence, column: Column) -> Roles:
    is_treatment = says(column.meaning.words, "treatment")
    if column.meaning.role in ("run", "maybe run") and not is_treatment and not is_unit_column(column):
        yield "run", 9 if column.meaning.role == "run" else 8


def settings(evidence: Evidence, column: Column) -> Roles:
    """Few numbers that each come many times, under a heading that names a condition or a treatment."""
    words, sample = column.meaning.words, column.sample(caps.RUNS + 1)
    if not 1 < len(sample) <= caps.RUNS or sum(setting_in(text) is not None for text in sample) < 0.5 * len(sample):
        return
    is_repeated = 2 * len(sample) <= evidence.size
    if says(words, "temperature") or temperature_unit(column.meaning.unit or "-"):
        yield "setting", (9 if words != "t" or column.meaning.unit else 5) - 3 * says(words, "state") + is_repeated
    elif says(words, "treatment", "setpoint") and is_repeated:
        yield "setting", 8
    elif says(words, "condition") and is_repeated:
        yield "setting", 6


def labels(evidence: Evidence, column: Column) -> Roles:
    """A few words that come many times, or a label of its own in each row."""
    words, count = column.meaning.words, len(_levels(column))
    is_numeric = looks_numeric(column)
    if says(words, "remark", "round") or _is_dated(column) or is_unit_column(column):
        return
    is_few = 1 < count <= min(caps.LEVELS, evidence.size / 4) and column.filled_down.filled.mean() > 0.5
    if is_few and (says(words, "treatment", "state", "quantity") or not (is_numeric or outcomes.is_flag(column))):
        yield "group", 4
    if evidence.size > 8 and len(column.texts) > 0.9 * evidence.size and (is_counter(column) or not is_numeric):
        yield "individual", 5


def occasions(evidence: Evidence, column: Column) -> Roles:
    heading = column.meaning
    if says(heading.words, "interval's start"):
        yield "ignore", 6
    elif heading.role in ("time", "date"):
        yield "time", 8 if heading.role == "time" else 7
    elif _is_dated(column) and re.search(r"measur|weigh|sampl|check|count|obs|scor|read|census", heading.words):
        yield "time", 7
    elif (
        looks_numeric(column)
        and says(heading.words, "about time")
        and not says(heading.words, "event", "stage", "death")
    ):
        yield "time", 6


def counts(evidence: Evidence, column: Column) -> Roles:
    """Totals, and tallies at each check: in rows beside a time, or in a column for each time beside a total."""
    words = column.meaning.words
    if not looks_numeric(column) or np.nan_to_num(rough_numbers(column) % 1).any():
        return
    if says(words, "total"):
        yield "total", 7
    elif times.time_named(column.heading):
        if any(says(own.meaning.words, "total") for own in evidence.columns[:20]) or says(words, "stage", "death"):
            yield "tally", 6
    elif says(words, "counted", "so far") and not says(words, "event", "percent"):
        timing = [own for own in evidence.columns[:50] if any(role == "time" for role, _ in occasions(evidence, own))]
        has_never = any(outcomes.fate_in(text) == "never" for own in timing for text in own.texts[:2000])
        if timing and (has_never or says(words, "stage", "death") or evidence.known.kind == "time"):
            yield "tally", 6


def responses(evidence: Evidence, column: Column) -> Roles:
    """A running total beside the counts that it adds up says nothing new."""
    words = column.meaning.words
    if not (looks_numeric(column) or outcomes.is_yes_no(column) or outcomes.has_fractions(column)):
        return
    yield "response", 3
    if says(words, "bookkeeping", "spread", "round", "bound", "climate") and not says(words, "event", "mean"):
        yield "ignore", 2 if says(words, "bound") and " " in words else 4
    elif len(column.sample(2)) < 2 or (says(words, "counter") and is_counter(column)):
        yield "ignore", 4
    elif says(words, "so far") and any(
        not says(own.meaning.words, "so far", "total") and says(own.meaning.words, "counted")
        for own in evidence.columns
    ):
        yield "ignore", 6.5


LABELS: list[Recogniser] = [groups, vials, filters]
EVENTS: list[Recogniser] = [starts, fates, events]
SHEET: list[Recogniser] = [designed_groups, *LABELS, *EVENTS, chambers, settings, labels, occasions, counts, responses]
