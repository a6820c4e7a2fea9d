"""The best step δ along a line, where the gain is a ratio of polynomials in δ.

A polynomial is five coefficients, constant first. Only curvature effects give the last two a value.
"""

import math

from curveplan.search.kernels.jit import inner

Quartic = tuple[float, float, float, float, float]

# A step may not shrink det M by more than this, where the ratio would be rounding error over rounding error.
_SINGULAR = 1e-7


@inner
def at(p: Quartic, delta: float) -> float:
    return p[0] + delta * (p[1] + delta * (p[2] + delta * (p[3] + delta * p[4])))


@inner
def gain_at(top: Quartic, bottom: Quartic, delta: float) -> float:
    below = at(bottom, delta)
    return at(top, delta) / below if below > _SINGULAR else -math.inf


@inner
def _stationary(top: Quartic, bottom: Quartic) -> float:
    """Where a ratio of quadratics has its local maximum: the root at which aδ² + bδ + c turns negative."""
    a = top[2] * bottom[1] - top[1] * bottom[2]
    b = 2 * (top[2] * bottom[0] - top[0] * bottom[2])
    c = top[1] * bottom[0] - top[0] * bottom[1]
    root = math.sqrt(max(b * b - 4 * a * c, 0.0))
    return 2 * c / (root - b) if b < 0 else -(b + root) / (2 * a)


@inner
def _scanned(top: Quartic, bottom: Quartic, low: float, high: float) -> float:
    """The peak of a ratio of quartics: the best of a coarse scan, then refined by halving."""
    width = (high - low) / 6
    delta, best = 0.0, gain_at(top, bottom, 0.0)
    for k in range(7):
        gain = gain_at(top, bottom, low + k * width)
        if gain > best:
            delta, best = low + k * width, gain
    for _ in range(14):
        width /= 2
        for trial in (max(low, delta - width), min(high, delta + width)):
            gain = gain_at(top, bottom, trial)
            if gain > best:
                delta, best = trial, gain
    return delta


@inner
def best_step(top: Quartic, bottom: Quartic, low: float, high: float, step: float, least: float) -> float:
    """The best δ in [low, high], a multiple of `step` unless that is 0. Returns 0 if it adds less than `least`."""
    if step:
        low, high = -step * math.floor(1e-6 - low / step), step * math.floor(1e-6 + high / step)
    peak = _stationary(top, bottom) if top[4] == 0 and bottom[4] == 0 else _scanned(top, bottom, low, high)
    if not low < peak < high:
        peak = low
    under = step * math.floor(peak / step) if step else peak
    delta, best = 0.0, top[0] / bottom[0] + least
    for trial in (low, high, max(under, low), min(under + step, high)):
        gain = gain_at(top, bottom, trial)
        if gain > best:
            delta, best = trial, gain
    return delta
