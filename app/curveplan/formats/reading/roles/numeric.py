"""Recognisers of what a sheet's numbers are: settings, times, totals, tallies or responses."""

import re

import numpy as np

from curveplan.formats.reading.notation import outcomes, times
from curveplan.formats.reading.notation.headings import temperature_unit
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.roles.quantities import REPLICATE, is_counter
from curveplan.formats.reading.roles.recognisers import Roles, is_dated, is_labelling
from curveplan.formats.reading.roles.scoring import Evidence, Recogniser
from curveplan.formats.reading.roles.words import PATTERNS, says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model import caps

_SETTING = re.compile(r"[^\d#<>/]{0,12}?((?:(?<![^\W\d])-)?\d+(?:[.,]\d+)?(?:[eE][-+]\d\d?)?)\D{0,10}")


def setting_in(text: str) -> float | None:
    """The 25 of "25", "25 °C" or "T-25"."""
    found = _SETTING.fullmatch(text)
    return number if found and abs(number := float(found[1].replace(",", "."))) <= caps.MAGNITUDE else None


def _is_warm(column: Column) -> bool:
    return says(column.meaning.words, "temperature") or bool(temperature_unit(column.meaning.unit))


def _temperatures(evidence: Evidence, column: Column, is_repeated: bool, is_few: bool) -> Roles:
    """Of several, one is the setting. An assay's or the night's may be a group. A bare "t" may be the time."""
    words = column.meaning.words
    rivals = (c for c in evidence.columns[:50] if _is_warm(c) or says(c.meaning.words, "treatment", "setpoint"))
    could_be_time = words == "t" and not column.meaning.unit and any(own is not column for own in rivals)
    yield "setting", 9 - 4 * could_be_time - 3 * says(words, "state", "actual") - says(words, "night") + is_repeated
    if (is_few or says(words, "night")) and not says(words, "actual", "bound") and words != "t":
        yield "group", 4.5


def settings(evidence: Evidence, column: Column) -> Roles:
    """Few numbers that each come many times, under a heading that names a condition or a treatment."""
    words, sample = column.meaning.words, column.sample(caps.RUNS + 1)
    if not 1 < len(sample) <= caps.RUNS or times.time_named(column.heading) or not is_labelling(column):
        return
    is_repeated, is_few = 2 * len(sample) <= evidence.size, len(sample) <= min(12, evidence.size / 4)
    has_numbers = sum(setting_in(text) is not None for text in sample) >= 0.5 * len(sample)
    if _is_warm(column) and has_numbers:
        yield from _temperatures(evidence, column, is_repeated, is_few)
    elif _is_warm(column) and is_repeated:  # such as "25/15" or "warm", which are compared as categories
        yield "setting", 7
    elif has_numbers and is_repeated and says(words, "treatment", "setpoint", "condition"):
        yield "setting", 8 if says(words, "treatment", "setpoint") else 6
        yield "group", 4.5 * (is_few and len(sample) <= 6 and says(words, "condition"))


def intervals(evidence: Evidence, column: Column) -> Roles:
    """Of the two ends of each interval, the later is the check."""
    cues = "interval's start", "interval's end"
    ends = [own for own in evidence.columns[:50] if says(own.meaning.words, *cues) and looks_numeric(own)]
    if says(column.meaning.words, *cues) and all(any(says(own.meaning.words, cue) for own in ends) for cue in cues):
        yield "time" if says(column.meaning.words, "interval's end") else "ignore", 7.5


def occasions(evidence: Evidence, column: Column) -> Roles:
    heading, words = column.meaning, column.meaning.words
    is_about_time = says(words, "about time") or (heading.minutes and "exposure" in words)
    if times.time_named(column.heading):
        return
    if heading.role in ("time", "date"):
        yield "time", 8 if heading.role == "time" else 7
    elif is_dated(column):
        yield "time", 7 * says(words, "checking")
    elif words == "tag" and looks_numeric(column) and 3 * len(column.texts) < evidence.size:
        yield "time", 4  # German for a day, unless it is an animal's
    elif is_about_time and looks_numeric(column):
        yield "time", 6 * (not says(words, "event", "stage", "death", "temperature", "condition"))


def _is_count(column: Column) -> bool:
    return outcomes.is_whole(column) and not column.meaning.unit


def _covers(evidence: Evidence, column: Column) -> bool:
    """Whether there are counts of what became of them, and it is never less than those."""
    parts = [own for own in evidence.columns[:30] if own is not column and outcomes.is_whole(own)]
    parts = [own for own in parts if _is_check(own) or says(own.meaning.words, "stage", "death", "left")]
    counts = [rough_numbers(own, 5000) for own in parts if not own.meaning.unit]
    has_percent = any(says(own.heading.casefold(), "percent") for own in parts)
    whole = rough_numbers(column.filled_down, 5000)
    return (bool(counts) or has_percent) and not any((own > whole).any() for own in counts)


def _is_check(column: Column) -> bool:
    return bool(times.time_named(column.heading) or re.fullmatch(r"[Xx]\d+", column.heading))


def _is_total(evidence: Evidence, column: Column) -> bool:
    """It says so, or covers the other counts and is of seeds or eggs, or is the same beside many checks."""
    if not _is_count(column) or times.counts_days(column) or _is_check(column):
        return False
    is_fixed = len(column.sample(2)) == 1 and not _is_warm(column) and sum(map(_is_check, evidence.columns[:30])) > 3
    is_stock = says(column.meaning.words, "stock") or (is_fixed and not says(column.meaning.words, "condition"))
    return says(column.meaning.words, "total") or (is_stock and _covers(evidence, column))


def _follows_a_cohort(evidence: Evidence, column: Column, time: Column) -> bool:
    """From one check to the next, those left never rise. Others never fall, or else add up within the total."""
    values = np.nan_to_num(rough_numbers(column))
    is_next = np.diff(time.codes if is_dated(time) else np.nan_to_num(rough_numbers(time), nan=1e18)) > 0
    steps = np.diff(values)[is_next]
    if says(column.meaning.words, "left"):
        return bool((steps <= 0).all() and steps.any())
    sums = np.bincount(np.cumsum(np.r_[0, ~is_next]), values)
    totals = [np.nanmax(rough_numbers(own), initial=0) for own in evidence.columns[:50] if _is_total(evidence, own)]
    return bool(is_next.any() and ((steps >= 0).all() or sums.max() <= max(totals, default=np.inf)))


def _is_tally(evidence: Evidence, column: Column) -> bool:
    found = {
        k: dict([*occasions(evidence, own), *intervals(evidence, own)]) for k, own in enumerate(evidence.columns[:50])
    }
    timing = [evidence.columns[k] for k, own in found.items() if own.get("time") and not own.get("ignore")]
    if not timing or is_dated(column):
        return False
    if evidence.known.kind == "time" or any(outcomes.is_never(t) for own in timing for t in own.texts[:2000]):
        return True
    if outcomes.ends_untimed(timing[0]):
        return True
    return says(column.meaning.words, "stage", "death", "left") and _follows_a_cohort(evidence, column, timing[0])


def counts(evidence: Evidence, column: Column) -> Roles:
    """Totals, and tallies at each check: in rows beside a time, or in a column for each time beside a total."""
    words = column.meaning.words
    if not _is_count(column):
        return
    if _is_total(evidence, column):
        yield "total", 6.8 + 0.2 * says(words, "total") + 1.5 * _covers(evidence, column)
    elif _is_check(column):
        if any(_is_total(evidence, own) for own in (*evidence.columns[:8], *evidence.columns[-8:])) or says(
            words, "stage", "death"
        ):
            yield "tally", 6
    elif says(words, "event", "percent", "stage's name"):
        return
    elif says(words, "counted", "so far", "stage") and _is_tally(evidence, column):
        yield "tally", 6
    elif outcomes.fate_in(words) in ("lost", "waiting") and not says(words, "left") and not words.startswith("no "):
        yield "fate", 4  # how many left a tally at that check


def failures(evidence: Evidence, column: Column) -> Roles:
    """The dead beside the living, and the females beside the males."""
    others = [own.meaning.words for own in evidence.columns[:50] if own is not column and _is_count(own)]
    is_rest = says(column.meaning.words, "failures") and any(says(own, "left", "stage") for own in others)
    if _is_count(column) and (is_rest or (column.meaning.words == "females" and "males" in others)):
        yield "failures", 6.6


def responses(_: Evidence, column: Column) -> Roles:
    if looks_numeric(column) or outcomes.is_yes_no(column) or outcomes.has_fractions(column):
        yield "response", 3


def circumstances(_: Evidence, column: Column) -> Roles:
    """Numbers that count the rows, tell of the chamber or never change are no response."""
    words = column.meaning.words
    is_numbering = says(words, "bookkeeping", "round") and _is_count(column)
    is_condition = says(words, "climate", "stage's name") or temperature_unit(column.meaning.unit) or " temp" in words
    is_idle = len(column.sample(2)) < 2 or (says(words, "counter") and is_counter(column))
    if looks_numeric(column) and (is_numbering or is_condition or is_idle) and not times.time_named(column.heading):
        yield "ignore", 4


def summaries(evidence: Evidence, column: Column) -> Roles:
    """A spread, the mean of replicates, or a running total beside the counts that it adds up, says nothing new."""
    words, others = column.meaning.words, [own.meaning.words for own in evidence.columns[:100]]
    is_mean = says(words, "mean") and any(map(REPLICATE.search, others))
    if is_mean or PATTERNS["bound"].fullmatch(words) or says(words, "error" if says(words, "event") else "spread"):
        yield "ignore", 4
    if says(words, "so far") and any(says(own, "counted") and not says(own, "so far", "total") for own in others):
        yield "ignore", 6.5


ALL: list[Recogniser] = [settings, intervals, occasions, counts, failures, responses, circumstances, summaries]
