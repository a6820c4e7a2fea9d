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
from curveplan.formats.reading.roles.quantities import REPLICATE, is_counter, is_unit_column
from curveplan.formats.reading.roles.scoring import Evidence, Recogniser
from curveplan.formats.reading.roles.words import PATTERNS, says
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
    """Words such as "dead" among the dates do not count against it. Days may also be numbered."""
    if times.counts_days(column) and says(column.meaning.words, "stage", "start", "death", "end"):
        return True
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
    is_shared = len(column.sample(4)) < 4 or any(times.time_named(own.heading) for own in evidence.columns)
    if (others or is_shared) and says(column.meaning.words, "start"):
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
    is_timed = says(heading.words, "event") or (has_unit and says(heading.words, "stage", "death", "life stage"))
    is_timed &= not times.time_named(column.heading)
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
        yield (
            "setting",
            (9 if words != "t" or column.meaning.unit else 5) - 3 * says(words, "state", "actual") + is_repeated,
        )
    elif says(words, "treatment", "setpoint") and is_repeated:
        yield "setting", 8
    elif says(words, "condition") and is_repeated:
        yield "setting", 6
        if len(sample) <= 6 and len(sample) <= evidence.size / 4:
            yield "group", 4.5


def labels(evidence: Evidence, column: Column) -> Roles:
    """A few words that come many times, or a label of its own in each row."""
    words, count = column.meaning.words, len(_levels(column))
    is_numeric = looks_numeric(column)
    if says(words, "remark", "round") or _is_dated(column) or is_unit_column(column):
        return
    is_few = 1 < count <= min(caps.LEVELS, evidence.size / 4) and column.filled_down.filled.mean() > 0.5
    if is_few and (says(words, "treatment", "state", "quantity") or not (is_numeric or outcomes.is_flag(column))):
        yield "group", 4
    if (
        evidence.size > 8
        and len(column.texts) > 0.9 * evidence.size
        and (is_counter(column) or not is_numeric)
        and not says(words, "counted")
    ):
        yield "individual", 5


def occasions(evidence: Evidence, column: Column) -> Roles:
    heading = column.meaning
    if says(heading.words, "interval's start"):
        yield "ignore", 6
    elif times.time_named(column.heading):
        return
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


def _is_count(column: Column) -> bool:
    return (
        looks_numeric(column) and not column.meaning.unit and not np.nan_to_num(rough_numbers(column, 5000) % 1).any()
    )


def _is_total(evidence: Evidence, column: Column) -> bool:
    """It says so, or counts seeds or eggs and is never less than the counts of what became of them."""
    if not _is_count(column) or times.counts_days(column) or not says(column.meaning.words, "total", "stock"):
        return False
    parts = [
        own
        for own in evidence.columns[:100]
        if own is not column and (times.time_named(own.heading) or says(own.meaning.words, "stage", "death", "left"))
    ]
    whole = rough_numbers(column.filled_down, 5000)
    is_whole = [not (rough_numbers(own, 5000) > whole).any() for own in parts if _is_count(own)]
    return says(column.meaning.words, "total") or (bool(is_whole) and all(is_whole))


def _follows_a_cohort(evidence: Evidence, column: Column, time: Column) -> bool:
    """From one check to the next, those left never rise. Others never fall, or else add up within the total."""
    values, is_next = (
        np.nan_to_num(rough_numbers(column)),
        np.diff(np.nan_to_num(rough_numbers(time), nan=np.inf).clip(max=1e18)) > 0,
    )
    if _is_dated(time):
        is_next = np.diff(time.codes) > 0
    steps = np.diff(values)[is_next]
    if says(column.meaning.words, "left"):
        return bool((steps <= 0).all() and steps.any())
    sums = np.bincount(np.cumsum(np.r_[0, ~is_next]), values)
    totals = [np.nanmax(rough_numbers(own)) for own in evidence.columns[:50] if _is_total(evidence, own)]
    return bool(is_next.any() and ((steps >= 0).all() or sums.max() <= max(totals, default=np.inf)))


def counts(evidence: Evidence, column: Column) -> Roles:
    """Totals, and tallies at each check: in rows beside a time, or in a column for each time beside a total."""
    words = column.meaning.words
    if not _is_count(column):
        return
    if _is_total(evidence, column):
        yield "total", 7 if says(words, "total") else 6.8
    elif times.time_named(column.heading):
        if any(_is_total(evidence, own) for own in evidence.columns[:8]) or says(words, "stage", "death"):
            yield "tally", 6
    elif says(words, "counted", "so far", "stage") and not says(words, "event", "percent") and not _is_dated(column):
        timing = [own for own in evidence.columns[:50] if any(role == "time" for role, _ in occasions(evidence, own))]
        has_never = any(outcomes.fate_in(text) == "never" for own in timing for text in own.texts[:2000])
        is_event = says(words, "stage", "death", "left") and timing and _follows_a_cohort(evidence, column, timing[0])
        if timing and (has_never or is_event or evidence.known.kind == "time"):
            yield "tally", 6


def failures(evidence: Evidence, column: Column) -> Roles:
    """The dead beside the living, and the females beside the males."""
    others = [own.meaning.words for own in evidence.columns[:50] if own is not column and _is_count(own)]
    is_rest = says(column.meaning.words, "failures") and any(says(own, "left", "stage") for own in others)
    if _is_count(column) and (is_rest or (column.meaning.words == "females" and "males" in others)):
        yield "failures", 6.6


def responses(evidence: Evidence, column: Column) -> Roles:
    """A running total beside the counts that it adds up says nothing new, and nor does the mean of replicates."""
    words, others = column.meaning.words, [own.meaning.words for own in evidence.columns[:100]]
    if not (looks_numeric(column) or outcomes.is_yes_no(column) or outcomes.has_fractions(column)):
        return
    yield "response", 3
    is_numbering = says(words, "bookkeeping", "round") and _is_count(column)
    is_condition = says(words, "climate") or temperature_unit(column.meaning.unit or "-") or words.endswith(" temp")
    is_summary = PATTERNS["bound"].fullmatch(words) or (says(words, "mean") and any(map(REPLICATE.search, others)))
    is_idle = len(column.sample(2)) < 2 or (says(words, "counter") and is_counter(column))
    is_beside = (is_numbering or is_condition or says(words, "spread")) and not says(words, "event")
    if (is_beside or is_summary or is_idle) and not times.time_named(column.heading):
        yield "ignore", 4
    elif says(words, "so far") and any(says(own, "counted") and not says(own, "so far", "total") for own in others):
        yield "ignore", 6.5


LABELS: list[Recogniser] = [groups, vials, filters]
EVENTS: list[Recogniser] = [starts, fates, events]
SHEET: list[Recogniser] = [
    designed_groups,
    *LABELS,
    *EVENTS,
    chambers,
    settings,
    labels,
    occasions,
    counts,
    failures,
    responses,
]
