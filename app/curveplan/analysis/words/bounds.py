"""What a test that found nothing leaves open: the largest effect that the data still allow.

"No effect was found" is said only where that is small. Otherwise the runs cannot tell.
"""

from dataclasses import dataclass

import numpy as np

from curveplan.analysis.words.phrases import more, response_at, setting_text, signed_range, size_text
from curveplan.analysis.words.questions import histories_of, quotable_times, round_step, stepped, usual_run
from curveplan.inference.checks import is_clear
from curveplan.inference.prediction import Change, change
from curveplan.inference.result import Question, Result
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve, Run
from curveplan.model.exposure import Histories
from curveplan.model.spec import Factor

# An effect is small below this share of the response, or these points of a proportion: a usual margin of equivalence.
SMALL = 0.1


@dataclass(frozen=True)
class Bound:
    """The 95% interval of one comparison at position `k` of its times, and its far end as a `share` of the response."""

    comparison: str
    found: Change
    k: int
    share: float

    @property
    def is_small(self) -> bool:
        return self.share <= SMALL

    @property
    def reach(self) -> float:
        return float(_far(self.found)[self.k])

    def text(self, result: Result) -> str:
        """Such as "going from 15 to 30 °C could change Mass by anything from −2.1 to +5.7 mg"."""
        found, k = self.found, self.k
        what = response_at(result, found.times[k])
        if self.is_small:
            return f"{self.comparison} changes {what} by at most {size_text(result, found, self.reach)}"
        return f"{self.comparison} could change {what} by anything from {signed_range(result, found, k)}"


def _far(found: Change) -> Floats:
    """How far each interval reaches from no change."""
    return np.asarray(np.maximum(abs(found.lower - found.is_ratio), abs(found.upper - found.is_ratio)))


def widest(result: Result, pairs: dict[str, list[Run]], *, beyond_clock: bool = False) -> Bound | None:
    """Of these comparisons and all the times, the one whose interval reaches furthest."""
    histories = {words: histories_of(result, runs) for words, runs in pairs.items()}
    return widest_of(result, histories, beyond_clock=beyond_clock)


def widest_of(result: Result, pairs: dict[str, Histories], *, beyond_clock: bool = False) -> Bound | None:
    """An unclear effect is drawn towards zero in the fit, which must not pass for evidence that it is small."""
    whole = 1.0 if result.scale != "linear" else float(np.nanmax(abs(result.measured.fitted), initial=1e-300))
    bounds = []
    for comparison, pair in pairs.items():
        found = change(result, pair, quotable_times(result), beyond_clock=beyond_clock, unshrunk=True)
        if np.isfinite(far := _far(found)).any():
            bounds.append(Bound(comparison, found, int(np.nanargmax(far)), float(np.nanmax(far)) / whole))
    return max(bounds, key=lambda bound: bound.share, default=None)


def held_at(result: Result, name: str, value: float) -> Run:
    return usual_run(result) | {name: Curve.constant(value, result.spec.duration)}


def effect_bound(result: Result, factor: Factor) -> Bound | None:
    """Between the runs' lowest, middle and highest average settings, so that a hump counts too."""
    averages = result.halves[factor.name].mean(axis=1)
    low, high = averages.min(), averages.max()
    middle = averages[abs(averages - (low + high) / 2).argmin()]
    low = max(min(low, 0), result.tried[factor.name][0]) if factor.daily else low
    what = f"raising every day's {factor.name}" if factor.daily else "going"
    pairs = {
        f"{what} from {setting_text(result, factor, a, unit=False)} to {setting_text(result, factor, b)}": (a, b)
        for a, b in ((low, high), (low, middle), (middle, high))
        if a < b
    }
    return widest(result, {words: [held_at(result, factor.name, x) for x in pair] for words, pair in pairs.items()})


def _quarters(result: Result, factor: Factor) -> tuple[float, float, list[Run]]:
    """A step of half the range tried, the time watched, and the usual run with that step in each quarter of it."""
    by = round_step(np.ptp(result.tried[factor.name]) / 2.5)
    end = min(result.posterior.structure.end, 1) * result.spec.duration
    return by, end, [stepped(result, factor.name, [end * k / 4, end * (k + 1) / 4], [by]) for k in range(4)]


def stretch_bound(result: Result, factor: Factor) -> Bound | None:
    """For a higher setting in any one quarter of the run, apart from what it does to the pace."""
    by, _, runs = _quarters(result, factor)
    pairs = {
        f"making {more(factor, by)} for the {place} quarter of the run": [usual_run(result), run]
        for place, run in zip(("first", "second", "third", "last"), runs, strict=True)
    }
    return widest(result, pairs, beyond_clock=True)


def largest_quarter(result: Result, factor: Factor) -> float:
    """The largest share of a clear effect that the data allow one quarter of the run to hold. An even effect has ¼."""
    by, end, runs = _quarters(result, factor)
    spread = stepped(result, factor.name, [0, end], [by / 4])
    pairs = [[usual_run(result), spread], *([spread, run] for run in runs)]
    even, *packed = (
        change(result, histories_of(result, pair), quotable_times(result), unshrunk=True) for pair in pairs
    )
    if not np.isfinite(sizes := abs(even.value - even.is_ratio)).any() or not np.nanmax(sizes):
        return np.inf
    k = int(np.nanargmax(sizes))
    return float(np.nan_to_num(0.25 + np.max([_far(own)[k] for own in packed]) / (4 * sizes[k]), nan=np.inf))


def is_ruled_out(result: Result, term: int, question: Question) -> bool:
    """For a test that found nothing: whether the model fits, and the data allow no more than a small effect."""
    names = result.spec.terms[term].factors
    factor, clock = result.spec.factor(names[0]), result.development
    # A fit by 1.1.0 kept only its shrunken estimates, which rule nothing out.
    if result.checks.misses or len(names) > 1 or factor.levels or result.exposures is None:
        return False
    if question == "effect":
        bound = effect_bound(result, factor)
    elif is_clear(result.p_value(term, "effect")) and not (clock and clock.factor == factor.name):
        return largest_quarter(result, factor) <= 0.5
    else:
        bound = stretch_bound(result, factor)
    return bound is not None and bound.is_small
