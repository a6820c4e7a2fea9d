"""Limits that keep new runs near what the organisms were seen to live through, in level and in length."""

import re
from dataclasses import dataclass
from math import floor, log10

import numpy as np

from curveplan.inference.observations import Observations
from curveplan.inference.result import Result
from curveplan.model import daily
from curveplan.model.arrays import Floats
from curveplan.model.exposure import Histories
from curveplan.model.spec import Basis, ExposureLimit, Factor, Spec
from curveplan.model.tried import SIDES, Exposures, Stays

# New runs may stay this many times as long as any run did. Lethal times change about tenfold in three degrees, so
# this is like half a degree more.
USUAL_LONGER = 1.5
# A limit is left out if the one at a milder level allows less than this many times as much. So there are few.
_ALIKE = 1.2
# A run in which the share was below this much of the best run's is not one that the organisms survived.
_FEW = 0.2
# A run whose readings stop after this share of the longest run's time, or of its development, ran its course.
_COURSE = 0.8
_DEATHS = re.compile(r"death|dead|died|dying|mortal|lethal|kill|knock|coma|life ?span|longevity|surviv\w*.time")
_MOST_PIECES, _SLOTS = 120, 40
_ROUND_HOURS = (1 / 12, 1 / 6, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24)


def seen_alive(spec: Spec, result: Result, seen: Observations | None = None) -> Floats:
    """Until when each run's organisms were seen alive, shape (runs,). 0 is never, and the duration is to the end."""
    measured, kind = result.measured, result.options.response_kind
    counts_deaths = bool(_DEATHS.search(result.name.casefold().replace("_", " ")))
    is_alive = np.ones(len(measured.run), dtype=bool)
    if kind == "time" and not counts_deaths and seen is not None and seen.unfinished is not None:
        is_alive = np.isin(measured.run, seen.run[~seen.unfinished])
    elif kind == "proportion":
        shares = 1 - measured.mean if counts_deaths else measured.mean
        is_alive = shares >= _FEW * np.nanmax(shares)
    elif kind != "time" and not counts_deaths and (measured.mean > 0).mean() >= 2 / 3:
        is_alive = measured.mean > 0
    is_alive |= not is_alive.any()
    until, oldest = np.zeros(spec.runs), np.zeros(spec.runs)
    np.maximum.at(until, measured.run[is_alive], spec.duration if result.is_event else measured.times[is_alive])
    has_run_its_course = until >= _COURSE * until.max()
    if result.development and not counts_deaths and np.isfinite(measured.age).all():
        # Warm runs leave the stage early, and are then no longer measured.
        np.maximum.at(oldest, measured.run[is_alive], measured.age[is_alive])
        is_oldest = oldest >= _COURSE * oldest.max()
        has_run_its_course |= is_oldest & (until > 0)
    return np.where(has_run_its_course, spec.duration, until)


@dataclass(frozen=True)
class Survived:
    """`until` is from `seen_alive`. `usual` is each factor's lowest and highest average in runs that ran their course.

    Damage grows ever faster away from the best setting, so holding such an average is no worse than that run was.
    """

    spec: Spec
    until: Floats
    tried: Exposures
    usual: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, spec: Spec, histories: Histories, until: Floats) -> "Survived":
        tried, usual = Exposures.of(spec, histories, until), {}
        for name in tried.factors:
            means = histories.summed(spec, name)[until >= spec.duration].mean(axis=1).tolist()
            means += [] if (fixed := spec.factor(name).fixed) is None else [fixed]
            usual[name] = min(means), max(means)
        return cls(spec, until, tried, usual)

    def limits(self, factor: Factor, longer: float) -> list[ExposureLimit]:
        """Outwards from the usual settings, on the hot side and then the cold. Only those that could bind."""
        if factor.name not in self.tried.factors or (factor.fixed is not None and not self._patterns(factor)):
            return []
        stays, whole = self.tried.factors[factor.name], daily.as_summed(self.spec, factor)
        found: list[ExposureLimit] = []
        digits, dust = 1 - floor(log10((whole.high - whole.low) / 2)), 1e-9 * (whole.high - whole.low)
        for row, (side, sign) in enumerate(SIDES.items()):
            edge, usual = (whole.high, whole.low)[row], self.usual[factor.name][1 - row]
            last = np.full(2, float(self.spec.duration))
            for level, times in _outwards(stays, row, usual - sign * dust):
                allowed = np.array([float(f"{longer * time:.3g}") for time in times])
                if whole.is_constant and allowed[0] < self.spec.duration:
                    allowed[:] = 0
                level = round(level, digits) if sign * (round(level, digits) - usual) >= -dust else level
                if sign * (edge - level) > dust and (_ALIKE * allowed < last).any():
                    last = allowed
                    longest, total = (float(time) if time < self.spec.duration else None for time in allowed)
                    found.append(ExposureLimit(**{side: float(f"{level:.9g}")}, longest=longest, total=total))
        return found

    def _patterns(self, factor: Factor) -> list[Factor]:
        return [each for each in self.spec.patterns_on(factor.name) if each.fixed is None]

    def with_brief_steps(self, factor: Factor, histories: Histories) -> Factor:
        """For runs that were not designed here: steps as short as their extremes were, if ramps would miss those."""
        if factor.is_constant or factor.daily or factor.limits or self.spec.patterns_on(factor.name):
            return factor
        stays, values = self.tried.factors[factor.name], histories.settings[factor.name][self.until > 0]
        briefest, duration, visits = self.spec.duration, self.spec.duration, np.zeros(len(values))
        for row, sign in enumerate(SIDES.values()):
            usual, edge = self.usual[factor.name][1 - row], (factor.high, factor.low)[row]
            if sign * (edge - usual) > (factor.high - factor.low) / 4:
                level = usual + 0.8 * (edge - usual)
                briefest = min(briefest, float(np.interp(level, stays.levels, stays.longest[row])))
                visits += (np.diff((sign * (values - level) > 0).astype(int), prepend=0) > 0).sum(axis=1)
        if USUAL_LONGER * briefest >= duration / (factor.basis.breakpoint_count - 1):
            return factor
        lengths = np.array(_ROUND_HOURS) / self.spec.hours_per_unit
        step = float(lengths[lengths <= 1.15 * briefest].max(initial=0.6 * briefest))
        times = step * np.arange(1, duration / step - 0.5)
        if len(times) > _MOST_PIECES:  # short steps, with long ones between
            firsts = np.linspace(0, len(times) - 2, _SLOTS).astype(int)
            times = times[np.union1d(firsts, firsts + 1)]
        breakpoints = [0.0, *(float(f"{time:.10g}") for time in times), duration]
        settings, counts = np.unique(values, return_counts=True)
        # Time in between comes from steps of the grid that hold a jump.
        is_held = counts >= min(0.5 * briefest / duration * values.shape[1] * len(values), counts.max())
        held = settings[is_held].round(9).clip(factor.low, factor.high).tolist()
        is_listed = 1 < len(held) <= 8 and counts[is_held].sum() > 0.97 * counts.sum()
        return factor.replace(
            basis=Basis(degree=0, breakpoints=breakpoints),
            values=held if is_listed else None,
            max_changes=int(min(2 * visits.max() + 2 * (not is_listed), _MOST_PIECES)),
        )


def _outwards(stays: Stays, row: int, usual: float) -> list[tuple[float, tuple[float, float]]]:
    """Levels beyond the usual, with the longest and total stays there. One more, past all that were tried, has none."""
    sign, spacing = (1, -1)[row], stays.levels[1] - stays.levels[0]
    entries = [(float(level), (stays.longest[row, k], stays.total[row, k])) for k, level in enumerate(stays.levels)]
    entries = entries[::sign]
    return [entry for entry in [*entries, (entries[-1][0] + sign * spacing, (0, 0))] if sign * (entry[0] - usual) >= 0]
