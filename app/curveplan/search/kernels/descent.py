"""Descent to a local optimum: sweeps over the runs, and swaps between blocks."""

import math
from typing import NamedTuple

from curveplan.search.kernels.chance import below
from curveplan.search.kernels.information import close_ratio, open_ratio, refactor
from curveplan.search.kernels.jit import inner
from curveplan.search.kernels.lanes import WIDTH, load, store, zero
from curveplan.search.kernels.layout import Bounds, Expansion, Objective, Path, Ratio, State
from curveplan.search.kernels.moves import (
    STEPPED_TRIES,
    coordinate_moves,
    level_moves,
    limited_moves,
    line_move,
    stepped_moves,
)

_SWAPS_PER_RUN = 3
# A descent is given up once this many more sweeps like the last would not beat its rival.
_HOPE = 5


class Descent(NamedTuple):
    """How to descend.

    Anneal for `warm_sweeps`, cooling from `heat`. Leave run `held` alone in the first sweep, so that the others adapt
    to it. Stop when a sweep gains less than `tolerance` of the value, `rival` is out of reach, or the tally passes
    `budget`.
    """

    warm_sweeps: int
    heat: float
    held: int
    tolerance: float
    rival: float
    budget: int


@inner
def open_run(goal: Objective, state: State, ratio: Ratio, n: int) -> float:
    """Set up the gain from changing run n, and return its q."""
    blocked = len(goal.Q) > 0
    q = goal.Q[n, n] if blocked else 1.0
    for k in range(0, len(ratio.y), WIDTH):
        store(ratio.y, k, load(state.QZ if blocked else state.Z, (n, k)) * (1 / q))
    open_ratio(goal.determinant, state, ratio, q)
    return float(q)


@inner
def close_run(goal: Objective, state: State, ratio: Ratio, n: int, q: float) -> None:
    """Carry the moves made in run n into Z, V and G."""
    close_ratio(state, ratio, q)
    for k in range(0, len(ratio.y), WIDTH):
        change = load(ratio.new, k) - load(ratio.y, k)
        store(state.Z, (n, k), load(state.Z, (n, k)) + change)
        for m in range(len(goal.Q)):
            store(state.QZ, (m, k), load(state.QZ, (m, k)) + change * goal.Q[n, m])


@inner
def _improve_run(
    terms: Expansion,
    bounds: Bounds,
    goal: Objective,
    state: State,
    ratio: Ratio,
    path: Path,
    n: int,
    least: float,
    heat: float,
    limits: bool | None,
) -> None:
    x, width, q = state.X[n], len(ratio.y), open_run(goal, state, ratio, n)
    moved = 0
    for f in range(len(bounds.step)):
        count = bounds.first[f + 1] - bounds.first[f]
        if limits is not None and bounds.categorical[f]:
            moved += level_moves(terms, bounds, f, x, ratio, path, least)
            state.tally[0] += count * (width * width // 8 + 60)
            continue
        if limits is not None and bounds.changes[f] >= 0:
            moved += stepped_moves(terms, bounds, f, x, ratio, path, least, heat, state.seed)
            state.tally[0] += STEPPED_TRIES * (3 * count + width * width // 16 + 25)
            continue
        if limits is not None and (bounds.has_ramps[f] or bounds.has_mean[f]):
            moved += limited_moves(terms, bounds, f, x, ratio, path, least)
            state.tally[0] += 30 * count + width * width // 4
        moved += coordinate_moves(terms, bounds, f, x, ratio, least, heat, state.seed)
    state.tally[0] += 3 * len(terms.column) + len(terms.partner) + moved * (width + 40)
    if moved:
        close_run(goal, state, ratio, n, q)


@inner
def try_swap(goal: Objective, state: State, ratio: Ratio, a: int, b: int, least: float) -> bool:
    """Let runs a and b trade blocks if that gains, and return whether they did."""
    Q, X, Z, width = goal.Q, state.X, state.Z, len(ratio.y)
    q = Q[a, a] + Q[b, b] - 2 * Q[a, b]
    if not 1e-9 < q < 2 - 1e-9:  # the two runs share every block
        return False
    for k in range(0, width, WIDTH):
        store(ratio.y, k, (load(state.QZ, (a, k)) - load(state.QZ, (b, k))) * (1 / q))
        store(ratio.u, k, load(Z, (b, k)) - load(Z, (a, k)))
        store(ratio.w, k, zero())
    open_ratio(goal.determinant, state, ratio, q)
    if line_move(ratio, False, 0.0, 1.0, 1.0, least) != 0:
        close_ratio(state, ratio, q)
        for k in range(0, width, WIDTH):
            change = load(ratio.u, k)
            store(Z, (a, k), load(Z, (a, k)) + change)
            store(Z, (b, k), load(Z, (b, k)) - change)
            for m in range(len(Q)):
                store(state.QZ, (m, k), load(state.QZ, (m, k)) + change * (Q[a, m] - Q[b, m]))
        for j in range(X.shape[1]):
            X[a, j], X[b, j] = X[b, j], X[a, j]
        return True
    return False


@inner
def descend(
    terms: Expansion, bounds: Bounds, goal: Objective, state: State, ratio: Ratio, path: Path, plan: Descent,
    limits: bool | None = True,
) -> float:  # fmt: skip
    """Sweep over the runs as `plan` says, and return the value reached. `limits` is as in `run_chain`."""
    free, size = goal.free, len(state.V)
    value, sweep = refactor(goal, state), 0
    while value < math.inf and state.tally[0] < plan.budget:
        unit = (size if goal.determinant else value) / len(free)  # a gain of this is one run's share of the value
        least = plan.tolerance * unit / 8
        heat = plan.heat * unit * (1.1 - sweep / plan.warm_sweeps) if sweep < plan.warm_sweeps else 0.0
        offset = below(state.seed, len(free))
        for i in range(len(free)):
            n = free[(i + offset) % len(free)]
            if n != plan.held or sweep > 0:
                _improve_run(terms, bounds, goal, state, ratio, path, n, least, heat, limits)
            for _ in range(_SWAPS_PER_RUN if len(goal.Q) else 0):
                try_swap(goal, state, ratio, n, free[below(state.seed, len(free))], least)
        before, value, sweep = value, refactor(goal, state), sweep + 1
        has_stalled = before - value < plan.tolerance * value or value - _HOPE * (before - value) > plan.rival
        if has_stalled and sweep > max(plan.warm_sweeps, 1):
            break
    return value
