"""From a sheet, and perhaps its loggers' files, to its runs and all that was measured in them."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from curveplan.analysis.quality.loggers import Logs
from curveplan.analysis.readings import Readings
from curveplan.formats.reading import recorded
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.conditions import TEMPERATURE
from curveplan.formats.reading.entries.series import RUN_START
from curveplan.formats.reading.entries.timing import UNNAMED_UNIT
from curveplan.formats.reading.histories import read_unplanned
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.numbers import looks_numeric
from curveplan.formats.reading.purposes import open_tables
from curveplan.formats.reading.questions import Option, Question, QuestionError, quoted
from curveplan.formats.reading.recorded import Recorded, Setup, TimeUnit
from curveplan.formats.reading.roles.guess import guess_roles
from curveplan.formats.reading.roles.sheet import check_headings, check_targets, placed
from curveplan.formats.reading.sheets.measures import Measure, Measures, read_measures
from curveplan.formats.reading.sheets.runs import SheetRuns, are_settings_apart, read_runs
from curveplan.formats.reading.sheets.sightings import with_stages
from curveplan.formats.reading.tables.columns import Grid
from curveplan.formats.reading.tables.grid import Tables
from curveplan.formats.reading.tables.stacking import by_temperature
from curveplan.model.curves import Curve
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Spec
from curveplan.model.wording import run_list

# Words by which a sheet's row of headings is known, beside those for runs and times.
EXPECTED = ("Temperature", "Temp", "Temperatur", "Temperatura", "Température")
# In the unit of time: longer than any run, for the first look at a sheet.
_ENDLESS = 10.0**6
_Points = dict[tuple[int, str], Readings]


@dataclass(frozen=True)
class Sheet:
    """`recorded` is None if the runs are a design's. `unread` has the reason for each column that gives nothing."""

    source: Interpreter
    measures: list[Measure]
    unread: dict[str, str]
    recorded: Recorded | None = None
    log_reading: Interpreter | None = None

    @property
    def of_runs(self) -> list[Interpreter]:
        """The readings on which every analysis rests."""
        return [self.source, *filter(None, [self.log_reading])]

    @property
    def readings(self) -> list[Interpreter]:
        return [*self.of_runs, *(own.reading for own in self.measures)]

    @property
    def decided(self) -> list[Question]:
        """What was settled about the sheet itself."""
        readings = [own for own in self.readings if own is not self.log_reading]
        return [*{text: question for own in readings for text, question in own.inquiry.decided.items()}.values()]

    @property
    def notes(self) -> list[str]:
        return [*dict.fromkeys(note for own in self.readings for note in own.notes)]

    @property
    def warnings(self) -> list[str]:
        return [*dict.fromkeys(warning for own in self.readings for warning in own.warnings)]


def _told_apart(grid: Grid) -> Grid:
    """Roles go by headings, so a second "Date" gets its letter. Numbers under one heading are replicates."""
    names, columns = [column.heading for column in grid.columns], [*grid.columns]
    for k, own in enumerate(columns):
        if own.heading and own.heading in names[:k] and not looks_numeric(own):
            columns[k] = replace(own, heading=f"{own.heading} {own.letter}", lines=())
    return replace(grid, columns=columns)


def open_sheet(tables: Tables, choices: Choices, name: str = "") -> Interpreter:
    """For a sheet that has no design."""
    stacked = [_told_apart(by_temperature(own)) for own in tables.grids]
    if {*(choices.roles or ())} <= {column.name for own in stacked for column in own.columns}:
        tables = tables._replace(grids=stacked)
    source = open_tables(tables, "responses", recorded.placeholder([TEMPERATURE]), choices, name)
    return replace(source, open_ended=True, known=replace(source.known, runs=0, factors=()))


def with_roles(source: Interpreter, *, may_ask: bool = True) -> Interpreter:
    """With a role for each heading in its choices: as given, or else guessed."""
    headings = [column.heading for column in source.grid.columns]
    alike = [own for own in source.tables if [column.heading for column in own.columns] == headings]
    if not source.choices.sheet:  # in a cold run's tab, the last stages may be empty
        source.grid = max(alike, key=lambda own: sum(bool(column.sample(1)) for column in own.columns))
    source.repair()
    inquiry = replace(source.inquiry, guessing=not may_ask)
    return source.with_choices(roles=source.choices.roles or guess_roles(source.grid, source.known, inquiry))


def read_sheet(source: Interpreter, setup: Setup, logs: Tables | None = None, log_name: str = "") -> Sheet:
    source = with_roles(source)
    check_headings(source.grid, roles := source.choices.roles or {})
    pairs = zip(source.grid.columns, placed(source.grid, roles), strict=True)
    if ignored := [column.name for column, role in pairs if role == "ignore" and column.sample(1)]:
        source.note(f"Columns that are ignored: {quoted(ignored, 12)}.")
    if source.open_ended:
        source.spec = source.spec.replace(time_unit=setup.time_unit or "d")
    source = with_stages(source)
    check_targets(source.grid, roles)
    if not source.open_ended:
        _check_design(source.spec, setup)
        return _sheet(source, read_measures(source))
    return _with_own_runs(source, setup, logs, log_name)


def _with_own_runs(source: Interpreter, setup: Setup, logs: Tables | None, log_name: str) -> Sheet:
    source = source.with_choices(settings="apart" if are_settings_apart(source) else "together")
    runs = read_runs(source, setup, has_logs=logs is not None)
    recorded.check_enough(len(runs.settings), "Check the columns of chambers and settings.", "roles")
    source.known = replace(source.known, runs=len(runs.settings), run_names=runs.labels)
    source.spec = recorded.placeholder(runs.conditions).replace(name=setup.name, runs=len(runs.settings))
    trial = source.given(source.choices)  # a first look, which finds how long the runs were
    trial.spec = source.spec.replace(time_unit=setup.time_unit or "d", duration=_ENDLESS)
    seen = read_measures(trial, is_whole=False)
    unit, duration = _timescale(source, setup, seen)
    source.spec = source.spec.replace(time_unit=unit)
    log_reading, points = _read_logs(source, runs, logs, log_name) if logs else (None, {})
    points = _from_starts(log_reading, points, seen.found[0].reading.starts) if log_reading else points
    if not (duration := duration or max((float(own.times[-1]) for own in points.values()), default=0)):
        source.note(f"The sheet has no times, so the runs are given a length of 1 {unit}. You can give the real one.")
    source.spec = source.spec.replace(duration=duration or 1)
    whole = _recorded(
        source, runs, *(recorded.logged_runs(log_reading, source.spec, points) if log_reading else ({}, {}))
    )
    source.known = replace(source.known, planned=whole.runs)
    return replace(_sheet(source, read_measures(source)), recorded=whole, log_reading=log_reading)


def _sheet(source: Interpreter, measures: Measures) -> Sheet:
    return Sheet(source, measures.found, {name: str(error) for name, error in measures.unread.items()})


def _check_design(spec: Spec, setup: Setup) -> None:
    for key in ("duration", "time_unit"):
        if getattr(setup, key) not in (None, own := getattr(spec, key)):
            raise InputError(f"The design's {key.replace('_', ' ')} is {own}. Leave it out.", "setup", key)


def _timescale(source: Interpreter, setup: Setup, seen: Measures) -> tuple[TimeUnit, float]:
    """The unit of time, and the duration or else 0."""
    readings, last = [source, *(own.reading for own in seen.found)], seen.last_time
    if setup.time_unit:
        return setup.time_unit, setup.duration or float(f"{last:.12g}")
    if any(UNNAMED_UNIT in own.inquiry.topics for own in readings):
        source.warn("The sheet's times name no unit, and are taken as days. Check the unit of time.")
    written = {*chain(*(own.time_units for own in readings))}
    unit = recorded.usual_unit(written, 24 * last) if last % 1 or (last and written) else "d"
    return unit, setup.duration or float(f"{last * 1440 / MINUTES[unit]:.12g}")


def _read_logs(source: Interpreter, runs: SheetRuns, logs: Tables, name: str) -> tuple[Interpreter, _Points]:
    """Of the first condition. Their labels are matched to the sheet's, and answers about them go under "logs"."""
    spec = source.spec.replace(factors=source.spec.factors[:1], terms=source.spec.terms[:1])
    reading = open_tables(logs, "logs", spec, source.choices.logs or Choices(), name)
    reading.known = replace(reading.known, run_names=runs.labels)
    reading.inquiry.topics.add(RUN_START)  # that is settled once the logs' dates are known
    try:
        return reading, read_unplanned(reading)
    except QuestionError as error:
        given = {key: value for key, value in source.inquiry.given.items() if key != "logs"}
        options = [Option(label, given | {"logs": own}) for label, own in error.question.options]
        raise QuestionError(Question(f"In the logs: {error}", options)) from None


def _from_starts(reading: Interpreter, points: _Points, starts: dict[int, float]) -> _Points:
    """A logger may be switched on days early. A start with no time of day is at noon, or at a log's own that day."""
    shifts, size = {}, MINUTES[reading.spec.time_unit]
    for run, first in reading.starts.items():
        if np.isfinite(start := starts.get(run, np.nan)):
            shifts[run] = first - (start if start % 1440 else first if 0 <= first - start < 1440 else start + 720)
    if shifts:
        reading.note(f"The logs of {run_list(shifts)} are timed from the sheet's dates.")
    if others := reading.starts.keys() - shifts.keys():
        reading.warn(f"The sheet has no start for {run_list(others)}, so each log's first reading is time 0.")
    return {key: Readings(own.times + shifts.get(key[0], 0) / size, own.values) for key, own in points.items()}


def _recorded(source: Interpreter, runs: SheetRuns, logged: Logs, curves: dict[tuple[int, str], Curve]) -> Recorded:
    """A run's log takes the place of its constant setting."""
    spec = source.spec
    if curves:
        source.note(f"The logs give {spec.factors[0].name} in {run_list(n + 1 for n, _ in curves)}.")
    for (n, k), setting in np.ndenumerate(runs.settings):
        if np.isfinite(setting):
            curves.setdefault((n, spec.factors[k].name), Curve.constant(setting, spec.duration))
    for factor in spec.factors:
        if lacking := [label for label, n in runs.labels.items() if (n - 1, factor.name) not in curves]:
            text = f"No constant {factor.name} is given for {quoted(lacking)}. Mark its column, or add logger files."
            if 2 * len(lacking) > len(runs.labels):
                raise InputError(text, "roles")
            options = [Option(f"Leave out {quoted(lacking)}", {"runs": dict.fromkeys(lacking, 0)})]
            raise QuestionError(source.inquiry.question(text, options))
    whole = [{factor.name: curves[n, factor.name] for factor in spec.factors} for n in range(spec.runs)]
    return recorded.recorded_of(source, spec, whole, logged, runs.labels)
