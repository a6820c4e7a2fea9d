"""Join an upload's tables into readings by run and variable."""

from dataclasses import dataclass, replace

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.allowance import in_time
from curveplan.formats.reading.entries import selection
from curveplan.formats.reading.entries.pieces import Piece, read_pieces
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.questions import Option, QuestionError, quoted
from curveplan.formats.reading.roles.labels import RunMap, map_labels, number_labels, row_labels
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES
from curveplan.model.wording import run_list

# Responses may be measured this share of the duration before or after the run.
OVERRUN = 0.1
RUN_START = "when the runs began"
_OWN_FIRST = "Each run is timed from its own first reading. If the runs began earlier, give the start."


@dataclass(frozen=True)
class Series:
    """One variable in one run, counted from 1. `zeros` marks cells written as 0.

    `positions` are rows of the tables that were read, counted through them all. With no times, each is 0.
    """

    run: int
    variable: str
    readings: Readings
    zeros: Flags
    positions: Integers


@dataclass(frozen=True)
class Gathered:
    """The pieces of each run and variable, and the minute at which each run began. None if times say nothing."""

    pieces: dict[tuple[int, str], list[Piece]]
    origins: dict[int, float] | None

    def minutes(self, run: int, piece: Piece) -> Floats:
        if self.origins is None or piece.minutes is None:
            return np.zeros(len(piece.rows))
        return piece.minutes - self.origins[run]


def read_series(
    source: Interpreter, *, most_runs: int, needs_time: bool = True, any_labels: bool = False
) -> list[Series]:
    """Everything in the value columns. With `any_labels`, runs that are not numbers are numbered in order."""
    found = gather(source, most_runs=most_runs, needs_time=needs_time, any_labels=any_labels)
    return [_joined(source, found, run, name) for run, name in found.pieces]


def gather(source: Interpreter, *, most_runs: int, needs_time: bool, any_labels: bool = False) -> Gathered:
    source.known = replace(source.known, runs=0 if any_labels else most_runs)
    pieces = _of_chosen_tables(source, needs_time)
    if len(source.parts) > 1:
        source.note(f"Read from {quoted([part.grid.name for part in source.parts])}.")
    if len({(piece.minutes is None, piece.part.dated and not source.choices.start) for piece in pieces}) > 1:
        raise InputError("Some of these tables have dates, and some do not. Give the start, or upload them apart.")
    is_apart = bool(source.inquiry.given.get("tables_apart"))
    labels = [selection.label_of(piece.part, piece.label, is_apart) for piece in pieces]
    runs = source.run_labels = _runs(source, pieces, labels, any_labels)
    by_series: dict[tuple[int, str], list[Piece]] = {}
    for piece, label in zip(pieces, labels, strict=True):
        if runs[label]:
            by_series.setdefault((runs[label], piece.variable), []).append(piece)
        else:
            piece.part.losses["no run of this design"] += len(piece.rows)
    if not by_series:
        raise InputError("Every run is left out. Give at least one label a run.")
    origins = _origins(source, by_series)
    source.starts = origins if origins and source.dated and source.choices.start is None else {}
    return Gathered(dict(sorted(by_series.items())), origins)


def _of_chosen_tables(source: Interpreter, needs_time: bool) -> list[Piece]:
    """Whether tables clash shows only once they are read. If some are then left out, the rest are read afresh."""
    parts = selection.candidates(source)
    pieces, said = _read(source, parts, needs_time), source.inquiry.given | source.inquiry.answers
    if len(parts) == 1 or {"tables", "tables_apart"} & said.keys() or not selection.clash(source, pieces):
        return pieces
    before, is_alike = len(source.notes), selection.look_alike(parts, pieces)
    if len(chosen := selection.choose_tables(source, parts, "have readings for the same runs", is_alike)) == len(parts):
        return pieces
    del source.notes[:before]
    source.inquiry.topics.clear()
    source.units.clear()
    return _read(source, [source.part(part.grid, len(chosen) == 1) for part in chosen], needs_time)


def locate(source: Interpreter, position: int) -> tuple[Interpreter, int]:
    """The table that one of a series' positions is in, and its row there."""
    for part in source.parts[:-1]:
        if position < part.grid.size:
            return part, position
        position -= part.grid.size
    return source.parts[-1], position


def _read(source: Interpreter, parts: list[Interpreter], needs_time: bool) -> list[Piece]:
    source.parts, pieces = parts, list[Piece]()
    for part in in_time(parts):
        try:
            part.settle()
            pieces += read_pieces(part, needs_time)
        except InputError as error:
            if type(error) is InputError and part.grid.name:
                raise InputError(f"In “{part.grid.name}”: {error}") from None
            raise
        source.dated |= part.dated
    if not pieces:
        raise InputError("The value columns are empty. Fill in the readings, or assign another column.")
    return pieces


def _runs(source: Interpreter, pieces: list[Piece], labels: list[str], any_labels: bool) -> RunMap:
    distinct, most, inquiry = list(dict.fromkeys(labels)), source.known.runs, source.inquiry
    if source.choices.run is not None and not any_labels and not 1 <= source.choices.run <= most:
        raise InputError(f"There is no run {source.choices.run}: runs go from 1 to {most}. Correct it.")
    if distinct == [""] and (most == 1 or any_labels):
        return {"": 1}
    if "" in distinct:
        options = [Option(f"Run {n}", {"run": n}) for n in range(1, most + 1)]
        text = "It is not clear which run this is. Add a run column, or say which run the file is for."
        raise QuestionError(inquiry.question(text, options))
    if not any(own.label for own in pieces) and source.choices.run is None and "/".join(distinct).isdecimal():
        inquiry.warn(f"This is taken as run {distinct[0]}, from the file's name or title.")
    if any_labels:
        return number_labels(distinct, inquiry)
    return _known_runs(source, pieces, labels)


def _known_runs(source: Interpreter, pieces: list[Piece], labels: list[str]) -> RunMap:
    distinct, first = list(dict.fromkeys(labels)), pieces[0].part
    named = {**source.known.run_names, **{label: 0 for label, run in source.inquiry.said("runs").items() if not run}}
    if source.choices.roles and named.keys() >= {*distinct}:  # the runs were read from this very sheet
        return {label: named[label] for label in distinct}

    def place(label: str) -> str:
        piece = pieces[labels.index(label)]
        if columns := piece.part.run_columns:
            return f"{row_labels(columns).place(piece.rows[0])}: “{label[:40]}”"
        return f"“{label[:40]}”" + f", the heading of column {piece.column.letter}," * bool(piece.label)

    headings = [column.heading for column in first.run_columns]
    if first.columns("setting") and not first.columns("run"):
        headings = [*source.known.factors[:1]]
    are_runs = all(not p.label or any(own.run for own in p.part.assignments) for p in pieces)
    heading = "run" if are_runs and all(map(str.isdecimal, distinct)) else " ".join(headings)
    return map_labels(distinct, source.known, source.spec.chambers, source.inquiry, heading, place)


def _origins(source: Interpreter, by_series: dict[tuple[int, str], list[Piece]]) -> dict[int, float] | None:
    """The minute at which each run began. None if the readings have no times that say anything."""
    firsts: dict[int, float] = {}
    lasts: dict[int, float] = {}
    duration = source.duration
    for (run, _), pieces in by_series.items():
        for piece in pieces:
            if piece.minutes is None:
                return None
            firsts[run] = min(firsts.get(run, np.inf), piece.began)
            lasts[run] = max(lasts.get(run, -np.inf), piece.minutes.max(where=piece.minutes < np.inf, initial=-np.inf))
        # In a table with a column for each date, a run of a later round is blank until it begins.
        if not pieces[0].part.columns("time") and lasts[run] - firsts[run] > 1.02 * duration:
            firsts[run] = min(piece.minutes.min() for piece in pieces if piece.minutes is not None)
    if not source.dated or source.choices.start is not None:
        return dict.fromkeys(firsts, 0.0)
    if source.known.purpose == "responses":
        return _dated_origins(source, firsts, lasts)
    source.inquiry.warn(_OWN_FIRST, RUN_START)
    return firsts


def _dated_origins(source: Interpreter, firsts: dict[int, float], lasts: dict[int, float]) -> dict[int, float] | None:
    duration, earliest = source.duration, min(firsts.values())
    starts = _known_starts(source, firsts, lasts)
    if firsts == lasts and (not starts or source.choices.taken_at or _are_at_the_end(starts, lasts, duration)):
        return _of_one_date(source, firsts, is_final=bool(starts))
    if starts:
        source.note(f"The start of {run_list(starts)} is known from the logs or the schedule.")
        if others := firsts.keys() - starts.keys():
            source.warn(f"No start is known for {run_list(others)}, so the first reading is time 0.")
        return firsts | starts
    late = max(firsts.values()) - earliest
    is_together = max(lasts.values()) - earliest <= 1.1 * duration and np.ptp([*lasts.values()]) < late / 2
    if source.choices.origin == "shared first" or (is_together and late > 0.02 * duration):
        text = "Some runs' first readings are later than others'. When did the runs begin?"
        labels = {"shared first": "All at the file's first date", "own first": "Each at its own first date"}
        if source.inquiry.pick(text, "origin", labels) == "shared first":
            return dict.fromkeys(firsts, earliest)
    source.inquiry.warn(_OWN_FIRST, RUN_START)
    return firsts


def _are_at_the_end(starts: dict[int, float], lasts: dict[int, float], duration: float) -> bool:
    """A date with no time of day is, if the run ends on that day."""
    slack = {run: 0.02 * duration if lasts[run] % 1440 else 1439 for run in starts}
    return all(lasts[run] >= start + duration - slack[run] for run, start in starts.items())


def _of_one_date(source: Interpreter, dates: dict[int, float], is_final: bool) -> dict[int, float] | None:
    """One date for each run could be its last or any other. It is asked about if other days are known to be in play."""
    spec, day = source.spec, 1440 / MINUTES[source.spec.time_unit]
    planned = [time for time in (spec.sampling.times if spec.sampling else []) if 0 < time < spec.duration]
    times = [spec.duration, *(planned or np.arange(day, spec.duration, day).tolist())[:30]]
    times += [own for own in [source.choices.taken_at] if own and own not in times]
    labels = {time: f"After {time:g} {spec.time_unit}" for time in times}
    labels[spec.duration] = "At the end: they are the final results"
    is_open = not is_final and (planned or source.known.starts)
    text = "Each run has one date. When in the run were these readings taken?"
    taken = source.inquiry.pick(text, "taken_at", labels, None if is_open else spec.duration, remember=False)
    if taken != spec.duration:
        return {run: minute - taken * MINUTES[spec.time_unit] for run, minute in dates.items()}
    if is_final or source.choices.taken_at:
        source.note("Each run has one date, at its end, so these are taken as its final results.")
    else:
        source.warn(
            "Each run has one date and no known start, so these are taken as its final results. If they were taken "
            "part of the way through, give the start."
        )
    return None


def _known_starts(source: Interpreter, firsts: dict[int, float], lasts: dict[int, float]) -> dict[int, float]:
    """Of the runs whose dated readings lie within the run that began then."""
    duration, starts = source.duration, dict(source.known.starts)
    if source.choices.origin:
        return {}
    if not any(minute % 1440 for minute in (*firsts.values(), *lasts.values())):  # dates with no time of day
        starts = {run: minute // 1440 * 1440 for run, minute in starts.items()}
    beyond = {n: max(start - firsts[n], lasts[n] - start - duration) for n, start in starts.items() if n in firsts}
    return {run: starts[run] for run in beyond if beyond[run] <= OVERRUN * duration}


def _repeats(minutes: Floats) -> bool:
    return len(minutes) > 10 and len(np.unique(minutes)) < 0.7 * len(minutes)


def _joined(source: Interpreter, found: Gathered, run: int, name: str) -> Series:
    offsets = dict(zip(source.parts, np.cumsum([0, *(part.grid.size for part in source.parts)]).tolist(), strict=False))
    pieces = found.pieces[run, name]
    minutes = np.concatenate([found.minutes(run, piece) for piece in pieces])
    order = slice(None) if (minutes[1:] >= minutes[:-1]).all() else np.argsort(minutes, kind="stable")
    if source.known.purpose == "logs" and len(pieces) == 1 and _repeats(minutes[:2000]):
        source.warn("Many of a log's readings have the same time. Check that its hours, and am or pm, were read.")
    minutes /= MINUTES[source.spec.time_unit]
    values = (np.concatenate([own.found.values for own in pieces]) if pieces[1:] else pieces[0].found.values)[order]
    zeros = np.concatenate([piece.found.zeros for piece in pieces])[order]
    positions = np.concatenate([piece.rows + offsets[piece.part] for piece in pieces])[order]
    return Series(run, name, Readings(minutes[order], values), zeros, positions)
