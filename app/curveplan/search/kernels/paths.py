"""One factor's curve under its limits: the best response to a linear objective, and room to move."""

import math

from curveplan.model.arrays import Floats
from curveplan.model.feasible import SLACK
from curveplan.search.kernels.jit import entry, inner
from curveplan.search.kernels.layout import Bounds, Path


@inner
def weighted(weights: Floats, x: Floats, first: int, end: int) -> float:
    total = 0.0
    for j in range(first, end):
        total += weights[j] * x[j]
    return total


@inner
def range_response(bounds: Bounds, first: int, end: int, path: Path, price: float, out: Floats) -> None:
    """Maximise (slope - price × weights) · x under the range alone."""
    for j in range(first, end):
        out[j] = bounds.upper[j] if path.slope[j] > price * bounds.weights[j] else bounds.lower[j]


@inner
def _ramp_response(bounds: Bounds, f: int, path: Path, price: float, out: Floats) -> None:
    """Maximise (slope - price × weights) · x under the range and ramp limits, exactly.

    The best total up to j is a concave, piecewise linear function of x[j]. It is held as pieces in order of falling
    slope. Going on to j + 1 inserts a flat piece at the peak, and cuts both ends back to the range.
    """
    first, end = bounds.first[f], bounds.first[f + 1]
    lower, upper, lengths, slopes = bounds.lower, bounds.upper, path.lengths, path.slopes
    if not bounds.has_ramps[f]:
        range_response(bounds, first, end, path, price, out)
        return
    head, tail, rising = 0, 1, 0
    lengths[0], slopes[0] = upper[first] - lower[first], 0.0
    for j in range(first, end):
        if j > first:
            for k in range(tail, rising, -1):
                lengths[k], slopes[k] = lengths[k - 1], slopes[k - 1]
            lengths[rising], slopes[rising] = bounds.rise[j] + bounds.fall[j], 0.0
            tail += 1
            excess = lower[j] - lower[j - 1] + bounds.fall[j]
            while head < tail - 1 and lengths[head] <= excess:
                excess -= lengths[head]
                head += 1
            lengths[head] -= excess
            excess = upper[j - 1] + bounds.rise[j] - upper[j]
            while head < tail - 1 and lengths[tail - 1] <= excess:
                excess -= lengths[tail - 1]
                tail -= 1
            lengths[tail - 1] -= excess
        peak, rising = lower[j], head
        for k in range(head, tail):
            slopes[k] += path.slope[j] - price * bounds.weights[j]
            if slopes[k] > 0:
                peak, rising = peak + lengths[k], k + 1
        path.peak[j] = max(lower[j], min(peak, upper[j]))
    out[end - 1] = path.peak[end - 1]
    for j in range(end - 1, first, -1):
        out[j - 1] = min(max(path.peak[j - 1], out[j] - bounds.rise[j]), out[j] + bounds.fall[j])


@inner
def best_response(bounds: Bounds, f: int, path: Path) -> float:
    """Set `path.target` to the curve that maximises slope · x, ignoring the grid. Returns an upper bound on that.

    A mean outside its band is priced. Each price is where the best curves so far on the band's two sides tie, and
    the answer is their blend. The bound is the Lagrangian dual's, so it holds even if the prices stop short.
    """
    first, end = bounds.first[f], bounds.first[f + 1]
    slope, weights, outside, inside, trial = path.slope, bounds.weights, path.target, path.other, path.trial
    if bounds.categorical[f]:
        chosen = first
        for j in range(first, end):
            outside[j] = 0.0
            if slope[j] > slope[chosen]:
                chosen = j
        outside[chosen] = 1.0
        return float(slope[chosen])
    _ramp_response(bounds, f, path, 0.0, outside)
    bound, mean_out = weighted(slope, outside, first, end), weighted(weights, outside, first, end)
    edge = min(max(mean_out, bounds.mean[f, 0]), bounds.mean[f, 1])
    if abs(edge - mean_out) <= SLACK:
        return bound
    side = 1.0 if mean_out > edge else -1.0
    for j in range(first, end):
        inside[j] = bounds.lower[j] if side > 0 else bounds.upper[j]
    total_out, total_in, mean_in = bound, weighted(slope, inside, first, end), weighted(weights, inside, first, end)
    for _ in range(40):
        if side * (mean_out - mean_in) <= 0:
            break
        price = side * max(0.0, side * (total_out - total_in) / (mean_out - mean_in))
        _ramp_response(bounds, f, path, price, trial)
        total, mean = weighted(slope, trial, first, end), weighted(weights, trial, first, end)
        bound = min(bound, total - price * (mean - edge))
        if total - total_out - price * (mean - mean_out) <= 1e-11 * (abs(total) + abs(price)):
            break
        replaced = inside
        if side * (mean - edge) > 0:
            replaced, total_out, mean_out = outside, total, mean
        else:
            total_in, mean_in = total, mean
        for j in range(first, end):
            replaced[j] = trial[j]
    share = min(1.0, (mean_out - edge) / (mean_out - mean_in)) if mean_out != mean_in else 1.0
    for j in range(first, end):
        outside[j] += share * (inside[j] - outside[j])
    return bound


@entry
def best_responses(bounds: Bounds, path: Path, slopes: Floats, runs: Floats, totals: Floats) -> None:
    """For each row of `slopes`, the run that maximises slope · x, and an upper bound on that maximum.

    `slopes` and `runs` have shape (n, variables), and `totals` (n,).
    """
    for n in range(len(slopes)):
        for j in range(slopes.shape[1]):
            path.slope[j] = slopes[n, j]
        totals[n] = 0.0
        for f in range(len(bounds.step)):
            totals[n] += best_response(bounds, f, path)
        for j in range(slopes.shape[1]):
            runs[n, j] = path.target[j]


@inner
def ramp_room(bounds: Bounds, f: int, x: Floats, head: int, last: int) -> tuple[float, float]:
    """How far the ramp limits let x[head], …, x[last] move down and up together."""
    down = up = math.inf
    if head > bounds.first[f]:
        change = x[head] - x[head - 1]
        down, up = bounds.fall[head] + change, bounds.rise[head] - change
    if last + 1 < bounds.first[f + 1]:
        change = x[last + 1] - x[last]
        down, up = min(down, bounds.rise[last + 1] - change), min(up, bounds.fall[last + 1] + change)
    return down, up


@inner
def _narrowed(low: float, high: float, rate: float, down: float, up: float) -> tuple[float, float]:
    """Cut [low, high] so that rate × δ stays within [-down, up]."""
    if abs(rate) < 1e-13:
        return low, high
    a, b = -max(down, 0.0) / rate, max(up, 0.0) / rate
    return max(low, min(a, b)), min(high, max(a, b))


@inner
def room_along(bounds: Bounds, f: int, x: Floats, direction: Floats) -> tuple[float, float]:
    """The interval of δ for which x + δ × direction obeys the range, ramp and mean limits."""
    first, end = bounds.first[f], bounds.first[f + 1]
    low, high = -4.0, 4.0
    for j in range(first, end):
        low, high = _narrowed(low, high, direction[j], x[j] - bounds.lower[j], bounds.upper[j] - x[j])
        if j > first and bounds.has_ramps[f]:
            change, rate = x[j] - x[j - 1], direction[j] - direction[j - 1]
            low, high = _narrowed(low, high, rate, bounds.fall[j] + change, bounds.rise[j] - change)
    if bounds.has_mean[f]:
        mean, rate = weighted(bounds.weights, x, first, end), weighted(bounds.weights, direction, first, end)
        low, high = _narrowed(low, high, rate, mean - bounds.mean[f, 0], bounds.mean[f, 1] - mean)
    return low, high


@inner
def round_to_grid(bounds: Bounds, f: int, x: Floats) -> None:
    step = bounds.step[f]
    for j in range(bounds.first[f], bounds.first[f + 1] if step else 0):
        x[j] = bounds.lower[j] + step * math.floor((x[j] - bounds.lower[j]) / step + 0.4937)  # no ties at a half


@inner
def snap(bounds: Bounds, f: int, path: Path) -> bool:
    """Put `path.target` on the setpoint grid. Returns whether its mean is then in the band.

    Rounding all coefficients by one rule keeps the ramp limits, as they are whole steps. Single steps, those best
    by `path.slope` first, then bring the mean back.
    """
    first, end, step, x = bounds.first[f], bounds.first[f + 1], bounds.step[f], path.target
    if step == 0:
        return True
    round_to_grid(bounds, f, x)
    mean = weighted(bounds.weights, x, first, end)
    for _ in range(2 * (end - first)):
        if bounds.mean[f, 0] - SLACK <= mean <= bounds.mean[f, 1] + SLACK:
            return True
        sign = 1.0 if mean < bounds.mean[f, 0] else -1.0
        allowed = bounds.mean[f, 1] - mean if sign > 0 else mean - bounds.mean[f, 0]
        chosen, best = -1, -math.inf
        for j in range(first, end):
            down, up = ramp_room(bounds, f, x, j, j)
            room = min(up, bounds.upper[j] - x[j]) if sign > 0 else min(down, x[j] - bounds.lower[j])
            merit = sign * path.slope[j] / bounds.weights[j]
            if room > step / 2 and step * bounds.weights[j] <= allowed + SLACK and merit > best:
                chosen, best = j, merit
        if chosen < 0:
            break
        x[chosen] += sign * step
        mean += sign * step * bounds.weights[chosen]
    return False
