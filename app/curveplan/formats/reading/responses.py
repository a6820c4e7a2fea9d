"""From an upload to the table of one response."""

from dataclasses import dataclass

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.entries import events, groups, tallies, zeros
from curveplan.formats.reading.entries.series import OVERRUN, gather
from curveplan.formats.reading.entries.shares import as_shares, share_reached
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.names import name_and_unit
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import TIME_UNITS, read_heading
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import smallest
from curveplan.inference.observations import Observations
from curveplan.model.arrays import Flags, Floats
from curveplan.model.errors import InputError
from curveplan.model.wording import run_list


@dataclass(frozen=True)
class Responses:
    """`table` is all that was read. The rest is the same by run, counted from 0. `name` is as the file has it.

    Without `has_times`, every reading's time is the duration. `totals` and `unfinished` are as in `Observations`.
    A stage's own length has the time at which each run `entered` it.
    """

    runs: dict[int, Readings]
    unit: str
    simulated: bool
    name: str = "Response"
    has_times: bool = True
    totals: dict[int, Floats] | None = None
    unfinished: dict[int, Flags] | None = None
    table: Observations | None = None
    entered: dict[int, float] | None = None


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
    heading = trial.layout.quantity or (own[0].heading if own else "")
    is_count &= says(read_heading(heading).words, "counted") and not says(heading.casefold(), "percent")
    is_event = any(map(_is_event_time, own or trial.columns("time"))) and not (own and is_timed)
    doubted = dict(trial.layout.reasons)
    is_unmeasured = not own or all(k in doubted for k, each in enumerate(trial.assignments) if each.variable)
    trial.expect("time")
    if is_event or (is_unmeasured and trial.responses and trial.columns("start")):
        return "time"
    trial.expect("proportion")
    return "proportion" if _is_share(trial) else "count" if is_count else "amount"


def _is_share(trial: Interpreter) -> bool:
    own, totals, rest = trial.responses, trial.columns("value", "total"), trial.columns("value", "failures")
    if not own or outcomes.has_fractions(own[0]) or outcomes.is_yes_no(own[0]) or outcomes.first_of_two(own[0]):
        return bool(own)
    if not (
        beside := [c for c in (*totals, *rest) if trial.choices.roles or says(c.meaning.words, "total", "failures")]
    ):
        return bool(trial.choices.roles) and all(map(outcomes.is_flag, own))
    if totals and _is_part_of(own[0], totals[0]):
        return True
    is_over = bool(totals) and (rough_numbers(own[0]) > rough_numbers(totals[0].filled_down)).mean() > 0.2
    return not is_over and all(outcomes.is_whole(c) and not c.meaning.unit for c in (*own, *beside))


def _is_part_of(column: Column, total: Column) -> bool:
    """Whether it is a percentage or a fraction of individuals, by its heading or by giving whole numbers of them."""
    is_named = says(column.meaning.words, "counted", "share")
    if says(column.heading.casefold(), "percent"):
        return is_named
    shares = np.nan_to_num(rough_numbers(column))
    counts = shares * np.nan_to_num(rough_numbers(total.filled_down))
    is_fraction = shares.min() >= 0 and shares.max() <= 1 and (shares % 1).any() and not column.meaning.unit
    return bool(is_fraction and (is_named or abs(counts - counts.round()).max() < 0.05))


def labelled_entries(interpreter: Interpreter, kind: Kind) -> Entries:
    """An entry for each cell."""
    interpreter.expect(kind)
    entries = Entries.of(interpreter, gather(interpreter, most_runs=interpreter.spec.runs, needs_time=False))
    _check_times(interpreter, entries)
    name, unit = name_and_unit(interpreter)
    entries = groups.with_labels(interpreter, entries.changed(name=name, unit=unit))
    is_tally = interpreter.shown.has_events and entries.has_times
    return tallies.without_unchecked(interpreter, entries) if is_tally else entries


def read_entries(interpreter: Interpreter, kind: Kind) -> Entries:
    """For a stage or a tally, each individual's event, whatever the `kind`. Labels may still be blank."""
    entries = labelled_entries(interpreter, kind)
    if interpreter.shown.has_events:
        read = tallies.from_tally if entries.has_times else events.from_rows
        entries = read(interpreter, entries).changed(unit=interpreter.spec.time_unit * (kind == "time"))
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
        entries = share_reached(interpreter, entries)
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
        interpreter.entered or None,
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
    began, run = entries.looked_up(lambda part, _, own: np.asarray(part.began)[own.row]), entries.table.run
    first, planned = smallest(began, run), interpreter.known.planned
    interpreter.starts = dict(zip((run + 1).tolist(), first.tolist(), strict=True))
    changing = [n for n, own in enumerate(planned) if any(np.ptp(each.coefficients) for each in own.values())]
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
