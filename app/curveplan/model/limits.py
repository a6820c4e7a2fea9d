"""An incubator's limits as linear constraints on a factor's coded coefficients."""

from dataclasses import replace
from math import ceil, floor

import numpy as np

from curveplan.model import bases, units
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.feasible import SLACK, UNLIMITED, FeasibleSet
from curveplan.model.spec import Factor, Spec
from curveplan.model.summed_limits import own_limits, pulses_by_step


def feasible_set(factor: Factor, duration: float, *, enclosing: bool = False) -> FeasibleSet:
    """The factor's feasible set. Raises InputError, located at the factor's key, if two of its limits conflict.

    Bounding the differences of coefficients bounds the slope exactly for degrees 1 and 2. For degree 3 it is
    slightly strict, so `enclosing` widens it to hold every curve within the limits, as a proof needs.
    """
    if factor.levels:
        count = len(factor.levels)
        free = np.full(count, UNLIMITED)
        return FeasibleSet(np.zeros(count), np.ones(count), free, free, np.ones(count), (1, 1), 1, categorical=True)
    degree, size, half = factor.basis.order - 1, factor.basis.functions, units.half_range(factor)
    knots = bases.clamp(bases.breakpoints(factor.basis, duration), degree)
    values = _coded_values(factor)
    low, high, step = _grid(factor) if values is None else (values[0], values[-1], 0.0)
    up, down = (np.inf if rate is None else rate * duration / half for rate in (factor.max_rise, factor.max_fall))
    if enclosing and degree == 3:
        # A quadratic's middle Bernstein coefficient is twice its middle value less the mean of its end values.
        up, down = 2 * up + down, 2 * down + up
    rise, fall = np.zeros(size), np.zeros(size)
    for key, rate, change in (("max_rise", up, rise), ("max_fall", down, fall)):
        if degree == 0 and getattr(factor, key) is not None:
            raise InputError(
                f"{factor.name} changes in steps (degree 0), which jump and cannot obey {key}. "
                "Choose ramps or smooth, or remove the rate limit.",
                key,
            )
        spans = (knots[degree + 1 : -1] - knots[1:size]) / degree if degree else np.ones(size - 1)
        change[1:] = np.minimum(rate * spans, UNLIMITED)
        if step:
            change[:] = step * np.floor(change / step + 1e-9)
    if step and size > 1 and not (rise.any() or fall.any()) and (up or down):
        raise InputError(
            f"At its max_rise and max_fall, {factor.name} cannot move by one resolution step ({factor.resolution:g}) "
            "between breakpoints. Use a finer resolution, faster rates or fewer breakpoints.",
            "resolution",
        )
    lower, upper = np.full(size, low), np.full(size, high)
    if factor.start is not None:
        start = _coded_start(factor, factor.start)
        lower, upper = np.maximum(lower, start - fall.cumsum()), np.minimum(upper, start + rise.cumsum())
    weights = (knots[degree + 1 :] - knots[:size]) / (degree + 1)
    feasible = FeasibleSet(lower, upper, rise, fall, weights, step=step, values=values, changes=factor.max_changes)
    if factor.start is not None and feasible.most_changes == 0:
        feasible = replace(feasible, lower=np.full(size, start), upper=np.full(size, start))
    if factor.mean is None:
        return feasible
    band = units.to_coded(factor, factor.mean[0]), units.to_coded(factor, factor.mean[1])
    feasible = replace(feasible, mean=band)
    _check_mean(factor, factor.mean, feasible)
    return feasible


def _coded_values(factor: Factor) -> Floats | None:
    """The fixed values, once they and max_changes are known to suit the factor's basis, range, grid and start."""
    for key in ("values", "max_changes"):
        if key in factor.limits and factor.basis.order > 1:
            raise InputError(
                f"{key} needs steps (degree 0), but {factor.name} changes gradually, through every setting on its way. "
                f"Choose steps, or leave out {key}.",
                key,
            )
    if factor.values is None:
        return None
    for value in factor.values:
        if not factor.low <= value <= factor.high:
            raise InputError(
                f"One of the values, {value:g}, is outside the range of {factor.name}, "
                f"{factor.low:g} to {factor.high:g}. Widen the range, or remove that value.",
                "values",
            )
        if (step := factor.resolution) and abs(value / step - round(value / step)) > 1e-7:
            raise InputError(
                f"One of the values, {value:g}, is not a multiple of the resolution, {step:g}. "
                "Leave out the resolution: the values already say what can be set.",
                "values",
            )
    if factor.start is not None and factor.start not in factor.values:
        raise InputError(
            f"The start, {factor.start:g}, is not one of the values of {factor.name}: "
            f"{', '.join(f'{value:g}' for value in factor.values)}. Start at one of them, or leave the start free.",
            "start",
        )
    return units.to_coded(factor, np.array(factor.values))


def _grid(factor: Factor) -> tuple[float, float, float]:
    """The lowest and highest coded setpoint, and the step between setpoints."""
    step = factor.resolution
    if step is None:
        return -1.0, 1.0, 0.0
    if max(abs(factor.low), abs(factor.high)) / step > 1e8:
        raise InputError(f"The resolution of {factor.name} is too fine for its range. Leave it out.", "resolution")
    first, last = ceil(factor.low / step - 1e-7), floor(factor.high / step + 1e-7)
    if last <= first:
        raise InputError(
            f"A resolution of {step:g} leaves fewer than two setpoints in the range of {factor.name}, "
            f"{factor.low:g} to {factor.high:g}. Use a finer resolution or a wider range.",
            "resolution",
        )
    return units.to_coded(factor, first * step), units.to_coded(factor, last * step), step / units.half_range(factor)


def _coded_start(factor: Factor, start: float) -> float:
    if not factor.low <= start <= factor.high:
        raise InputError(
            f"The start, {start:g}, is outside the range of {factor.name}, {factor.low:g} to {factor.high:g}. "
            "Move the start, or widen the range.",
            "start",
        )
    if (step := factor.resolution) and abs(start / step - round(start / step)) > 1e-7:
        raise InputError(
            f"The start, {start:g}, is not a multiple of the resolution, {step:g}. "
            f"Start at {round(start / step) * step:g}, or use a finer resolution.",
            "start",
        )
    return units.to_coded(factor, start)


def _check_mean(factor: Factor, band: tuple[float, float], feasible: FeasibleSet) -> None:
    wanted = f"A mean of {band[0]:g} to {band[1]:g}"
    if band[0] > band[1]:
        raise InputError(f"{wanted} is empty. Give the lower mean first.", "mean")
    if band[0] > factor.high or band[1] < factor.low:
        raise InputError(
            f"{wanted} is outside the range of {factor.name}, {factor.low:g} to {factor.high:g}. Move one of them.",
            "mean",
        )
    least, most = float(feasible.weights @ feasible.lower), float(feasible.weights @ feasible.upper)
    if feasible.mean[0] > most + SLACK or feasible.mean[1] < least - SLACK:
        rate = "max_rise" if feasible.mean[0] > most else "max_fall"
        rivals = (
            ["start", rate, *(["max_changes"] if feasible.most_changes == 0 else [])]
            if "start" in factor.limits
            else []
        )
        reach = [units.middle(factor) + units.half_range(factor) * edge for edge in (least, most)]
        named = _named(factor, [*rivals, "values"]) or _named(factor, ["resolution"])
        raise InputError(
            f"{wanted} conflicts with {named}: {factor.name} can only average {reach[0]:.4g} to {reach[1]:.4g}. "
            "Move the mean into that band, or ease the other limit.",
            "mean",
        )
    if (
        not (feasible.step or feasible.is_stepped)
        or not feasible.has_mean
        or len(feasible.sample(256, np.random.default_rng(0)))
    ):
        return
    if feasible.is_stepped:
        raise InputError(
            f"{wanted} conflicts with {_named(factor, ['values', 'max_changes', 'start', 'resolution'])}: no such "
            "curve was found with that average. Widen the mean's band, add breakpoints, or ease the other limits.",
            "mean",
        )
    raise InputError(
        f"{wanted} conflicts with the resolution, {factor.resolution:g}: no curve of such setpoints was found "
        "with that average. Widen the mean's band, or use a finer resolution.",
        "mean",
    )


def _named(factor: Factor, keys: list[str]) -> str:
    """Those of these limits that are set, with their numbers."""
    given = {key: np.atleast_1d(getattr(factor, key)) for key in keys if key in factor.limits}
    return " and ".join(f"{key} {', '.join(f'{number:g}' for number in numbers)}" for key, numbers in given.items())


def feasible_sets(spec: Spec, *, enclosing: bool = False) -> list[FeasibleSet]:
    """The feasible set of every factor that is not fixed, in order."""
    rooms = []
    for index, factor in enumerate(spec.factors):
        own = own_limits(spec, factor)
        if factor.fixed is not None:
            continue
        try:
            feasible = feasible_set(
                factor if enclosing and not own.is_constant else own, spec.duration, enclosing=enclosing
            )
            rooms.append(feasible if factor.max_pulses is None else _with_pulses_capped(spec, factor, feasible))
        except InputError as error:
            raise error.within("factors", index) from None
    return rooms


def _with_pulses_capped(spec: Spec, factor: Factor, feasible: FeasibleSet) -> FeasibleSet:
    """With two values, off and on, the number of pulses is a weighted mean of the steps."""
    counts, (off, on) = pulses_by_step(spec, factor), sorted(factor.values or [], key=abs)
    share = min((factor.max_pulses or 0) / counts.sum(), 1)
    edge = units.to_coded(factor, off + (on - off) * share)
    return replace(feasible, weights=counts / counts.sum(), mean=(-UNLIMITED, edge) if on > off else (edge, UNLIMITED))
