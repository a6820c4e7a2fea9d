"""Limits on a factor with daily patterns on it. They apply to the sum, whatever heights the search then chooses."""

from collections.abc import Iterator
from math import floor, hypot, pi

import numpy as np

from curveplan.model import bases, caps, daily
from curveplan.model.errors import Fault, InputError
from curveplan.model.spec import Factor, Spec
from curveplan.model.wording import describe_setting, listed

# A pulse counts as followed if each of its edges takes at most this share of it, and of the time between two.
_EDGE = 0.5
_RATES = {"max_rise": "rise", "max_fall": "fall"}


def pattern_faults(spec: Spec) -> Iterator[Fault]:
    """What makes a pattern meaningless, or takes the sum out of the incubator's range."""
    bearers = [factor.name for factor in spec.factors if not factor.levels and not factor.daily]
    for index, factor in enumerate(spec.factors):
        loc = ("factors", index, "daily")
        if factor.within:
            yield from _range_faults(spec, factor, index)
        if factor.max_pulses is not None and (message := _why_uncountable(spec, factor)):
            yield Fault(("factors", index, "max_pulses"), message)
        if factor.daily is None:
            continue
        if factor.daily.on not in bearers:
            remedy = f"Choose {listed(bearers, 'or')}." if bearers else "Add one, such as a fixed temperature."
            cause = f"“{factor.daily.on}” is not a factor with numbers and no daily pattern of its own"
            yield Fault((*loc, "on"), f"{factor.name} cannot be added to it: {cause}. {remedy}")
        elif factor.unit and (unit := spec.factor(factor.daily.on).unit) and unit != factor.unit:
            yield Fault((*loc[:2], "unit"), f"{factor.name} is added to {factor.daily.on}, so give it in {unit}.")
        elif factor.exposure or factor.within:
            yield Fault(loc, f"Limits on the sum belong to {factor.daily.on}. Move exposure and within there.")
        if (days := spec.duration * spec.hours_per_unit / 24) > caps.PATTERN_DAYS:
            yield Fault(("duration",), f"Daily patterns last {caps.PATTERN_DAYS} days at most. Shorten the run.")
        elif factor.daily.hours and factor.daily.hours < (least := 24 * days / caps.PATTERN_STEPS):
            yield Fault((*loc, "hours"), f"In so long a run, a pulse must last {least * 1.05:.2g} h or more.")
        elif factor.daily.hours and not len(daily.pulses(spec, factor.daily)):
            yield Fault((*loc, "at"), f"The run is over before the first pulse of {factor.name}. Make it earlier.")
        elif factor.daily.hours and (idle := _idle_piece(spec, factor)):
            yield Fault(
                (*loc[:2], "basis", "breakpoints"),
                f"{factor.name} has a setpoint of its own from {idle[0]:g} to {idle[1]:g} {spec.time_unit}, when there "
                "is no pulse, so it would do nothing. Give it one step for each day, or fewer.",
            )
    if spec.controls and not any(factor.daily for factor in spec.varied):
        yield Fault(("controls",), "Controls are runs without the daily cycle or shock, and none varies. Leave it out.")
    elif spec.controls >= spec.runs - len(spec.kept) and spec.controls:
        yield Fault(("controls",), "Every new run would be a control. Add runs, or ask for fewer controls.")


def _idle_piece(spec: Spec, factor: Factor) -> tuple[float, float] | None:
    """The first stretch of the run in which a setpoint acts, but meets no pulse."""
    degree, size = factor.basis.order - 1, factor.basis.functions
    knots = bases.clamp(bases.breakpoints(factor.basis, spec.duration), degree) * spec.duration
    since, until = knots[:size], knots[degree + 1 :]
    idle = np.flatnonzero(~_meets(spec, factor, since, until).any(axis=1))
    return (since[idle[0]], until[idle[0]]) if len(idle) else None


def _meets(spec: Spec, factor: Factor, since: np.ndarray, until: np.ndarray) -> np.ndarray:
    """Whether each stretch overlaps each pulse: shape (stretches, pulses)."""
    starts, stops = daily.pulses(spec, factor.daily).T if factor.daily else np.zeros((2, 0))
    overlaps = np.minimum(until[:, None], stops) - np.maximum(since[:, None], starts)
    return np.asarray(overlaps > 10 * bases.SAME_TIME * spec.duration)


def pulses_by_step(spec: Spec, factor: Factor) -> np.ndarray:
    """How many pulses each of the factor's steps has a part in: shape (steps,)."""
    edges = bases.breakpoints(factor.basis, spec.duration) * spec.duration
    return np.asarray(_meets(spec, factor, edges[:-1], edges[1:]).sum(axis=1))


def _why_uncountable(spec: Spec, factor: Factor) -> str:
    if not (factor.daily and factor.daily.hours):
        return f"{factor.name} is not a daily pulse, so it has no shocks to count. Leave out max_pulses."
    if len(factor.values or []) != 2 or 0 not in (factor.values or []):
        return "To count shocks, each must be on or off. Give two values, 0 and its height, or leave out max_pulses."
    if factor.mean:
        return "The number of shocks sets their mean. Leave out one of max_pulses and mean."
    if factor.basis.order == 1 and (fewest := pulses_by_step(spec, factor).max()) > (factor.max_pulses or 0):
        return f"One step of {factor.name} holds {fewest} shocks. Allow that many, or give it a step for each day."
    return ""


def _range_faults(spec: Spec, factor: Factor, index: int) -> Iterator[Fault]:
    (floor_, ceiling), whole = factor.within or (0, 0), daily.as_summed(spec, factor)
    dust, names = 1e-9 * (whole.high - whole.low), listed(each.name for each in spec.patterns_on(factor.name))
    for over, own, total, limit in (
        (whole.high - ceiling, factor.high, whole.high, ceiling),
        (floor_ - whole.low, factor.low, whole.low, floor_),
    ):
        if over <= dust:
            continue
        spare, remedy = abs(total - own) - over, f"Keep {factor.name} to {own + limit - total:g}"
        if names and spare > 0:
            remedy += f", or {names} to {describe_setting(factor, spare)}"
        yield Fault(
            ("factors", index, "within"),
            f"{factor.name}{f' with {names}' * bool(names)} reaches {describe_setting(factor, total)}, and the "
            f"incubator covers only {floor_:g} to {ceiling:g}. {remedy}.",
        )


def own_limits(spec: Spec, factor: Factor) -> Factor:
    """The factor with the ramp rates that its own curve may use, once its patterns have taken theirs.

    Raises InputError, located in the spec, if the incubator cannot follow a pattern.
    """
    patterns, left = spec.patterns_on(factor.name), {}
    for key in _RATES if patterns else ():
        if (rate := getattr(factor, key)) is None:
            continue
        spare = rate / spec.hours_per_unit
        for pattern in sorted(patterns, key=lambda each: bool(each.daily and each.daily.hours)):
            try:
                spare -= _rate_taken(spec, factor, pattern, key, spare)
            except InputError as error:
                raise error.within("factors", spec.factors.index(pattern)) from None
        left[key] = None if factor.is_constant else max(spare, 0) * spec.hours_per_unit
    return factor.replace(**left)


def _rate_taken(spec: Spec, factor: Factor, pattern: Factor, key: str, spare: float) -> float:
    """The steepest slope an hour that a pattern adds, out of the `spare`. A pulse's edges go as fast as they can."""
    assert pattern.daily is not None
    height, hours = max(-pattern.low, pattern.high), pattern.daily.hours
    can = f"{factor.name} can {_RATES[key]} by {describe_setting(factor, _down(spare))} an hour"
    if hours:
        if height <= (most := spare * _EDGE * min(hours, 24 - hours)) * (1 + 1e-9):
            return 0.0
        longer = height / spare / _EDGE if spare else 24
        remedy = f", or one of {describe_setting(factor, height)} for {-_down(-longer):g} h" * (longer <= 12)
        raise InputError(
            f"{can}, which is too slow for a pulse of {describe_setting(factor, height)} that lasts {hours:g} h. It "
            f"can follow one of {describe_setting(factor, _down(most))} for {hours:g} h{remedy}. Or leave out the "
            "rates, and carry the trays to another incubator and back.",
            "daily",
        )
    edges = bases.breakpoints(pattern.basis, spec.duration) * spec.duration * spec.hours_per_unit
    if pattern.basis.order == 1 and abs(daily.shape_at(pattern.daily, edges[1:-1])).max(initial=0) > 1e-6:
        raise InputError(
            f"{can}, and would have to jump whenever {pattern.name} steps. Let {pattern.name} change in ramps.", "basis"
        )
    drift = (pattern.basis.order - 1) * (pattern.high - pattern.low) / np.diff(edges).min()
    if pattern.max_rise is not None and pattern.max_fall is not None:
        drift = min(drift, max(pattern.max_rise, pattern.max_fall) / spec.hours_per_unit)
    if (steepest := hypot(drift, height * 2 * pi / 24)) > spare * (1 + 1e-9):
        raise InputError(
            f"{can}, and a daily cycle of ±{describe_setting(factor, height)} needs {steepest:.3g}. "
            f"It can follow ±{describe_setting(factor, _down(height * spare / steepest))}. Lower it to that.",
            "high",
        )
    return steepest


def _down(value: float) -> float:
    """To two figures, on the safe side."""
    step = 10.0 ** (floor(np.log10(abs(value) or 1)) - 1)
    return float(f"{floor(value / step + 1e-9) * step:.6g}")
