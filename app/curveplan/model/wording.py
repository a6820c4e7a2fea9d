"""Numbers, lists and bases in the lab's words."""

from collections.abc import Iterable
from itertools import groupby

from curveplan.model.spec import Basis, Criterion, Daily, ExposureLimit, Factor, Organism, Spec
from curveplan.model.vials import vials_per_run

SHAPES = {0: "steps", 1: "ramps", 2: "smooth", 3: "very smooth"}
CRITERIA: dict[Criterion, tuple[str, str]] = {
    "A": ("Most precise on average", "Makes the summed uncertainty of the effect's estimated values smallest."),
    "D": ("Most precise taken together", "Makes the joint uncertainty of all the estimates smallest."),
    "IV": ("Most precise effect curve", "Makes the uncertainty of the effect smallest, averaged over the whole run."),
}
TRAYS_ASSUME = (
    "Each tray is one run, however many animals it holds. A tray takes a while to reach the new temperature, and the "
    "design treats a move as instant. An incubator's other quirks, such as its light or humidity, cannot be told from "
    "its temperature."
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], joint: str = "and") -> str:
    """Such as "2, 5 and 7"."""
    *rest, last = [str(item) for item in items] or [""]
    return f"{', '.join(rest)} {joint} {last}" if rest else last


def describe_setting(factor: Factor, value: float) -> str:
    """Such as "15 °C", or a category's name."""
    return factor.levels[round(value)] if factor.levels else f"{value + 0:.6g} {factor.unit}".strip()


def run_list(numbers: Iterable[int]) -> str:
    """Such as "run 4" or "runs 1–3, 7"."""
    ordered = sorted(int(number) for number in numbers)
    groups = [[number for _, number in group] for _, group in groupby(enumerate(ordered), lambda p: p[1] - p[0])]
    parts = [f"{group[0]}–{group[-1]}" if len(group) > 2 else ", ".join(map(str, group)) for group in groups]
    return f"run{'s' if len(ordered) > 1 else ''} {', '.join(parts)}"


def hours_minutes(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02d}"


def describe_factor(factor: Factor) -> str:
    if factor.levels:
        return f"one of {', '.join(factor.levels)}"
    span = f"{factor.low:g} to {factor.high:g} {factor.unit}".strip()
    own = f"{span}, {SHAPES[factor.basis.order - 1]} with {factor.basis.breakpoint_count} breakpoints"
    if factor.is_constant:
        own = f"{span}, constant through a run"
    if factor.fixed is not None:
        own = f"fixed at {describe_setting(factor, factor.fixed)}"
    return f"{describe_pattern(factor.daily)}: {own}" if factor.daily else own


def describe_pattern(daily: Daily) -> str:
    if daily.hours is None:
        return f"the swing of a daily cycle around {daily.on}, which peaks {daily.at:g} h into each day of a run"
    return f"added to {daily.on} for {daily.hours:g} h, from {daily.at:g} h into each day of a run"


def describe_exposure(factor: Factor, limit: ExposureLimit, time_unit: str) -> str:
    """Such as "above 26 °C for at most 4.5 h at a stretch and 9 h in all"."""
    side, level = ("below", limit.below or 0) if limit.above is None else ("above", limit.above)
    where = f"{side} {describe_setting(factor, level)}"
    if 0 in (limit.longest, limit.total):
        return f"never {where}"
    longest = None if limit.longest == limit.total else limit.longest
    times = [
        f"{time:g} {time_unit} {how}" for time, how in ((longest, "at a stretch"), (limit.total, "in all")) if time
    ]
    return f"{where} for at most {listed(times)}"


def describe_limits(factor: Factor, time_unit: str) -> list[str]:
    unit = f" {factor.unit}" if factor.unit else ""
    wording = {
        "max_rise": "rises at most {0:g}{unit} per {time}",
        "max_fall": "falls at most {0:g}{unit} per {time}",
        "start": "starts at {0:g}{unit}",
        "mean": "averages {0[0]:g} to {0[1]:g}{unit}",
        "resolution": "is set in steps of {0:g}{unit}",
        "within": "stays within {0[0]:g} to {0[1]:g}{unit} with its daily patterns",
    }
    said = {
        "max_pulses": f"is on at most {counted(factor.max_pulses or 0, 'time')} in a run",
        "exposure": "is " + "; ".join(describe_exposure(factor, each, time_unit) for each in factor.exposure or []),
        "values": f"is only ever {listed((f'{value:g}' for value in factor.values or []), 'or')}{unit}",
        "max_changes": f"changes at most {counted(factor.max_changes or 0, 'time')} in a run",
    }
    return [
        said.get(key) or wording[key].format(getattr(factor, key), unit=unit, time=time_unit) for key in factor.limits
    ]


def describe_sampling(spec: Spec) -> str:
    if spec.sampling is None:
        return ""
    times, animals = spec.sampling.times, spec.sampling.animals
    when = f"at {listed(f'{time:g}' for time in times)}"
    if len(times) > 8:
        when = f"at {len(times):,} times from {times[0]:g} to {times[-1]:g}"
    vials = vials_per_run(spec)
    needed = f"{animals * len(times) * vials:,} for each run, if none is measured twice"
    source = f" from each of a run's {vials:,} vials" * (vials > 1)
    return f"{counted(animals, 'animal')}{source} {when} {spec.time_unit} ({needed})"


def describe_groups(spec: Spec) -> str:
    """Such as "2 vials of each Diet (Liver, Agar), at places drawn at random". Empty if a run is one vial."""
    if vials_per_run(spec) == 1:
        return ""
    named = listed(f"{group.name} ({', '.join(group.levels)})" for group in spec.groups)
    which = f" of each {'combination of ' * (len(spec.groups) > 1)}{named}" * bool(named)
    return f"{counted(spec.sampling.vials if spec.sampling else 1, 'vial')}{which}, at places drawn at random"


def describe_hedge(spec: Spec) -> str:
    """What a hedge is meant to learn."""
    known = spec.organism or Organism()
    aims = [f"where the {'optimum' if known.shape.kind == 'hump' else 'knee'} lies"] if known.shape else []
    aims += ["the edges of the sensitive window"] * bool(known.window)
    return listed(["the rate of development at each setting"] * bool(known.rate or not aims) + aims)


def describe_organism(spec: Spec) -> str:
    known, factor = spec.organism, spec.clock_factor
    if known is None or factor is None:
        return ""
    parts = [f"the {name} fitted to earlier runs" for name in ("rate", "growth") if getattr(known, name)]
    for words, value in (("development stops below", known.threshold), ("it is fastest at", known.optimum)):
        if value is not None and not known.rate:
            parts.append(f"{words} {describe_setting(factor, value)}")
    if known.stage_length and not known.growth:
        where = "mid-range" if known.stage_setting is None else describe_setting(factor, known.stage_setting)
        parts.append(f"the stage lasts {known.stage_length:g} {spec.time_unit} at {where}")
    if shape := known.shape:
        bend = {"hump": "peaks near", "knee above": "sets in above", "knee below": "sets in below"}[shape.kind]
        parts.append(f"the effect {bend} {describe_setting(factor, shape.at)}")
    if window := known.window:
        axis = " of development at mid-range" * (window.axis == "age")
        parts.append(f"it matters most from {window.start:g} to {window.end:g} {spec.time_unit}{axis}")
    return "; ".join(parts)


def describe_effect(basis: Basis) -> str:
    if basis.functions == 1:
        return "the same throughout the run"
    if basis.family == "polynomial":
        return f"a polynomial of degree {basis.degree}"
    if basis.family == "fourier":
        return f"a sum of {basis.size} Fourier functions"
    shape = ("stepped", "piecewise linear", "a quadratic spline", "a cubic spline")[basis.order - 1]
    return f"{shape} with {basis.breakpoint_count} breakpoints"


def at_least(share: float) -> str:
    """A proved share as a percentage, rounded down, apart from the proof's own safety margin."""
    return f"{int(100 * share + 1e-4)}%"
