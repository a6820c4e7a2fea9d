"""Make runs of a design that was made elsewhere, or exported from here."""

from typing import Any

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats import polyline
from curveplan.formats.reading.entries.series import read_series
from curveplan.formats.reading.files.encodings import read_json
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import run_number, tidy, words_of
from curveplan.model import bases, caps
from curveplan.model.arrays import Floats
from curveplan.model.consistency import check_consistency
from curveplan.model.curves import Curve, Run
from curveplan.model.design import Design, keep
from curveplan.model.errors import InputError, parse
from curveplan.model.spec import MINUTES, Factor, Spec

_SEGMENT_HEADINGS = ("run", "factor", "start time", "duration", "start value", "end value")
# A jump in a kept curve is a ramp over this share of the run, since breakpoints must differ.
_JUMP = 2e-7


def read_design_json(content: bytes) -> tuple[Spec, list[Run]]:
    """The spec and runs of a design JSON, as the API and the command line write it."""
    if len(content) > 4 * caps.BODY_BYTES:
        raise InputError("This JSON file is too large to be a design. Choose another file.")
    document = read_json(content)
    if not isinstance(document, dict) or not isinstance(document.get("coefficients"), dict) or "spec" not in document:
        raise InputError("A design's JSON needs “spec” and “coefficients”. Download it from a finished design's page.")
    spec = parse(Spec, document["spec"])
    check_consistency(spec)
    coefficients = {factor.name: _coefficients(document["coefficients"], factor, spec) for factor in spec.varied}
    return spec, Design(spec, np.nan, coefficients).runs


def _coefficients(given: dict[str, Any], factor: Factor, spec: Spec) -> Floats:
    shape = spec.runs, factor.basis.functions
    try:
        values = np.array(given.get(factor.name), dtype=float)
    except (ValueError, TypeError, OverflowError):
        values = np.zeros(0)
    free = values[spec.free_runs] if values.shape == shape else np.array(np.nan)
    if not (abs(free) <= caps.MAGNITUDE).all() or (
        factor.levels and not np.isin(free, range(len(factor.levels))).all()
    ):
        raise InputError(f"The coefficients of {factor.name} must be {shape[0]} rows of {shape[1]} valid numbers.")
    return values


def with_kept(spec: Spec, runs: list[Run], added: int = 0) -> Spec:
    """The spec with these runs kept, and room for `added` new ones."""
    return spec.replace(runs=len(runs) + added, kept_runs=keep(spec, runs))


def read_curves(interpreter: Interpreter) -> list[Run]:
    """Runs from setpoints over time, from one row of constant settings each, or from a programme's segments."""
    return curves_through(interpreter, read_setpoints(interpreter))


def has_segments(interpreter: Interpreter) -> bool:
    return {words_of(column.heading) for column in interpreter.grid.columns} >= set(_SEGMENT_HEADINGS)


def read_setpoints(interpreter: Interpreter) -> dict[tuple[int, str], Readings]:
    """The rows as written, by the file's number for the run and the factor's name."""
    if has_segments(interpreter):
        interpreter.warnings += interpreter.grid.notes
        return _segment_corners(interpreter)
    found = read_series(interpreter, most_runs=caps.RUNS, needs_time=False, any_labels=True)
    return {(series.run, series.variable): series.readings for series in found}


def curves_through(interpreter: Interpreter, points: dict[tuple[int, str], Readings]) -> list[Run]:
    spec, is_programme = interpreter.spec, has_segments(interpreter)
    numbers, runs = sorted({number for number, _ in points}), []
    if numbers != list(range(1, len(numbers) + 1)):
        interpreter.note(f"Runs are renumbered from 1 to {len(numbers)}, in order.")
    for number in numbers:
        if missing := [factor.name for factor in spec.factors if (number, factor.name) not in points]:
            raise InputError(f"Run {number} has no values for {missing[0]}. Add them, or assign their column.")
        runs.append(
            {f.name: _curve(interpreter, f, number, points[number, f.name], is_programme) for f in spec.factors}
        )
    return runs


def _segment_corners(interpreter: Interpreter) -> dict[tuple[int, str], Readings]:
    by_heading = {words_of(column.heading): column for column in interpreter.grid.columns}
    run, name, start, length, first, last = (by_heading[heading] for heading in _SEGMENT_HEADINGS)
    starts, lengths = interpreter.numbers(start)[0], interpreter.numbers(length)[0]
    for column, times in ((start, starts), (length, lengths)):
        if np.isnan(times).any():
            raise column.fault(int(np.argmax(np.isnan(times))), "should be a time. Fill it in.")
    factors = {tidy(factor.name).casefold(): factor for factor in interpreter.spec.factors}
    corners: dict[tuple[int, str], list[tuple[float, float]]] = {}
    for k in np.argsort(starts, kind="stable"):
        number, factor = run_number(run.texts[run.codes[k]]), factors.get(name.texts[name.codes[k]].casefold())
        if number is None or factor is None:
            raise (run if number is None else name).fault(k, "is not a run or factor of this model. Correct it.")
        for time, column in ((starts[k], first), (starts[k] + lengths[k], last)):
            text = column.texts[column.codes[k]]
            try:
                value = [*map(tidy, factor.levels)].index(text) if factor.levels else float(text.replace(",", "."))
            except ValueError:
                value = np.nan
            if not abs(value) <= caps.MAGNITUDE:
                raise column.fault(k, f"is not a setting of {factor.name}. Correct it.")
            corners.setdefault((number, factor.name), []).append((time, value))
    interpreter.note("This is a programme, so it is read segment by segment.")
    return {key: Readings(*np.array(own).T) for key, own in corners.items()}


def _curve(interpreter: Interpreter, factor: Factor, run: int, points: Readings, is_programme: bool) -> Curve:
    spec, times, values = interpreter.spec, points.times, points.values
    duration, joined = spec.duration, "ramps" if is_programme else interpreter.choices.joined
    if np.ptp(values) == 0:
        return Curve.constant(values[0], duration)
    if factor.levels or np.ptp(times) == 0:
        raise InputError(
            f"Run {run} has several values of {factor.name} for one time or level. Give one, or add times."
        )
    slack = min(max(1e-6 * duration, 0.5 / MINUTES[spec.time_unit]), 1e-3 * duration)
    is_stepped = (joined or ("ramps" if factor.basis.degree else "steps")) == "steps"
    if abs(times[0]) > slack or times[-1] > duration + slack or (times[-1] < duration - slack and not is_stepped):
        raise InputError(
            f"Run {run}'s {factor.name} goes from {times[0]:g} to {times[-1]:g} {spec.time_unit}, not from 0 to "
            f"{duration:g}. Check the time unit, or add the missing rows."
        )
    if joined is None and (exact := _in_own_basis(factor, duration, points)):
        interpreter.note(f"{factor.name} matches the model's own breakpoints, so its curves are recovered exactly.")
        return exact
    interpreter.note(f"Between rows, {factor.name} is taken to {'hold its value' if is_stepped else 'ramp evenly'}.")
    times = np.r_[0.0, times[1:].clip(0, duration)]
    if is_stepped:
        starts = (np.diff(times, append=duration) > _JUMP * duration).nonzero()[0]
        starts = starts[np.r_[True, np.diff(values[starts]) != 0]]
        curve = Curve(0, np.r_[0.0, times[starts][1:], duration], values[starts])
    else:
        times[-1] = duration
        curve = _with_steep_jumps(times, values)
    if len(curve.times) > caps.KEPT_CURVE_POINTS:
        raise InputError(f"Run {run} changes course more than {caps.KEPT_CURVE_POINTS:,} times. Use a longer interval.")
    return curve


def _with_steep_jumps(times: Floats, values: Floats) -> Curve:
    duration = times[-1]
    moments = np.cumsum(np.diff(times, prepend=0) > 3 * _JUMP * duration)
    arrives, leaves = np.diff(moments, prepend=-1) > 0, np.diff(moments, append=moments[-1] + 1) > 0
    before, after, corners = values[arrives], values[leaves], np.r_[times[arrives][:-1], duration]
    if (after[:-1] == before[1:]).all():  # nothing but holds
        return Curve(0, corners, after[:-1])
    jumps = _JUMP * duration / 2 * (before != after)
    jumps[[0, -1]] = 0
    spread = np.column_stack([corners - jumps * 1.01, corners + jumps * 1.01]).ravel()[1:-1]
    return polyline.merged(spread, np.column_stack([before, after]).ravel()[1:-1])


def _in_own_basis(factor: Factor, duration: float, points: Readings) -> Curve | None:
    """The one curve of the factor's basis through the points, if there are more than enough to tell."""
    size = factor.basis.functions
    if len(points.times) <= size or len(points.times) * size > 2e7:
        return None
    functions = bases.evaluate(factor.basis, duration, points.times / duration)
    fitted, _, rank, _ = np.linalg.lstsq(functions, points.values, rcond=1e-6)
    if rank < size or abs(functions @ fitted - points.values).max() > 1e-7 * (factor.high - factor.low):
        return None
    return Curve.in_basis(factor, duration, np.array([float(f"{value:.12g}") for value in fitted]))
