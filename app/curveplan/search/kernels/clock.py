"""What runs tell of the development clock: the compiled twin of `model.clock_precision`.

A reading's row has one lane of exposures, whose last entry is the run's own pace, and then the growth splines.
"""

import math
from typing import NamedTuple

from curveplan.model.arrays import Floats, Integers
from curveplan.search.kernels.information import invert, product
from curveplan.search.kernels.jit import inner
from curveplan.search.kernels.lanes import WIDTH, load, store, total, zero

_PACE = WIDTH - 1


class Clock(NamedTuple):
    """The linearised clock, as tables that are read by linear interpolation.

    The setting at quadrature node i is shapes[i] · x[leading[i]:], and the node lasts spans[i]. Reading t follows
    the nodes up to ends[t], and has the root precision trust[t]. `rates` runs over the coded range. `growth` runs
    over ages, `rows_per_age` to the unit, and its first lane is the response's slope. `target` averages the rows'
    products over the histories to predict.
    """

    factor: int
    leading: Integers
    shapes: Floats
    spans: Floats
    ends: Integers
    trust: Floats
    rates: Floats
    growth: Floats
    rows_per_age: float
    pace_precision: float
    target: Floats


class Knowledge(NamedTuple):
    """Information on the clock: from `each` run, and from all with the prior (`whole`). The rest is workspace.

    Shapes: `each` (runs, parameters, parameters), `rows` (readings, parameters), the rest (parameters, parameters).
    """

    each: Floats
    whole: Floats
    trial: Floats
    inverse: Floats
    scratch: Floats
    rows: Floats


@inner
def _place(position: float, rows: int) -> tuple[int, float]:
    position = min(max(position, 0.0), rows - 1.000001)
    return int(position), position - int(position)


@inner
def run_information(clock: Clock, x: Floats, rows: Floats, out: Floats) -> None:
    """One run's information, after allowing for its own unknown pace."""
    rates, growth, size = clock.rates, clock.growth, len(out)
    exposure, node = zero(), 0
    for t in range(len(rows)):
        for i in range(node, clock.ends[t]):
            setting = 0.0
            for k in range(clock.shapes.shape[1]):
                setting += clock.shapes[i, k] * x[clock.leading[i] + k]
            row, part = _place((setting + 1) * (len(rates) - 1) / 2, len(rates))
            exposure = (
                exposure + (load(rates, (row, 0)) * (1 - part) + load(rates, (row + 1, 0)) * part) * clock.spans[i]
            )
        node = clock.ends[t]
        store(rows, (t, 0), exposure)
        row, part = _place(rows[t, _PACE] * clock.rows_per_age, len(growth))
        before, after = clock.trust[t] * (1 - part), clock.trust[t] * part
        store(rows, (t, 0), exposure * (growth[row, 0] * before + growth[row + 1, 0] * after))
        for k in range(WIDTH, size, WIDTH):
            store(rows, (t, k), load(growth, (row, k)) * before + load(growth, (row + 1, k)) * after)
    product(rows, rows, out)
    scale = 1 / (out[_PACE, _PACE] + clock.pace_precision)
    for k in range(0, size, WIDTH):
        store(rows, (0, k), load(out, (_PACE, k)))
    rows[0, _PACE] = 0.0
    for i in range(size):
        for k in range(0, size, WIDTH):
            store(out, (i, k), load(out, (i, k)) - load(rows, (0, k)) * (rows[0, i] * scale))
    for i in range(size):
        out[i, _PACE] = out[_PACE, i] = 0.0


@inner
def exchange(whole: Floats, old: Floats, new: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for k in range(0, len(out), WIDTH):
            store(out, (i, k), load(whole, (i, k)) + (load(new, (i, k)) - load(old, (i, k))))


@inner
def log_variance(clock: Clock, known: Knowledge, n: int) -> float:
    """The log of the mean prediction variance, if `known.trial` took the place of run n."""
    exchange(known.whole, known.each[n], known.trial, known.inverse)
    if invert(known.inverse, known.scratch, False) == math.inf:
        return math.inf
    running = zero()
    for i in range(len(known.inverse)):
        for k in range(0, len(known.inverse), WIDTH):
            running = running + load(known.inverse, (i, k)) * load(clock.target, (i, k))
    return math.log(total(running))
