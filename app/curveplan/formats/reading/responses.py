"""From an upload to the table of one response."""

import re
from dataclasses import dataclass

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.entries import events, groups, zeros
from curveplan.formats.reading.entries.series import OVERRUN, gather
from curveplan.formats.reading.entries.shares import as_shares
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import TIME_UNITS, read_heading, words_of
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import smallest
from curveplan.inference.observations import Observations
from curveplan.model.arrays import Flags, Floats
from curveplan.model.errors import InputError
from curveplan.model.wording import run_list

_BESIDE_STAGE = re.compile(
    r"^((times?|days?|hours?|age|dates?|n|no|number|new(ly)?)( |$))+((to|until|till|at|of) )?"
    r"| (date|day|doy|time|on|at)$",
    re.I,
)


@dataclass(frozen=True)
class Responses:
    """`table` is all that was read. The rest is the same by run, counted from 0. `name` is as the file has it.

    Without `has_times`, every reading's time is the duration. `totals` and `unfinished` are as in `Observations`.
    """

    runs: dict[int, Readings]
    unit: str
    simulated: bool
    name: str = "Response"
    has_times: bool = True
    totals: dict[int, Floats] | None = None
    unfinished: dict[int, Flags] | None = None
    table: Observations | None = None


def _is_event_time(column: Column) -> bool:
    heading = column.meaning
    is_time = heading.unit.casefold() in TIME_UNITS.keys() - {"m"} or heading.role == "time"
    return says(heading.words, "event") or (is_time and any(map(outcomes.is_not_yet, column.sample(2000))))


def likely_kind(interpreter: Interpreter) -> Kind:
    """The kind of response that the file seems to hold."""
    trial = interpreter.given(interpreter.choices)
    trial.expect("amount")
    own, is_timed = trial.responses, bool(trial.columns("time"))
    is_count = bool(own) and all(map(outcomes.is_whole, own))
    is_count &= says(read_heading(trial.layout.quantity or (own[0].heading if own else "")).words, "counted")
    is_event = any(map(_is_event_time, own or trial.columns("time"))) and not (own and is_timed)
    is_unmeasured = not own or all(
        k in dict(trial.layout.reasons) for k, a in enumerate(trial.assignments) if a.variable
    )
    trial.expect("time")
    if is_event or (is_unmeasured and trial.responses and trial.columns("start")):
        return "time"
    trial.expect("proportion")
    return "proportion" if _is_share(trial) else "count" if is_count else "amount"


def _is_share(trial: Interpreter) -> bool:
    own, totals = trial.responses, trial.columns("value", "total")
    if not own or outcomes.has_fractions(own[0]) or outcomes.is_yes_no(own[0]):
        return bool(own)
    if trial.choices.roles and not totals and not trial.columns("value", "failures"):
        return outcomes.is_flag(own[0])
    beside = [*totals, *trial.columns("value", "failures")]
    beside = [column for column in beside if trial.choices.roles or says(column.meaning.words, "total", "failures")]
    if totals and says(own[0].heading.casefold(), "percent") and says(own[0].meaning.words, "counted"):
        return bool(beside)
    is_over = bool(totals) and (rough_numbers(own[0]) > rough_numbers(totals[0].filled_down)).mean() > 0.2
    return bool(beside) and not is_over and all(outcomes.is_whole(c) and not c.meaning.unit for c in (*own, *beside))


def labelled_entries(interpreter: Interpreter, kind: Kind) -> Entries:
    """An entry for each cell."""
    interpreter.expect(kind)
    entries = Entries.of(interpreter, gather(interpreter, most_runs=interpreter.spec.runs, needs_time=False))
    _check_times(interpreter, entries)
    name, unit = _name_and_unit(interpreter)
    return groups.with_labels(interpreter, entries.changed(name=name, unit=unit))


def read_entries(interpreter: Interpreter, kind: Kind) -> Entries:
    """For a stage or a tally, each individual's event, whatever the `kind`. Labels may still be blank."""
    entries = labelled_entries(interpreter, kind)
    if interpreter.shown.has_events:
        entries = events.as_events(interpreter, entries).changed(unit=interpreter.spec.time_unit * (kind == "time"))
    _note_starts(interpreter, entries)
    if interpreter.shown.has_events:
        return entries
    if not entries.has_times:
        interpreter.note("There are no times, so each reading is a result for the whole run.")
    if not entries.has_times and (going := {*(entries.table.run + 1).tolist()} & {*interpreter.known.under_way}):
        interpreter.warn(
            f"These are taken as final results, but by the schedule there is time left in {run_list(going)}. If they "
            "were taken part of the way through, add a column with their time or date."
        )
    if kind == "proportion":
        return as_shares(interpreter, entries)
    return zeros.without_false_zeros(interpreter, entries) if kind == "amount" and entries.has_times else entries


def responses_of(interpreter: Interpreter, entries: Entries) -> Responses:
    if len(entries) and interpreter.kind == "proportion" and interpreter.shown.has_events:
        entries = events.share_reached(interpreter, entries)
    if not len(entries) or not len(entries := groups.without_blanks(interpreter, entries)):
        raise InputError("Every row is left out, so there is nothing to analyse. Check the columns.")
    table = entries.table
    runs = {run: table.run == run for run in np.unique(table.run).tolist()}
    return Responses(
        {run: Readings(table.times[own], table.values[own]) for run, own in runs.items()},
        table.unit,
        is_simulated(interpreter),
        table.name,
        entries.has_times,
        None if table.totals is None else {run: table.totals[own] for run, own in runs.items()},
        None if table.unfinished is None else {run: table.unfinished[own] for run, own in runs.items()},
        table,
    )


def read_responses(interpreter: Interpreter, kind: Kind = "amount") -> Responses:
    return responses_of(interpreter, read_entries(interpreter, kind))


def is_simulated(interpreter: Interpreter) -> bool:
    return any(_labels_as_simulated(column) for part in interpreter.parts for column in part.grid.columns)


def _labels_as_simulated(column: Column) -> bool:
    """Curveplan's own label, and no treatment that has the same name."""
    return column.meaning.words in ("data", "source") and [*map(str.casefold, column.sample(2))] == ["simulated"]


def _note_starts(interpreter: Interpreter, entries: Entries) -> None:
    """Each run began with its first row. A later one missed the start of its programme, which the fit does not know."""
    if not len(entries) or any(part.began is None for part in interpreter.parts):
        return
    began, run = entries.looked_up(lambda part, _, own: np.asarray(part.began)[entries.row[own]]), entries.table.run
    first = smallest(began, run)
    interpreter.starts = dict(zip((run + 1).tolist(), first.tolist(), strict=True))
    changing = [
        n for n, own in enumerate(interpreter.known.planned) if any(np.ptp(c.coefficients) for c in own.values())
    ]
    if (late := np.isin(run, changing) & (began - first > 0.02 * interpreter.duration)).any():
        interpreter.warn(
            f"Some started later than the rest of a run whose conditions changed: {entries.rows(late)}. The fit gives "
            "them the run's history from its beginning. It is better to make each start a run of its own."
        )


def _check_times(interpreter: Interpreter, entries: Entries) -> None:
    spec, times = interpreter.spec, entries.table.times
    if (stray := np.isfinite(times) & (abs(times / spec.duration - 0.5) > 0.5 + OVERRUN)).any():
        part = entries.part(first := int(np.argmax(stray)))
        raise (part.column("time") or part.column("date") or part.grid.columns[0]).fault(
            int(entries.row[first]),
            f"puts a reading at {times[first]:.6g} {spec.time_unit}, outside the run's 0 to {spec.duration:g}. Check "
            "the time unit and the start, or remove the row.",
        )


def _stage_in(heading: str) -> str:
    """The "pupation" of "Days to pupation", "pupation_date" and "No. pupation"."""
    words = _BESIDE_STAGE.sub("", " ".join(re.sub(r"[_.]", " ", heading.partition("(")[0]).split()))
    return words.lower() if words[1:].islower() else words


def event_name(heading: str, role: str, kind: str, after: str | None) -> str:
    """What is analysed, as "Time until adult" is of a column headed "date_adult"."""
    stage, words = _stage_in(heading), words_of(heading)
    if not stage or (role == "tally" and not says(words, "stage")):
        stage = "germination" if role == "tally" and "seed" in words else "the event"
    if kind == "proportion":
        return "dead" if says(words, "death", "left") else stage if stage.endswith("ed") else f"reaching {stage}"
    if after:
        return f"Time from {_stage_in(after) or after} to {stage}"
    if says(words, "event"):
        return heading[:1].upper() + heading[1:]
    return "Time until death" if says(words, "death", "left") else f"Time until {stage}"


def _heading_and_name(interpreter: Interpreter) -> tuple[str, str]:
    part = interpreter.parts[0]
    heading = part.layout.quantity or (
        part.responses[0].heading if len(part.responses) == 1 and part.choices.columns else ""
    )
    if not heading and len(interpreter.tables) > 1 and len(interpreter.parts) == 1:
        heading = part.grid.title
    name = " ".join(heading.replace("[", "(").partition("(")[0].replace("_", " ").split())[:60]
    name = re.sub(r"(?<=[^\W\d]{2})\.(?=[^\W\d]{2})", " ", name)
    return heading, name


def stage_of(interpreter: Interpreter) -> str:
    """What a column of events watches for, such as "pupation"."""
    name = _heading_and_name(interpreter)[1]
    if says(words := words_of(name), "death", "left"):
        return "death"
    if not says(words, "stage") and re.search("tally|seed|count", words):
        return "germination" if "seed" in words else "the event"
    return _stage_in(name) or "the event"


def _name_and_unit(interpreter: Interpreter) -> tuple[str, str]:
    part, (heading, name) = interpreter.parts[0], _heading_and_name(interpreter)
    if role := part.event_role:
        if read_heading(heading).minutes and says(words_of(name), "life stage"):
            return (
                f"{name} stage" if interpreter.kind == "time" else f"completing the {name.lower()} stage",
                "",
            )  # "Larva (d)" is how long it lasted
        return event_name(name, role, interpreter.kind, interpreter.inquiry.said("use").get("after")), ""
    unit = interpreter.units.get("response") or read_heading(heading).unit
    return name[:1].upper() + name[1:] or "Response", "" if interpreter.kind == "proportion" and unit == "%" else unit
