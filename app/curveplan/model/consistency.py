"""Rules of a spec that span several keys and need no linear algebra."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import pairwise
from math import isqrt, prod

import numpy as np

from curveplan.model import caps, daily, units
from curveplan.model.errors import Fault, InputError, Location
from curveplan.model.spec import CONSTANT, Basis, Factor, GivenCurve, Organism, Setting, Spec
from curveplan.model.summed_limits import pattern_faults

# Closer than this share of their scale, two numbers cannot be told apart reliably.
_FINEST = 1e-7
_UNKNOWN = Organism()
# Measurements have columns of these names beside the groups'.
_COLUMNS = ("run", "time", "vial", "place", "individual", "animal", "response")


def check_consistency(spec: Spec) -> None:
    """Raise InputError with every rule that `spec` breaks."""
    faults = list(_count_faults(spec))
    faults = faults or [*_factor_faults(spec), *_term_faults(spec), *_block_faults(spec), *_group_faults(spec)]
    faults = faults or list(pattern_faults(spec))
    faults = faults or [*_size_faults(spec), *_kept_faults(spec), *_sampling_faults(spec), *_organism_faults(spec)]
    if faults:
        raise InputError.of(faults[:20])


def check_same_conditions(spec: Spec, other: Spec) -> None:
    """Raise InputError unless the other spec's runs can be scored under this one."""
    title = other.name or "That design"
    if (other.duration, other.time_unit) != (spec.duration, spec.time_unit):
        raise InputError(
            f"“{title}” has runs of {other.duration:g} {other.time_unit}, not {spec.duration:g} {spec.time_unit}. "
            "Choose a design of the same length."
        )
    for factor in spec.factors:
        if not any((f.name, f.unit, f.levels) == (factor.name, factor.unit, factor.levels) for f in other.factors):
            raise InputError(f"“{title}” does not set {factor.label}. Choose a design with the same factors and units.")


def breakpoint_faults(times: object, duration: float, loc: Location) -> Iterator[Fault]:
    """Listed breakpoints must increase from 0 to the duration."""
    if not isinstance(times, list):
        return
    if (np.diff(times) <= 0).any():
        yield Fault(loc, "Breakpoints must be in increasing order, with no time repeated. Sort the list.")
    elif abs(times[0]) > 1e-9 * duration or abs(times[-1] - duration) > 1e-9 * duration:
        yield Fault(loc, f"Breakpoints must begin at 0 and end at the duration, {duration:g}. Include both ends.")
    elif np.diff(times).min() < _FINEST * duration:
        yield Fault(loc, "Two breakpoints are almost at the same time. Remove one of them.")


def _repeats(names: Sequence[str]) -> Iterator[int]:
    folded = [name.strip().casefold() for name in names]
    return (index for index, name in enumerate(folded) if name in folded[:index])


def _count_faults(spec: Spec) -> Iterator[Fault]:
    counts: list[tuple[Location, int, int]] = [(("factors",), len(spec.factors), caps.FACTORS)]
    counts.append((("terms",), len(spec.terms), caps.TERMS))
    counts += [(("factors", k, "levels"), len(f.levels), caps.LEVELS) for k, f in enumerate(spec.factors) if f.levels]
    for loc, count, most in counts:
        if count > most:
            yield Fault(loc, f"There are {count} {loc[-1]}, and the most is {most}. Use fewer.")


def _factor_faults(spec: Spec) -> Iterator[Fault]:
    for index in _repeats([factor.name for factor in spec.factors]):
        yield Fault(("factors", index, "name"), f"The name “{spec.factors[index].name}” is used twice. Rename one.")
    for index, factor in enumerate(spec.factors):
        loc = ("factors", index)
        if not factor.name.strip():
            yield Fault((*loc, "name"), "A factor's name cannot be blank: fill it in.")
        if factor.levels:
            if next(_repeats(factor.levels), None) is not None:
                yield Fault((*loc, "levels"), f"{factor.name} lists the same level twice. Remove the repeat.")
            if factor.limits or (factor.low, factor.high, factor.basis) != (0, len(factor.levels) - 1, CONSTANT):
                yield Fault((*loc, "levels"), f"{factor.name} has levels, so leave out its range, basis and limits.")
            elif factor.daily or factor.fixed is not None:
                yield Fault((*loc, "levels"), f"{factor.name} has levels, so leave out fixed and daily.")
        elif factor.fixed is not None:
            own = set(factor.limits) - {"max_rise", "max_fall", "within", "exposure", "resolution"}
            if own or (factor.low, factor.high, factor.basis) != (factor.fixed, factor.fixed, CONSTANT):
                extra = min(own) if own else "range and basis"
                yield Fault((*loc, "fixed"), f"{factor.name} is fixed at {factor.fixed:g}, so leave out its {extra}.")
        elif factor.high <= factor.low:
            yield Fault((*loc, "high"), f"The range of {factor.name} is empty: set high above low ({factor.low:g}).")
        elif factor.high - factor.low < max(_FINEST * max(-factor.low, factor.high), 1 / caps.MAGNITUDE):
            yield Fault((*loc, "high"), f"The range of {factor.name} is too narrow to work with. Move low from high.")
        if factor.basis.family != "bspline":
            yield Fault((*loc, "basis", "family"), "A factor's basis must be a bspline: steps, ramps or smooth.")
        yield from _basis_faults(factor.basis, spec, loc)


def _basis_faults(basis: Basis, spec: Spec, loc: Location) -> Iterator[Fault]:
    return breakpoint_faults(basis.breakpoints, spec.duration, (*loc, "basis", "breakpoints"))


def _term_faults(spec: Spec) -> Iterator[Fault]:
    names = [factor.name for factor in spec.factors]
    seen: list[list[str]] = []
    all_known = True
    for index, term in enumerate(spec.terms):
        loc = ("terms", index, "factors")
        if unknown := [name for name in term.factors if name not in names]:
            all_known = False
            nearest = get_close_matches(unknown[0], names, n=1, cutoff=0)[0]
            yield Fault(loc, f"There is no factor called “{unknown[0]}”. Did you mean “{nearest}”?")
        elif held := [name for name in term.factors if spec.factor(name).fixed is not None]:
            yield Fault(loc, f"{held[0]} is fixed, so it has no effect to estimate. Remove this term, or give a range.")
        elif sorted(term.factors) in seen:
            yield Fault(loc, f"The effect of {term.label} is listed twice. Remove one.")
        elif len(set(term.factors)) < len(term.factors) and spec.factor(term.factors[0]).levels:
            yield Fault(loc, f"{term.factors[0]} has levels, so it has no curvature. Remove this effect.")
        seen.append(sorted(term.factors))
        yield from _basis_faults(term.basis, spec, ("terms", index))
    for index, name in enumerate(names):
        if all_known and spec.factors[index].fixed is None and not any(name in used for used in seen):
            yield Fault(("factors", index, "name"), f"No effect uses {name}. Add a term for it, or remove the factor.")


def _group_faults(spec: Spec) -> Iterator[Fault]:
    taken = [*_COLUMNS, *(factor.name for factor in spec.factors)]
    for index, group in enumerate(spec.groups):
        loc, name = ("groups", index), group.name.strip()
        if not name or not all(level.strip() for level in group.levels):
            yield Fault((*loc, "levels" if name else "name"), "A group's name or level cannot be blank: fill it in.")
        elif name.casefold() in (other.strip().casefold() for other in taken):
            yield Fault((*loc, "name"), f"“{name}” already names a factor, a group or a column of results. Rename it.")
        if (repeat := next(_repeats(group.levels), None)) is not None:
            yield Fault((*loc, "levels"), f"{name} lists “{group.levels[repeat]}” twice. Remove the repeat.")
        taken.append(name)
    kinds = prod(len(group.levels) for group in spec.groups)
    vials = kinds * (spec.sampling.vials if spec.sampling else 1)
    for count, most, whole in ((vials, caps.VIALS_PER_RUN, "A run"), (vials * spec.runs, caps.VIALS, "The design")):
        if count > most:
            yield Fault(
                ("groups",) if spec.groups else ("sampling", "vials"),
                f"{whole} would hold {count:,} vials, and the most is {most:,}. Use fewer groups or vials.",
            )
            return
    if kinds > (most := isqrt(caps.GROUP_PAIRS // spec.runs)):  # even with one reading of each
        yield Fault(
            ("groups",),
            f"These groups make {kinds:,} combinations, and results from {spec.runs} runs can be fitted for {most:,} "
            "at most. Use fewer groups, levels or runs, or split them between experiments.",
        )


def _block_faults(spec: Spec) -> Iterator[Fault]:
    if spec.block_by and spec.chambers is None:
        yield Fault(("chambers",), "Allowing for chambers or rounds (block_by) needs the number of chambers. Give it.")
    if len(set(spec.block_by)) < len(spec.block_by):
        yield Fault(("block_by",), "block_by lists the same thing twice. Remove the repeat.")


def _size_faults(spec: Spec) -> Iterator[Fault]:
    if spec.parameters > caps.PARAMETERS:
        yield Fault(
            ("terms",),
            f"This model has {spec.parameters} parameters, and the most is {caps.PARAMETERS}. "
            "Use fewer effects, or fewer breakpoints in them.",
        )
    if (setpoints := sum(factor.basis.functions for factor in spec.factors)) > caps.SETPOINTS_PER_RUN:
        yield Fault(
            ("factors",),
            f"A run would have {setpoints} setpoints, and the most is {caps.SETPOINTS_PER_RUN}. Use fewer breakpoints.",
        )


def _kept_faults(spec: Spec) -> Iterator[Fault]:
    kept = spec.kept_runs or []
    if len(spec.kept) < len(kept):
        yield Fault(("kept_runs",), "Two kept runs have the same number. Renumber one.")
    if (last := max((run.run for run in kept), default=0)) > spec.runs:
        yield Fault(("runs",), f"Run {last} is kept, and runs counts the kept ones too. Use at least {last} runs.")
    curves = [given for run in kept for given in run.settings.values() if isinstance(given, GivenCurve)]
    if sum(len(curve.breakpoints) for curve in curves) > caps.KEPT_POINTS:
        yield Fault(("kept_runs",), f"Kept runs can have {caps.KEPT_POINTS:,} points in all. Use coarser curves.")
        return
    names = [factor.name for factor in spec.varied]
    for index, run in enumerate(kept):
        loc = ("kept_runs", index, "settings")
        if not set(names) <= set(run.settings) <= {factor.name for factor in spec.factors}:
            yield Fault(loc, f"Kept run {run.run} must give a setting for exactly these: {', '.join(names)}.")
            continue
        for factor in (factor for factor in spec.factors if factor.name in run.settings):
            whole = daily.as_summed(spec, factor)
            yield from _setting_faults(run.settings[factor.name], whole, spec, (*loc, factor.name))


def _setting_faults(given: Setting, factor: Factor, spec: Spec, loc: Location) -> Iterator[Fault]:
    if factor.levels:
        if given not in factor.levels:
            yield Fault(loc, f"A kept run's {factor.name} must be one of: {', '.join(factor.levels)}.")
        return
    if isinstance(given, str):
        yield Fault(loc, f"A kept run's {factor.name} must be a number or a curve, not text.")
        return
    values = [given] if isinstance(given, float) else given.coefficients
    reach = 10 * (factor.high - factor.low) or np.inf
    if min(values) < factor.low - reach or max(values) > factor.high + reach:
        yield Fault(loc, f"A kept run's {factor.name} is far outside its range. Check the unit, or widen the range.")
    if isinstance(given, GivenCurve):
        yield from breakpoint_faults(given.breakpoints, spec.duration, loc)
        if len(values) != (wanted := given.degree + len(given.breakpoints) - 1):
            yield Fault(loc, f"This curve needs {wanted} coefficients (degree + breakpoints − 1), not {len(values)}.")


def _sampling_faults(spec: Spec) -> Iterator[Fault]:
    if spec.sampling is None:
        return
    times, loc = spec.sampling.times, ("sampling", "times")
    if outside := [time for time in times if not 0 <= time <= spec.duration * (1 + 1e-9)]:
        yield Fault(
            loc,
            f"The sampling time {outside[0]:g} is outside the run, 0 to {spec.duration:g} {spec.time_unit}. "
            "Remove it, or make the run longer.",
        )
    if repeated := [time for time, following in pairwise(times) if time == following]:
        yield Fault(loc, f"The sampling time {repeated[0]:g} is listed twice. List it once, and measure more animals.")


def _organism_faults(spec: Spec) -> Iterator[Fault]:
    known = spec.organism or _UNKNOWN
    numeric = [factor.name for factor in daily.set_factors(spec) if factor.high > factor.low and not factor.levels]
    if known.factor is not None and known.factor not in numeric:
        remedy = f"Choose from: {', '.join(numeric)}." if numeric else "Leave it out."
        yield Fault(("organism", "factor"), f"“{known.factor}” is not a factor with a range. {remedy}")
        return
    factor = spec.clock_factor
    if factor is None:
        if spec.hedge:
            yield Fault(("hedge",), "A hedge needs a factor with a range, to drive development. Leave the hedge out.")
        return
    factor = daily.as_summed(spec, factor)
    if known.threshold is not None:
        stage_setting = units.middle(factor) if known.stage_setting is None else known.stage_setting
        if known.threshold >= max(factor.values or [factor.high]):
            yield Fault(
                ("organism", "threshold"),
                f"With a threshold of {known.threshold:g}, nothing would develop at any {factor.name} that you can "
                "set. Check the threshold, or raise the range.",
            )
        elif known.optimum is not None and known.optimum <= known.threshold:
            yield Fault(
                ("organism", "optimum"),
                f"The optimum, {known.optimum:g}, must be above the threshold, {known.threshold:g}. Check both.",
            )
        elif known.stage_length and stage_setting <= known.threshold:
            yield Fault(
                ("organism", "stage_setting"),
                f"The stage cannot end at {stage_setting:g}, since nothing develops up to the threshold, "
                f"{known.threshold:g}. Give the {factor.name} at which its length was measured.",
            )
    if known.shape and not factor.low <= known.shape.at <= factor.high:
        yield Fault(
            ("organism", "shape", "at"),
            f"The {known.shape.kind.split()[0]} is outside the range of {factor.name}, {factor.low:g} to "
            f"{factor.high:g}, so no run could place it. Check it, or widen the range.",
        )
    if known.window and known.window.end - known.window.start < 1e-3 * spec.duration:
        yield Fault(("organism", "window", "end"), "The window must end some time after it starts. Check both.")
    if known.rate:
        settings, rates = known.rate.settings, known.rate.values
        yield from (faults := list(_series_faults("rate", "settings", settings, rates)))
        if not faults and np.interp(np.linspace(factor.low, factor.high, 101), settings, rates).max() <= 0:
            yield Fault(
                ("organism", "rate", "values"), f"The rate is nowhere above 0 in the range of {factor.name}. Check it."
            )
    if known.growth:
        yield from _series_faults("growth", "ages", known.growth.ages, known.growth.values)
        if known.growth.ages[0] < 0 or known.growth.ages[-1] < 1 / caps.MAGNITUDE:
            yield Fault(("organism", "growth", "ages"), "Ages count up from 0, at the start of a run. Check them.")
        if np.ptp(known.growth.values) == 0:
            yield Fault(
                ("organism", "growth", "values"), "A response that never changes shows no clock. Leave growth out."
            )


def _series_faults(curve: str, key: str, points: list[float], values: list[float]) -> Iterator[Fault]:
    if len(points) != len(values):
        yield Fault(
            ("organism", curve, "values"),
            f"The {curve} has {len(points)} {key} and {len(values)} values. Give one value for each.",
        )
    if (np.diff(points) <= 0).any():
        yield Fault(("organism", curve, key), f"The {curve}'s {key} must increase, with none repeated. Sort them.")
