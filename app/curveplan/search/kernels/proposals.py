"""Random changes to one factor of a run that keep every limit, for where no exact move is known."""

import math

from curveplan.model.arrays import Floats, Integers
from curveplan.model.feasible import SLACK
from curveplan.model.steps import SAME_SETTING
from curveplan.search.kernels.chance import below, uniform
from curveplan.search.kernels.jit import inner
from curveplan.search.kernels.layout import Bounds
from curveplan.search.kernels.paths import weighted


@inner
def same(x: Floats, j: int) -> bool:
    """Whether coefficient j holds the setting of the one before it."""
    return bool(abs(x[j] - x[j - 1]) <= SAME_SETTING)


@inner
def _stretch(x: Floats, first: int, end: int, to_changes: float, seed: Integers) -> tuple[int, int]:
    """Neighbours, more often few than many. Each end moves out to the next change with probability `to_changes`."""
    draw = uniform(seed)
    length = 1 + int((end - first) * (draw * draw * draw))
    head = first + below(seed, end - first - length + 1)
    last = head + length - 1
    if uniform(seed) < to_changes:
        while head > first and same(x, head):
            head -= 1
    if uniform(seed) < to_changes:
        while last + 1 < end and same(x, last + 1):
            last += 1
    return head, last


@inner
def _settle(bounds: Bounds, f: int, x: Floats, head: int, last: int, anchor: int) -> None:
    """Put a stretch on allowed settings. Then drag the curve on both sides of `anchor` within the ramp limits."""
    step, values = bounds.step[f], bounds.values[f]
    for j in range(head, last + 1):
        if bounds.choices[f]:
            k = 0
            while k + 1 < bounds.choices[f] and 2 * x[j] > values[k] + values[k + 1]:
                k += 1
            x[j] = values[k]
        elif step:
            x[j] = bounds.lower[j] + step * math.floor((x[j] - bounds.lower[j]) / step + 0.4937)  # no ties at a half
        x[j] = min(max(x[j], bounds.lower[j]), bounds.upper[j])
    if bounds.has_ramps[f]:
        for j in range(anchor + 1, bounds.first[f + 1]):
            x[j] = min(max(x[j], x[j - 1] - bounds.fall[j]), x[j - 1] + bounds.rise[j])
        for j in range(anchor, bounds.first[f], -1):
            x[j - 1] = min(max(x[j - 1], x[j] - bounds.rise[j]), x[j] + bounds.fall[j])


@inner
def propose(bounds: Bounds, f: int, x: Floats, trial: Floats, seed: Integers) -> bool:
    """Write a changed curve for factor f into `trial`. Returns whether it is new and within the limits.

    A stretch is held at one setting, slid in time, mirrored, or raised or lowered. If the mean then leaves its band,
    other stretches make up the difference.
    """
    first, end, choices = bounds.first[f], bounds.first[f + 1], bounds.choices[f]
    if bounds.categorical[f]:
        chosen = first + below(seed, end - first)
        for j in range(first, end):
            trial[j] = j == chosen
        return bool(x[chosen] == 0)
    for j in range(first, end):
        trial[j] = x[j]
    is_counted = 0 <= bounds.changes[f] < end - first - 1
    head, last = _stretch(x, first, end, 0.6 if is_counted else 0.15, seed)
    kind, draw = uniform(seed) * (0.65 if choices else 1.0), 2 * uniform(seed) - 1
    setting = bounds.values[f, below(seed, choices)] if choices else 1.3 * draw
    if kind < 0.12:
        setting = x[max(head - 1, first) if draw < 0 else min(last + 1, end - 1)]
    lag = (1 + int((end - first) * draw * draw / 6)) * (1 if draw > 0 else -1)
    lift = draw * draw * draw + (bounds.step[f] if draw > 0 else -bounds.step[f]) * 0.6
    for j in range(head, last + 1):
        if kind < 0.42:
            trial[j] = setting
        elif kind < 0.6:
            trial[j] = x[min(max(j + lag, first), end - 1)]
        else:
            trial[j] = -x[j] if kind < 0.65 else x[j] + lift
    for attempt in range(3):
        _settle(bounds, f, trial, head, last, head + below(seed, last - head + 1))
        mean = weighted(bounds.weights, trial, first, end)
        shortfall = min(max(mean, bounds.mean[f, 0]), bounds.mean[f, 1]) - mean
        if abs(shortfall) <= SLACK:
            break
        if attempt == 2:
            return False
        head, last = _stretch(trial, first, end, 0.8 if is_counted else 0.15, seed)
        weight = 0.0
        for j in range(head, last + 1):
            weight += bounds.weights[j]
        grain = 2 / choices if choices else bounds.step[f]  # so that rounding does not undo the change
        for j in range(head, last + 1):
            trial[j] += shortfall / weight + math.copysign(0.45 * grain, shortfall)
    changes, is_new = 0, False
    for j in range(first, end):
        changes += j > first and not same(trial, j)
        is_new |= abs(trial[j] - x[j]) > SAME_SETTING
    return is_new and not (is_counted and changes > bounds.changes[f])
