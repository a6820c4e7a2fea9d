"""An experiment that was not designed here, from its logs or its setpoints."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import ceil, floor, log10
from typing import Literal

import numpy as np
from scipy.integrate import cumulative_trapezoid

from curveplan.analysis.quality.loggers import Logs
from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.conditions import TEMPERATURE, Condition, conditions_in
from curveplan.formats.reading.designs import curves_through, has_segments, read_setpoints, with_kept
from curveplan.formats.reading.histories import during, read_unplanned
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.purposes import open_tables
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.tables.grid import Tables
from curveplan.model import caps
from curveplan.model.curves import Curve, Run
from curveplan.model.errors import InputError, parse
from curveplan.model.exposure import STEPS
from curveplan.model.spec import CONSTANT, MINUTES, Factor, Positive, Spec, Strict, Text
from curveplan.model.wording import counted, run_list

Record = Literal["logs", "curves"]
TimeUnit = Literal["min", "h", "d"]
_Points = dict[tuple[int, str], Readings]
_FEWEST_RUNS = 3
# A logged range leaves out this share of the time at each end, so that a warm-up or an outage does not set it.
_BRIEF = 0.025


class Setup(Strict):
    """What people say of the experiment. Whatever is left out is taken from the files.

    `factor` and `unit` are the first condition's. `others` names further conditions that the files have.
    """

    name: Text = ""
    factor: Text | None = None
    unit: Text | None = None
    others: list[Text] | None = None
    duration: Positive | None = None
    time_unit: TimeUnit | None = None

    def applied_to(self, found: Condition) -> Condition:
        said = (self.factor or "").strip()
        name = found.name if said.casefold() in ("", found.name.casefold()) else said
        return found._replace(name=name, unit=found.unit if self.unit is None else self.unit.strip())


@dataclass(frozen=True)
class Recorded:
    """`spec` keeps every run, and has a constant effect of each factor. `logs` is empty for setpoints.

    `labels` gives the run of each label in the files, and `starts` each dated run's first minute since 1970.
    """

    spec: Spec
    runs: list[Run]
    logs: Logs
    labels: dict[str, int]
    starts: dict[int, float]


def placeholder(conditions: list[Condition]) -> Spec:
    """For reading: only its factors' names and units count, and that times come in hours."""
    factors = [
        {"name": own.name} | ({"levels": own.levels} if own.levels else {"unit": own.unit, "low": 0, "high": 1})
        for own in conditions
    ]
    terms = [{"factors": [own.name], "basis": CONSTANT} for own in conditions]
    constant = [own | {"basis": CONSTANT} for own in factors]
    return parse(Spec, {"runs": caps.RUNS, "duration": 8760, "factors": constant, "terms": terms})


def open_recorded(
    tables: Tables, record: Record, setup: Setup, choices: Choices, name: str = ""
) -> tuple[Interpreter, list[Condition]]:
    """A reading for the conditions that are wanted, and the others that the files have.

    Setpoints give all theirs unless told. A logger's other channels are seldom what the experiment varied.
    """

    def opened(conditions: list[Condition]) -> Interpreter:
        interpreter = open_tables(tables, record, placeholder(conditions), choices, name)
        return replace(interpreter, open_ended=True, known=replace(interpreter.known, runs=0))

    found = conditions_in(opened([TEMPERATURE]))
    said = (setup.factor or "").strip()
    first, *others = sorted(found, key=lambda own: own.name.casefold() != said.casefold()) or [TEMPERATURE]
    first = setup.applied_to(first)
    wanted = [own.name for own in others if record == "curves"] if setup.others is None else setup.others
    if unknown := set(wanted) - {own.name for own in found}:
        raise InputError(f"The files have no condition called “{min(unknown)}”. Leave it out.", "others")
    interpreter = opened([first, *(own for own in others if own.name in wanted)])
    if not found and not said:
        interpreter.warn(f"The files do not name the condition. It is taken to be {first.label}.")
    return interpreter, others


def check_enough(runs: int, remedy: str, *field: str) -> None:
    if runs < _FEWEST_RUNS:
        need = f"Runs are the replicates, so at least {_FEWEST_RUNS} are needed."
        raise InputError(f"This gives {counted(runs, 'run')}. {need} {remedy}", *field)


def read_recorded(interpreter: Interpreter, setup: Setup) -> Recorded:
    is_logged = interpreter.known.purpose == "logs"
    points = read_unplanned(interpreter) if is_logged else read_setpoints(interpreter)
    places = {number: n for n, number in enumerate(sorted({number for number, _ in points}), start=1)}
    check_enough(len(places), "Send the files of all the runs together.")
    points = {(places[number], name): own for (number, name), own in points.items()}
    if lacking := [(n, f.name) for n in places.values() for f in interpreter.spec.factors if (n, f.name) not in points]:
        raise InputError(
            f"Run {lacking[0][0]} has no values for {lacking[0][1]}. Add them, or leave that condition out."
        )
    time_unit, duration, scale = _timescale(interpreter, setup, points)
    points = {key: Readings(own.times * scale, own.values) for key, own in points.items()}
    spec = interpreter.spec.replace(name=setup.name, runs=len(places), duration=duration, time_unit=time_unit)
    logs, curves = logged_runs(interpreter, spec, points) if is_logged else ({}, {})
    runs = [{f.name: curves[n, f.name] for f in spec.factors} for n in range(spec.runs * is_logged)]
    labels = {label: places[number] for label, number in interpreter.run_labels.items() if number in places}
    found = recorded_of(interpreter, spec, runs or _planned(interpreter, spec, points), logs, labels)
    return replace(found, starts={places[number]: minute for number, minute in interpreter.starts.items()})


def logged_runs(interpreter: Interpreter, spec: Spec, points: _Points) -> tuple[Logs, dict[tuple[int, str], Curve]]:
    """The logs within the run, and their curves, by run from 0 and factor."""
    logs = during(interpreter, spec, points)
    gaps = {key: np.diff(np.r_[0, log.times, spec.duration]).max() for key, log in logs.items()}
    if patchy := {key[0] + 1 for key, gap in gaps.items() if gap > max(0.05 * spec.duration, 3 * logs[key].interval)}:
        interpreter.warn(
            f"Much of the time is not logged in {run_list(patchy)}. A gap is bridged by a straight line, and a log "
            "that ends early holds its last value."
        )
    most = min(STEPS, caps.KEPT_POINTS // (spec.runs * len(spec.factors)) - 1)
    return logs, {key: _summary(log, spec.duration, most) for key, log in logs.items()}


def recorded_of(interpreter: Interpreter, spec: Spec, runs: list[Run], logs: Logs, labels: dict[str, int]) -> Recorded:
    """With each factor's range, and without those that never differ."""
    is_logged = len(logs) == len(runs) * len(spec.factors)
    factors = [_ranged(factor, [run[factor.name] for run in runs], is_logged) for factor in spec.factors]
    if same := [factor.name for factor in factors if not factor.levels and factor.low == factor.high]:
        if len(same) == len(factors):
            raise InputError(f"{same[0]} is the same in every run, so its effect cannot be seen. Check the column.")
        interpreter.warn(f"Left out, as it is the same in every run: {', '.join(same)}.")
    spec = spec.replace(
        factors=[own for own in factors if own.name not in same],
        terms=[own for own in spec.terms if own.factors[0] not in same],
    )
    runs = [{name: curve for name, curve in run.items() if name not in same} for run in runs]
    return Recorded(with_kept(spec, runs), runs, {k: log for k, log in logs.items() if k[1] not in same}, labels, {})


def usual_unit(written: Collection[float], hours: float) -> TimeUnit:
    """For runs of this length, whose files' times are in units of so many minutes. Dates and clocks have none."""
    longest = max(written, default=0)
    if 0 < hours < (12 if 0 < longest < 60 else 3):
        return "min"
    return "d" if longest >= 1440 or (hours > 96 and longest != 60) else "h"


def _timescale(interpreter: Interpreter, setup: Setup, points: _Points) -> tuple[TimeUnit, float, float]:
    """The unit of time, the duration in it, and what to multiply the times as read by."""
    ends = [max(own.times[-1] for (run, _), own in points.items() if run == n) for n in {n for n, _ in points}]
    # Loggers are stopped a little early or late. A greater spread is meant, as when cold runs last longer.
    hours = float(np.median(ends) if max(ends) <= 1.1 * np.median(ends) else max(ends))
    unit = setup.time_unit or usual_unit(interpreter.time_units, hours)
    scale = 60 / MINUTES[unit]
    if has_segments(interpreter):  # a programme's times name no unit
        unit, scale = setup.time_unit or "h", 1
        interpreter.warn(f"The programme's times are taken to be in {unit}. Check the unit of time.")
    if setup.duration is None and hours <= 0:
        raise InputError("The files have no times after the start. Say how long the runs lasted.", "duration")
    end = hours * scale
    if interpreter.known.purpose == "logs":
        end = next(own for digits in range(2, 18) if abs((own := float(f"{end:.{digits}g}")) - end) <= 0.005 * abs(end))
    return unit, setup.duration or float(f"{end:.12g}"), scale


def _summary(log: Readings, duration: float, most: int) -> Curve:
    """The log itself if it is short, and else its exact means over equal steps."""
    times = np.unique(np.r_[0, log.times[abs(log.times / duration - 0.5) < 0.5 - 1e-6], duration])
    if len(times) <= most and np.diff(times).min() > 1e-6 * duration:
        return Curve(1, times, np.interp(times, log.times, log.values))
    edges = np.linspace(0, duration, most + 1)
    times = np.union1d(times, edges)
    totals = cumulative_trapezoid(np.interp(times, log.times, log.values), times, initial=0)
    means = np.diff(totals[np.searchsorted(times, edges)]) / edges[1]
    return Curve(0, edges, np.array([float(f"{mean:.7g}") for mean in means]))


def _planned(interpreter: Interpreter, spec: Spec, points: _Points) -> list[Run]:
    """Setpoints hold their first and last values out to the ends of the run."""
    is_unclear = any((np.diff(own.values)[np.diff(own.times) > 0] != 0).any() for own in points.values())
    options = [Option("It held its value", {"joined": "steps"}), Option("It ramped evenly", {"joined": "ramps"})]
    text = "What did the setting do between one row and the next?"
    is_stepped = is_unclear and not has_segments(interpreter) and not interpreter.inquiry.decide(text, options)
    whole = {}
    for key, own in points.items():
        inside, ends = (own.times > 0) & (own.times < spec.duration), np.array([0, spec.duration])
        last_before = np.maximum(np.searchsorted(own.times, ends, side="right") - 1, 0)
        first, last = own.values[last_before] if is_stepped else np.interp(ends, own.times, own.values)
        whole[key] = Readings(np.r_[0, own.times[inside], spec.duration], np.r_[first, own.values[inside], last])
        if not np.ptp(own.times):  # with no times, differing values are a fault that is named later
            whole[key] = own
    joined = interpreter.choices.replace(joined="steps" if is_stepped else "ramps")
    return curves_through(replace(interpreter, spec=spec, choices=joined), whole)


def _ranged(factor: Factor, curves: list[Curve], is_logged: bool) -> Factor:
    if factor.levels:
        return factor
    values = np.concatenate([curve.coefficients for curve in curves])
    low, high = float(values.min()), float(values.max())
    if is_logged and low < high:
        usual = np.quantile([curve(np.linspace(0, curve.duration, 500)) for curve in curves], [_BRIEF, 1 - _BRIEF])
        low, high = usual if np.ptp(usual) else (low, high)
        step = 10.0 ** floor(log10((high - low) / 3))
        low, high = float(f"{floor(low / step) * step:.12g}"), float(f"{ceil(high / step) * step:.12g}")
    changes = any(np.ptp(curve.coefficients) for curve in curves)
    return factor.replace(low=low, high=high, basis=CONSTANT.replace(degree=1, breakpoints=9) if changes else CONSTANT)
