"""Moves within one run. Each improves the open gain ratio, and returns how many steps it took."""

import math

from curveplan.model.arrays import Floats, Integers
from curveplan.search.kernels.chance import exponential
from curveplan.search.kernels.expansion import derivative, fill_line, fill_slopes
from curveplan.search.kernels.information import dot, multiply_both
from curveplan.search.kernels.jit import inner
from curveplan.search.kernels.lanes import WIDTH, load, store
from curveplan.search.kernels.layout import Bounds, Expansion, Path, Ratio
from curveplan.search.kernels.line import Quartic, at, best_step, gain_at
from curveplan.search.kernels.paths import best_response, ramp_room, room_along, snap, weighted
from curveplan.search.kernels.proposals import propose, same

_NO_ROOM = 1e-9
STEPPED_TRIES = 24


@inner
def coordinate_moves(
    terms: Expansion, bounds: Bounds, f: int, x: Floats, ratio: Ratio, least: float, heat: float, seed: Integers
) -> int:
    """Give each of a factor's coefficients, in turn, its exact best value, or under `heat` sometimes a worse one.

    t1 to t4 and b1 to b4 are the coefficients of δ to δ⁴ in the ratio's top and bottom. This is the hot loop.
    """
    top, bottom, top_new, bottom_new = ratio.top, ratio.bottom, ratio.top_new, ratio.bottom_new
    column, level, u = terms.column, ratio.level, ratio.u
    first, end, step = bounds.first[f], bounds.first[f + 1], bounds.step[f]
    has_ramps, has_mean = bounds.has_ramps[f], bounds.has_mean[f]
    mean = weighted(bounds.weights, x, first, end) if has_mean else 0.0
    gain, moved = level[0] / level[1], 0
    for j in range(first, end):
        down, up = x[j] - bounds.lower[j], bounds.upper[j] - x[j]
        if has_ramps:
            ramp_down, ramp_up = ramp_room(bounds, f, x, j, j)
            down, up = min(down, ramp_down), min(up, ramp_up)
        if has_mean:
            down = min(down, (mean - bounds.mean[f, 0]) / bounds.weights[j])
            up = min(up, (bounds.mean[f, 1] - mean) / bounds.weights[j])
        down, up = max(down, 0.0), max(up, 0.0)
        if down + up < _NO_ROOM:
            continue
        head, tail = terms.slots[j], terms.slots[j + 1]
        t1 = b1 = t2 = b2 = t3 = b3 = t4 = b4 = 0.0
        if terms.is_linear:
            for k in range(head, tail):
                i, rate = column[k], terms.linear[k]
                t, b = top[i, i] * rate / 2, bottom[i, i] * rate / 2
                for m in range(head, k):
                    t += top[i, column[m]] * terms.linear[m]
                    b += bottom[i, column[m]] * terms.linear[m]
                t1, b1, t2, b2 = t1 + rate * top_new[i], b1 + rate * bottom_new[i], t2 + rate * t, b2 + rate * b
            t1, b1, t2, b2 = 2 * t1, 2 * b1, 2 * t2, 2 * b2
            # The ratio beats its present value only where this parabola is positive. Most coefficients stop here.
            slope, bend, far = t1 - gain * b1, t2 - gain * b2, up if up > down else -down
            if min(down, up) < _NO_ROOM and slope * far < 0 and far * (slope + bend * far) < -8 * heat * level[1]:
                continue
        else:
            for k in range(head, tail):
                u[k - head] = derivative(terms, k, j, x)
            for k in range(head, tail):
                i, rate, curl = column[k], u[k - head], terms.square[k]
                tu = bu = tw = bw = 0.0
                for m in range(head, tail):
                    t, b = top[i, column[m]], bottom[i, column[m]]
                    tu, bu = tu + t * u[m - head], bu + b * u[m - head]
                    tw, bw = tw + t * terms.square[m], bw + b * terms.square[m]
                t1, b1 = t1 + 2 * rate * top_new[i], b1 + 2 * rate * bottom_new[i]
                t2, b2 = t2 + rate * tu + 2 * curl * top_new[i], b2 + rate * bu + 2 * curl * bottom_new[i]
                t3, b3, t4, b4 = t3 + 2 * curl * tu, b3 + 2 * curl * bu, t4 + curl * tw, b4 + curl * bw
        above, below = (level[0], t1, t2, t3, t4), (level[1], b1, b2, b3, b4)
        delta = best_step(above, below, -down, up, step, least)
        if heat:
            # Annealing: an end of the room may win although it is worse, by a margin drawn at random.
            far = -down if up < _NO_ROOM or (down > _NO_ROOM and (delta > 0 or (delta == 0 and up < down))) else up
            if step:
                far = step * int(far / step * (1 + 1e-9))
            loss = gain_at(above, below, delta) - gain_at(above, below, far)
            if loss < 8 * heat and loss < heat * exponential(seed):
                delta = far
        if delta == 0:
            continue
        for k in range(head, tail):
            i, change = column[k], delta * (derivative(terms, k, j, x) + delta * terms.square[k])
            ratio.new[i] += change
            for m in range(0, len(top_new), WIDTH):
                store(top_new, m, load(top_new, m) + load(top, (i, m)) * change)
                store(bottom_new, m, load(bottom_new, m) + load(bottom, (i, m)) * change)
        level[0], level[1] = at(above, delta), at(below, delta)
        x[j] += delta
        gain, mean, moved = level[0] / level[1], mean + delta * bounds.weights[j], moved + 1
    return moved


@inner
def _along(level: float, pull: Floats, u: Floats, w: Floats, form_u: Floats, form_w: Floats) -> Quartic:
    return level, 2 * dot(pull, u), dot(u, form_u) + 2 * dot(pull, w), 2 * dot(w, form_u), dot(w, form_w)


@inner
def _advance(vector: Floats, u: Floats, w: Floats, delta: float) -> None:
    for k in range(0, len(vector), WIDTH):
        store(vector, k, load(vector, k) + (load(u, k) + load(w, k) * delta) * delta)


@inner
def line_move(ratio: Ratio, bends: bool, low: float, high: float, step: float, least: float) -> float:
    """Take the best step along `ratio.u` and `ratio.w`, and return it. `bends` is False if w is 0."""
    u, w, vectors = ratio.u, ratio.w, ratio.vectors
    top_u, bottom_u, top_w, bottom_w = vectors[2], vectors[3], vectors[4], vectors[5]
    multiply_both(ratio.top, ratio.bottom, u, top_u, bottom_u)
    if bends:
        multiply_both(ratio.top, ratio.bottom, w, top_w, bottom_w)
    else:
        top_w = bottom_w = w
    above = _along(ratio.level[0], ratio.top_new, u, w, top_u, top_w)
    below = _along(ratio.level[1], ratio.bottom_new, u, w, bottom_u, bottom_w)
    delta = best_step(above, below, low, high, step, least)
    if delta != 0:
        _advance(ratio.new, u, w, delta)
        _advance(ratio.top_new, top_u, top_w, delta)
        _advance(ratio.bottom_new, bottom_u, bottom_w, delta)
        ratio.level[0], ratio.level[1] = at(above, delta), at(below, delta)
    return delta


@inner
def _follow(
    terms: Expansion, first: int, end: int, x: Floats, ratio: Ratio, direction: Floats,
    low: float, high: float, step: float, least: float,
) -> int:  # fmt: skip
    """Move x along `direction` if that gains, and clear the direction."""
    delta = 0.0
    if high - low > _NO_ROOM:
        fill_line(terms, first, end, x, direction, ratio.u, ratio.w)
        delta = line_move(ratio, not terms.is_linear, low, high, step, least)
    for j in range(first, end):
        x[j] += delta * direction[j]
        direction[j] = 0.0
    return int(delta != 0)


@inner
def level_moves(terms: Expansion, bounds: Bounds, f: int, x: Floats, ratio: Ratio, path: Path, least: float) -> int:
    """Try each other level of a categorical factor."""
    first, end, moved = bounds.first[f], bounds.first[f + 1], 0
    for level in range(first, end):
        if x[level] == 0:
            for j in range(first, end):
                path.direction[j] = (j == level) - x[j]
            moved += _follow(terms, first, end, x, ratio, path.direction, 0.0, 1.0, 1.0, least)
    return moved


@inner
def trial_gain(terms: Expansion, first: int, end: int, x: Floats, ratio: Ratio, path: Path) -> float:
    """The ratio if `path.target` took the place of x from `first` up to `end`. `take_trial` may follow."""
    u, vectors = ratio.u, ratio.vectors
    for j in range(first, end):
        path.direction[j] = path.target[j] - x[j]
    fill_line(terms, first, end, x, path.direction, u, ratio.w)
    for j in range(first, end):
        path.direction[j] = 0.0
    for k in range(0, len(u), WIDTH):
        store(u, k, load(u, k) + load(ratio.w, k))
    multiply_both(ratio.top, ratio.bottom, u, vectors[2], vectors[3])
    above = vectors[4, 0] = ratio.level[0] + 2 * dot(ratio.top_new, u) + dot(u, vectors[2])
    below = vectors[4, 1] = ratio.level[1] + 2 * dot(ratio.bottom_new, u) + dot(u, vectors[3])
    return gain_at((above, 0.0, 0.0, 0.0, 0.0), (below, 0.0, 0.0, 0.0, 0.0), 0.0)


@inner
def take_trial(first: int, end: int, x: Floats, ratio: Ratio, path: Path) -> None:
    """Make the move that `trial_gain` last judged."""
    for k in range(0, len(ratio.u), WIDTH):
        store(ratio.new, k, load(ratio.new, k) + load(ratio.u, k))
        store(ratio.top_new, k, load(ratio.top_new, k) + load(ratio.vectors, (2, k)))
        store(ratio.bottom_new, k, load(ratio.bottom_new, k) + load(ratio.vectors, (3, k)))
    ratio.level[0], ratio.level[1] = ratio.vectors[4, 0], ratio.vectors[4, 1]
    for j in range(first, end):
        x[j] = path.target[j]


@inner
def stepped_moves(
    terms: Expansion, bounds: Bounds, f: int, x: Floats, ratio: Ratio, path: Path,
    least: float, heat: float, seed: Integers,
) -> int:  # fmt: skip
    """Moves for fixed values or few changes: random proposals, then the best setting for each stretch that is held."""
    first, end, moved = bounds.first[f], bounds.first[f + 1], 0
    for _ in range(STEPPED_TRIES):
        if propose(bounds, f, x, path.target, seed):
            loss = ratio.level[0] / ratio.level[1] - trial_gain(terms, first, end, x, ratio, path)
            if loss < -least or (loss < 8 * heat and loss < heat * exponential(seed)):
                take_trial(first, end, x, ratio, path)
                moved += 1
    for j in range(first, first if bounds.choices[f] else end):
        path.direction[j] = 1.0
        if j + 1 == end or not same(x, j + 1):
            low, high = room_along(bounds, f, x, path.direction)
            moved += _follow(terms, first, end, x, ratio, path.direction, low, high, bounds.step[f], least)
    return moved


@inner
def _gradient(terms: Expansion, first: int, end: int, x: Floats, ratio: Ratio, path: Path) -> None:
    gain, pull = ratio.level[0] / ratio.level[1], ratio.vectors[6]
    for k in range(0, len(pull), WIDTH):
        store(pull, k, (load(ratio.top_new, k) - load(ratio.bottom_new, k) * gain) * (2 / ratio.level[1]))
    fill_slopes(terms, first, end, x, pull, path.slope)


@inner
def _best_stretch(
    bounds: Bounds, f: int, x: Floats, slope: Floats, sign: float, per_mean: bool
) -> tuple[int, int, float, float]:
    """The neighbouring coefficients that gain most, to first order, from moving together in one direction.

    Returns the first, the last, their merit and their weight in the mean. The merit is the gain over all the room
    they have, or with `per_mean` the gain for each unit that they move the mean.
    """
    first, end = bounds.first[f], bounds.first[f + 1]
    needed = max(_NO_ROOM, bounds.step[f] / 2)
    best = (first, first - 1, -math.inf, 0.0)
    for head in range(first, end):
        down, up = ramp_room(bounds, f, x, head, end - 1)
        room, total, weight = up if sign > 0 else down, 0.0, 0.0
        for last in range(head, end if bounds.has_ramps[f] else head + 1):
            room = min(room, bounds.upper[last] - x[last] if sign > 0 else x[last] - bounds.lower[last])
            if room < needed:
                break
            total, weight = total + sign * slope[last], weight + bounds.weights[last]
            down, up = ramp_room(bounds, f, x, first, last)
            reach = min(room, up if sign > 0 else down)
            merit = total / weight if per_mean else total * reach
            if reach >= needed and merit > best[2]:
                best = (head, last, merit, weight)
    return best


@inner
def limited_moves(terms: Expansion, bounds: Bounds, f: int, x: Floats, ratio: Ratio, path: Path, least: float) -> int:
    """Moves that ramp and mean limits do not trap: the whole curve, one stretch, and two stretches that trade."""
    first, end, step, direction = bounds.first[f], bounds.first[f + 1], bounds.step[f], path.direction
    _gradient(terms, first, end, x, ratio, path)
    if best_response(bounds, f, path) - weighted(path.slope, x, first, end) <= least:
        return 0  # no feasible direction gains to first order
    moved = 0
    if snap(bounds, f, path):
        for j in range(first, end):
            direction[j] = path.target[j] - x[j]
        moved += _follow(terms, first, end, x, ratio, direction, 0.0, 1.0, 1.0 if step else 0.0, least)
    for sign in (1.0, -1.0):
        if bounds.has_ramps[f]:
            _gradient(terms, first, end, x, ratio, path)
            head, last, merit, _ = _best_stretch(bounds, f, x, path.slope, sign, False)
            if merit > least:
                for j in range(head, last + 1):
                    direction[j] = 1.0
                low, high = room_along(bounds, f, x, direction)
                moved += _follow(terms, first, end, x, ratio, direction, low, high, step, least)
    if bounds.has_mean[f]:
        _gradient(terms, first, end, x, ratio, path)
        up_head, up_last, up_merit, up_weight = _best_stretch(bounds, f, x, path.slope, 1.0, True)
        down_head, down_last, down_merit, down_weight = _best_stretch(bounds, f, x, path.slope, -1.0, True)
        if up_merit + down_merit > 0:
            lighter = min(up_weight, down_weight)
            rise, fall = down_weight / lighter, up_weight / lighter
            for j in range(up_head, up_last + 1):
                direction[j] += math.floor(rise + 0.5) if step else rise
            for j in range(down_head, down_last + 1):
                direction[j] -= math.floor(fall + 0.5) if step else fall
            low, high = room_along(bounds, f, x, direction)
            moved += _follow(terms, first, end, x, ratio, direction, low, high, step, least)
    return moved
