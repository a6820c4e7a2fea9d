"""How the levels of a category or group differ, with intervals that hold for all the comparisons at once."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from curveplan.analysis.words.phrases import change_unit_of
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.questions import held_histories, quotable_times
from curveplan.inference.checks import is_clear
from curveplan.inference.levels import landmark_draws, pace_draws, size_draws
from curveplan.inference.prediction import draws
from curveplan.inference.rates import Interval
from curveplan.inference.result import Result
from curveplan.model.arrays import Floats, Integers
from curveplan.model.spec import Factor

Measure = Literal["pace", "size", "response", "threshold", "optimum"]
# With more levels than this, each is held against their average, since the pairs would be too many to read.
MOST_PAIRED = 6


@dataclass(frozen=True)
class Difference:
    """By how much a `level` exceeds the one that it is held `against`, or else the average level, in `unit`.

    The `response` is compared at the runs' average setting, and for a curve at `time`.
    """

    factor: str
    measure: Measure
    level: str
    against: str | None
    change: Interval
    unit: str
    time: float | None = None

    @property
    def is_clear(self) -> bool:
        return self.change.lower * self.change.upper > 0

    @property
    def reach(self) -> float:
        return max(-self.change.lower, self.change.upper)


def simultaneous(contrasts: Floats) -> Floats:
    """From joint draws, shape (contrasts, 1 + draws), each estimate and its interval's ends: shape (contrasts, 3).

    All the intervals are widened alike until 95% of the draws lie within every one, as in Tukey's method.
    """
    errors = abs(contrasts[:, 1:] - contrasts[:, :1])
    alone = np.maximum(np.quantile(errors, 0.95, axis=1, keepdims=True), 1e-300)
    return np.asarray(contrasts[:, :1] + np.quantile((errors / alone).max(axis=0), 0.95) * alone * [0, -1, 1])


def measured_levels(result: Result, factor: Factor) -> Integers:
    codes = result.measured.levels.get(factor.name)
    return np.unique(result.halves[factor.name][:, 0].round() if codes is None else codes).astype(int)


def _compared(
    factor: Factor, codes: Integers, measure: Measure, values: Floats, unit: str, time: float | None = None
) -> list[Difference]:
    """`values` has a row of draws for each of the `codes`. For the unit "%" they are compared as ratios."""
    is_known = np.isfinite(values[:, 0]) & (np.isfinite(values).mean(axis=1) > 0.99)
    names, values = [(factor.levels or [])[k] for k in codes[is_known]], values[is_known]
    if len(names) < 2:
        return []
    values = np.where(np.isfinite(values), values, values[:, :1])
    values = np.log(np.maximum(values, 1e-12)) if unit == "%" else values
    pairs: list[tuple[int, int | None]] = [(k, None) for k in range(len(names))]
    if len(names) <= MOST_PAIRED:
        pairs = [(second, first) for first, second in combinations(range(len(names)), 2)]
    average = values.mean(axis=0)
    found = simultaneous(np.array([values[k] - (average if other is None else values[other]) for k, other in pairs]))
    found = 100 * np.expm1(found.clip(max=20)) if unit == "%" else found
    return [
        Difference(factor.name, measure, names[k], None if other is None else names[other], Interval(*ends), unit, time)
        for (k, other), ends in zip(pairs, found.tolist(), strict=True)
    ]


def _in_response(result: Result, factor: Factor, codes: Integers) -> list[Difference]:
    """For a curve, at the last time that all the levels have."""
    times, histories = quotable_times(result), held_histories(result, {factor.name: codes})
    times = times if len(codes) <= MOST_PAIRED else times[-1 :: -(1 + len(times) // 4)][::-1]
    found = draws(result, histories, times, unshrunk=True, between_vials=factor.name in result.groups)
    last = int(np.flatnonzero(np.isfinite(found[:, :, 0]).all(axis=0)).max(initial=0))
    values, time = found[:, last], None if result.is_single else float(times[last])
    if result.scale != "logit" and (values[np.isfinite(values)] > 0).all() and not (result.measured.mean < 0).any():
        return _compared(factor, codes, "response", values, "%", time)
    scale, unit = change_unit_of(result)
    return _compared(factor, codes, "response", scale * values, unit.replace("%", "percentage points"), time)


def _in_development(result: Result, factor: Factor, codes: Integers) -> list[Difference]:
    """Empty unless the levels have paces of their own."""
    if (paces := pace_draws(result, factor.name)) is None:
        return []
    found = _compared(factor, codes, "pace", paces[codes], "%")
    if (sizes := size_draws(result, factor.name)) is not None:
        found += _compared(factor, codes, "size", sizes[codes], "%")
    if result.development and len(codes) <= MOST_PAIRED:
        unit = result.spec.factor(result.development.factor).unit
        marks = landmark_draws(result, factor.name)
        for measure in ("threshold", "optimum"):
            if measure in marks and (measure == "optimum" or process_of(result).needs_warmth):
                found += _compared(factor, codes, measure, marks[measure][codes], unit)
    return found


def differences_of(result: Result) -> list[Difference]:
    """For each category or group whose effect could be tested."""
    found = []
    for k, term in enumerate(result.spec.terms):
        factor = result.spec.factor(term.factors[0])
        if factor.levels and len(term.factors) == 1 and result.p_value(k, "effect") is not None:
            codes = measured_levels(result, factor)
            paces = _in_development(result, factor, codes) if result.development else []
            # A pace and a size can trade off, so that neither is clear though the response plainly differs.
            is_told = any(own.is_clear for own in paces) or not is_clear(result.p_value(k, "effect"))
            found += paces if paces and is_told else paces + _in_response(result, factor, codes)
    return found
