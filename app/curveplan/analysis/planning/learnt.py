"""What a fit has learnt of the organism and the sampling, in the terms of a spec."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from curveplan.inference.checks import is_clear
from curveplan.inference.observations import Observations
from curveplan.inference.result import Result
from curveplan.model import caps, daily, units
from curveplan.model.consistency import check_consistency
from curveplan.model.errors import InputError, parse
from curveplan.model.organism import guess_of
from curveplan.model.spec import Bend, Group, GrowthCurve, Organism, RateCurve, Sampling, Sensitive, Spec

_POINTS = 41
# Above the floor that the hedge's guess puts under a rate, so that ages convert alike here and there.
_SLOWEST = 2e-3
# The same runs place a trough as place a hump.
_BENDS = {"hump": "hump", "trough": "hump", "knee above": "knee above", "knee below": "knee below"}
# The hedge would put every run's weight on one spot of a window narrower than this share of a run.
_NARROWEST = 0.05


def rounded(values: Sequence[float]) -> list[float]:
    return [float(f"{value:.10g}") for value in values]


def organism_of(result: Result) -> Organism | None:
    """The fitted clock, bend and window of one factor: the clock's, or else the first that has any. Or None."""
    clock, terms = _clock_of(result), [shape.term for shape in result.shapes] + [w.term for w in [result.window] if w]
    for name in [clock.factor] if clock else [_acting(result.spec, term) for term in terms]:
        if name is not None:
            known = clock or Organism(factor=name)
            known = known.replace(shape=_bend_of(result, name), window=_window_of(result, name, known))
            if clock or known.shape or known.window:
                return known
    return None


def _acting(spec: Spec, term: int) -> str | None:
    """The factor whose summed setting this term is about, unless it is a category or an interaction."""
    first, *others = map(spec.factor, dict.fromkeys(spec.terms[term].factors))
    return None if others or first.levels else first.daily.on if first.daily else first.name


def _bend_of(result: Result, name: str) -> Bend | None:
    """One whose effect is clear, so that the next round does not chase noise."""
    whole = daily.as_summed(result.spec, result.spec.factor(name))
    for shape in result.shapes:
        is_apt = is_clear(result.p_value(shape.term, "effect")) and _acting(result.spec, shape.term) == name
        if is_apt and shape.at and shape.kind in _BENDS:
            at, reach = rounded(
                [min(max(shape.at.value, whole.low), whole.high), (shape.at.upper - shape.at.lower) / 2]
            )
            return parse(Bend, {"kind": _BENDS[shape.kind], "at": at, "give_or_take": reach})
    return None


def _window_of(result: Result, name: str, known: Organism) -> Sensitive | None:
    """A window in age is given for a run at some setting, and a spec's is for the middle of the range."""
    spec, window = result.spec, result.window
    if window is None or _acting(spec, window.term) != name:
        return None
    whole, pace = daily.as_summed(spec, spec.factor(name)), 1.0
    if window.axis == "age" and window.setting is not None:
        guess = guess_of(spec.replace(organism=known if known.rate else spec.organism), whole)
        there, middle = np.interp([units.to_coded(whole, window.setting), 0], guess.settings, guess.rates)
        pace = float(there / middle)
    start = max(window.start * pace, 0)
    start, end = rounded([start, max(window.end * pace, start + _NARROWEST * spec.duration)])
    return Sensitive(axis=window.axis or "time", start=start, end=end)


def _clock_of(result: Result) -> Organism | None:
    """The fitted clock, with rates and ages relative to the middle of the range. None if no clock was used."""
    if (clock := result.development) is None:
        return None
    spec, posterior = result.spec, result.posterior
    settings = np.linspace(clock.settings[0], clock.settings[-1], _POINTS)
    rates = np.maximum(np.interp(settings, clock.settings, clock.rate), _SLOWEST * clock.rate.max())
    at_middle = float(np.interp(units.middle(daily.as_summed(spec, spec.factor(clock.factor))), settings, rates))
    rate = RateCurve(settings=rounded(settings.tolist()), values=rounded((rates / at_middle).tolist()))
    time_per_age = spec.duration / (clock.pace * at_middle)
    if result.is_event:
        return Organism(factor=clock.factor, rate=rate, stage_length=time_per_age)
    ages = np.linspace(max(posterior.youngest, 0), posterior.oldest, _POINTS)
    growth = GrowthCurve(ages=rounded((ages * time_per_age).tolist()), values=rounded(posterior.growth(ages).tolist()))
    return Organism(factor=clock.factor, rate=rate, growth=growth)


def _vials(seen: Observations) -> np.ndarray:
    """What tells each reading's vial from the others: shape (readings, labels)."""
    return np.column_stack([seen.run, *(own.codes for own in ([seen.vial] if seen.vial else seen.groups.values()))])


def _differs_within_vials(seen: Observations, group: str) -> bool:
    vials = _vials(seen)
    parts = np.column_stack([vials, seen.groups[group].codes]) if group in seen.groups else vials
    return len(np.unique(parts, axis=0)) > len(np.unique(vials, axis=0))


def sampling_of(spec: Spec, seen: Observations) -> Sampling | None:
    """The plan that the measurements followed, if the runs shared their times."""
    visits = np.unique(np.column_stack([seen.run, seen.times]), axis=0)
    times = np.unique(visits[:, 1])
    times = times[(times >= 0) & (times <= spec.duration)]
    if not 1 < len(times) <= min(1.25 * np.unique(visits[:, 0], return_counts=True)[1].max(), caps.SAMPLING_TIMES):
        return None
    counts = np.unique(np.column_stack([_vials(seen), seen.times]), axis=0, return_counts=True)[1]
    animals = np.median(counts if seen.totals is None else seen.totals)
    return Sampling(times=times.tolist(), animals=int(np.clip(round(animals), 1, caps.ANIMALS)))


def with_groups(spec: Spec, result: Result, seen: Observations | None) -> Spec:
    """With the groups that the fit found in the measurements, if a vial can be set up for each.

    One that differs within a vial, as sex does, is known only afterwards.
    """
    for name in (name for name in result.groups if name not in [group.name for group in spec.groups]):
        if name.strip().casefold() == "sex" or (seen and _differs_within_vials(seen, name)):
            continue
        with suppress(InputError):  # too many vials, or a name that a design cannot use
            group = parse(Group, {"name": name, "levels": result.spec.factor(name).levels})
            check_consistency(wider := parse(Spec, spec.replace(groups=[*spec.groups, group]).plain()))
            spec = wider
    return spec
