"""Holds and ramps to key into a controller."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil
from typing import Literal, NamedTuple

import numpy as np

from curveplan.formats import polyline
from curveplan.formats.allowance import in_time
from curveplan.formats.delimited import Value
from curveplan.formats.incubator import Incubator
from curveplan.formats.setpoints import shown
from curveplan.model import caps, daily
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Factor, Spec
from curveplan.model.summed_limits import own_limits
from curveplan.model.wording import hours_minutes

Convention = Literal["end", "start"]
COLUMNS = "run factor segment kind start_time duration start_value end_value duration_hmm setpoint tolerance".split()  # noqa: SIM905
TOLERANCE = 0.5


@dataclass(frozen=True)
class Options:
    """`tolerance` is a percentage of each factor's range. The incubator runs `factor`.

    With a convention or an incubator, times are whole minutes and a jump is a segment of its own.
    `reactors` names the Pioreactors to drive. With `repeat`, a run whose days are all alike is one day's segments.
    """

    convention: Convention | None = None
    tolerance: float = TOLERANCE
    incubator: Incubator | None = None
    factor: str | None = None
    jump_minutes: int = 0
    reactors: tuple[str, ...] = ()
    repeat: bool = False

    def allowed_gap(self, factor: Factor) -> float:
        return self.tolerance / 100 * (factor.high - factor.low)


class Segment(NamedTuple):
    """`minutes` is rounded so that a run's segments add up. `setpoint` is the value to key in."""

    start_time: float
    duration: float
    start_value: float
    end_value: float
    minutes: int
    setpoint: float

    @property
    def kind(self) -> str:
        return "hold" if abs(self.end_value - self.start_value) <= 1e-11 * abs(self.start_value) else "ramp"


@dataclass(frozen=True)
class Programme:
    """One factor in one run, counted from 0. `curve` is what the controller will do; `gap` is how far it strays.

    The `segments` are gone through `repeats` times.
    """

    run: int
    factor: Factor
    segments: list[Segment]
    curve: Curve
    gap: float
    repeats: int = 1


def controlled_factor(spec: Spec, name: str | None, unit: str = "°C") -> Factor:
    """The factor that a device runs: the one named, or else the first in the device's unit."""
    numeric = [factor for factor in daily.set_factors(spec) if not factor.levels]
    chosen = [factor for factor in numeric if name in (None, factor.name)]
    if not chosen:
        raise InputError("This design has no such numeric factor for the incubator to run. Choose another.", "factor")
    for factor in sorted(chosen, key=lambda factor: factor.is_constant):
        if _bare(factor.unit) == _bare(unit) or (name and not (factor.unit and unit)):
            return factor
    raise InputError(
        f"This device works in {unit or 'no unit'}, and {chosen[0].name} is in {chosen[0].unit or 'no unit'}. "
        "Choose another factor or device, or edit a copy of the design to use that unit.",
        "factor",
    )


def _bare(unit: str) -> str:
    return unit.casefold().replace("deg", "").replace("℃", "c").replace("celsius", "c").strip("°º ")


def programmes(design: Design, runs: list[int], options: Options, only: Factor | None = None) -> list[Programme]:
    """Raises InputError, with the remedy, if one does not fit the incubator."""
    return list(each_programme(design, runs, options, only))


def each_programme(
    design: Design, runs: list[int], options: Options, only: Factor | None = None, most: int = caps.DOWNLOAD_ROWS
) -> Iterator[Programme]:
    """One at a time, so that a file need not hold them all. Refuses to go beyond `most` segments."""
    spec, incubator, count = design.spec, options.incubator, 0
    controlled = controlled_factor(spec, options.factor, incubator.unit) if incubator else None
    for n, factor in in_time(product(runs, [only] if only else daily.set_factors(spec))):
        made = _programme(design, n, factor, options, incubator if factor == controlled else None)
        if (count := count + len(made.segments)) > most:
            raise InputError(
                f"That would be more than {most:,} segments, the most that fit. "
                + ("Choose one run, or a wider tolerance." if len(runs) > 1 else "Choose a wider tolerance.")
            )
        yield made


def in_lines(spec: Spec, name: str, plan: Curve, tolerance: float) -> Curve:
    """A factor's summed curve as few straight pieces. A cycle still reaches its peaks and troughs."""
    parts = [spec.factor(name), *spec.patterns_on(name)]
    peaks = [each.daily.at % 12 for each in parts if each.daily and each.daily.hours is None]
    if plan.degree == 1 and len(parts) > 1 and (peaks or any(each.basis.order > 2 for each in parts)):
        hours = np.arange(peaks[0], plan.duration * spec.hours_per_unit, 12) if peaks else np.zeros(0)
        return polyline.thinned(plan, tolerance, hours / spec.hours_per_unit)
    return polyline.straightened(plan, tolerance)


def _programme(design: Design, n: int, factor: Factor, options: Options, incubator: Incubator | None) -> Programme:
    spec, per_unit = design.spec, MINUTES[design.spec.time_unit]
    day = daily.repeated_day(spec, design.runs[n], factor.name) if options.repeat else None
    plan = day or design.summed(n, factor.name)
    line = in_lines(spec, factor.name, plan, options.allowed_gap(factor))
    convention = options.convention or ("end" if incubator else None)
    jump = max(options.jump_minutes, (incubator.shortest_segment or 0) if incubator else 0)
    is_keyed = convention is not None and (not factor.is_constant or incubator is not None or jump > 0)
    minutes, values = line.times * per_unit, line.coefficients
    if is_keyed:
        minutes, values = _in_whole_minutes(minutes, values, convention, jump, incubator)
        line = Curve(1, minutes / per_unit, values)
    segments = [
        Segment(
            a / per_unit, (b - a) / per_unit, low, high, round(b) - round(a), low if convention == "start" else high
        )
        for (a, b), (low, high) in zip(pairwise(minutes.tolist()), pairwise(values.tolist()), strict=True)
        if is_keyed or b > a
    ]
    if is_keyed and convention == "end" and not jump:
        segments.insert(0, Segment(0, 0, values[0], values[0], 0, values[0]))
    if is_keyed and convention == "start" and segments[-1].kind == "ramp":
        segments.append(Segment(line.duration, 0, values[-1], values[-1], 0, values[-1]))
    if incubator:
        _check_fit(incubator, segments, design, n, factor.name, day is not None)
    gap = polyline.largest_gap(plan, line, (jump + 0.5) / per_unit * is_keyed)
    if day is None:
        return Programme(n, factor, segments, line, gap)
    days = ceil(spec.duration / day.duration - 1e-9)
    return Programme(n, factor, segments, polyline.repeated(line, spec.duration), gap, days)


def _in_whole_minutes(
    exact: Floats, values: Floats, convention: Convention | None, jump: int, incubator: Incubator | None
) -> tuple[Floats, Floats]:
    """Round the corners' times, and make room for segments that a controller cannot do in no time."""
    minutes, values, is_jump = np.round(exact), values.copy(), np.diff(exact) == 0
    minutes[1:] += jump * is_jump
    if jump and convention == "end":  # the first segment takes the chamber to the curve
        reached = np.interp(jump, minutes, values)
        minutes, values = np.insert(minutes, 1, jump), np.r_[reached, reached, values[1:]]
        is_jump = np.r_[False, is_jump]
    if jump and convention == "start" and values[-1] != values[-2]:  # a last ramp needs a section to end on
        reached = np.interp(minutes[-1] - jump, minutes, values)
        minutes, values = np.insert(minutes, -1, minutes[-1] - jump), np.r_[values[:-1], reached, reached]
        is_jump = np.r_[is_jump, False]
    if (np.diff(minutes)[~is_jump] <= 0).any():
        raise InputError(
            f"A segment is too short to key in: each needs more than {max(jump, 1)} min. "
            "Use fewer breakpoints, or for smooth curves a wider tolerance."
        )
    if incubator and incubator.longest_segment:
        pieces = np.maximum(1, np.ceil(np.diff(minutes) / incubator.longest_segment)).astype(int)
        if pieces.sum() > 100_000:
            raise InputError(f"{incubator.name}'s longest segment is far too short for this run. Check its entry.")
        corners = [(minutes[0], values[0])]
        for k, count in enumerate(pieces):
            cuts = np.round(np.linspace(minutes[k], minutes[k + 1], count + 1)[1:-1])
            corners += zip(cuts, np.interp(cuts, minutes[k : k + 2], values[k : k + 2]), strict=True)
            corners.append((minutes[k + 1], values[k + 1]))
        minutes, values = np.array(corners).T
    if incubator and incubator.resolution:
        values = np.round(np.round(values / incubator.resolution) * incubator.resolution, 12)
    return minutes, values


def _check_fit(
    incubator: Incubator, segments: list[Segment], design: Design, n: int, factor: str, repeats: bool
) -> None:
    spec, run, plan = design.spec, f"Run {n + 1}", design.runs[n][factor]
    name, unit, redo = incubator.name, incubator.unit, "Edit a copy of the design and choose this incubator there"
    coarser = "Widen the tolerance, or edit" if plan.degree > 1 or daily.has_cycle(spec, factor) else "Edit"
    if not repeats and daily.repeated_day(spec, design.runs[n], factor):
        coarser = f"Repeat one day's segments (repeat=true). Or {coarser.lower()}"
    values = [value for segment in segments for value in (segment.start_value, segment.end_value)]
    dust = 1e-9 * (incubator.high - incubator.low)
    if min(values) < incubator.low - dust or max(values) > incubator.high + dust:
        raise InputError(
            f"{run} goes from {min(values):g} to {max(values):g} {unit}, and {name} covers only "
            f"{incubator.low:g} to {incubator.high:g}. {redo}."
        )
    rates = {key: (rate := getattr(incubator, key)) and rate * spec.hours_per_unit for key in ("max_rise", "max_fall")}
    try:
        spare = own_limits(spec, spec.factor(factor).replace(**rates))
    except InputError as error:
        raise InputError(f"{name} cannot follow the daily pattern. {error}") from None
    # The plan's own slopes are judged, so that rounding to minutes and setpoints neither hides nor invents a fault.
    times, planned = plan.outline()
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num(np.diff(planned) / np.diff(times) / spec.hours_per_unit, posinf=np.inf, neginf=-np.inf)
    for verb, needed, left in (("rise", slopes.max(), spare.max_rise), ("fall", -slopes.min(), spare.max_fall)):
        if left is not None and needed > (limit := left / spec.hours_per_unit) * (1 + 1e-6):
            speed = "in an instant" if np.isinf(needed) else f"by {needed:.3g} {unit} an hour"
            raise InputError(f"{run} must {verb} {speed}, and {name} manages {limit:g} an hour. {redo}, with ramps.")
    shortest = min(segment.minutes for segment in segments)
    if incubator.shortest_segment and shortest < incubator.shortest_segment:
        raise InputError(
            f"{run} has a segment of {shortest} min, and {name} needs at least {incubator.shortest_segment}. "
            f"{coarser} a copy of the design to have fewer changes."
        )
    if incubator.most_segments and len(segments) > incubator.most_segments:
        raise InputError(
            f"{run} needs {len(segments)} segments, and {name} takes {incubator.most_segments}. "
            f"{coarser} a copy of the design to have fewer changes."
        )


def delivered_efficiency(design: Design, delivered: dict[tuple[int, str], Curve]) -> float:
    """The efficiency, against the design, of these curves by run and factor. The others follow the plan."""
    runs = [dict(run) for run in design.runs]
    for (n, name), curve in in_time(delivered.items()):
        runs[n][name] = daily.without_patterns(design.spec, runs[n], name, curve)
    return design.value / design.model.value(np.vstack([design.model.matrix_of([run]) for run in in_time(runs)]))


def programme_rows(made: Iterable[Programme], with_repeats: bool = False) -> Iterator[list[Value]]:
    """A header, then a row for each segment. `tolerance` is the most that the run strays from its planned curve."""
    yield [*COLUMNS, *["repeats"] * with_repeats]
    for programme in in_time(made):
        factor = programme.factor
        gap = float(f"{programme.gap * 1.06:.2g}") if programme.gap > 1e-9 * (factor.high - factor.low) else 0
        for number, s in enumerate(programme.segments, start=1):
            first, last, setpoint = (shown(factor, value) for value in (s.start_value, s.end_value, s.setpoint))
            place = [programme.run + 1, factor.name, number, s.kind, s.start_time, s.duration]
            more = [programme.repeats] * with_repeats
            yield [*place, first, last, hours_minutes(s.minutes), setpoint, gap, *more]  # type: ignore[list-item]
