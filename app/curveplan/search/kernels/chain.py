"""Iterated local search: redraw a few runs, descend, and keep the result if it is good enough."""

import math
from typing import NamedTuple

from curveplan.model.arrays import Floats
from curveplan.search.kernels.chance import bell, below, exponential, uniform
from curveplan.search.kernels.descent import Descent, descend
from curveplan.search.kernels.expansion import fill_row, fill_slopes
from curveplan.search.kernels.information import copy, refactor
from curveplan.search.kernels.jit import entry, inner
from curveplan.search.kernels.layout import Bounds, Expansion, Objective, Path, Ratio, State
from curveplan.search.kernels.paths import best_response, range_response, round_to_grid, snap
from curveplan.search.kernels.proposals import propose

# A chain ends early once this many fresh starts have all led to its best value.
_CONFIRMATIONS = 6
# It starts afresh after this many tries for each run without a new record.
_PATIENCE = 10


class Chain(NamedTuple):
    """Search until the tally reaches `budget` or the value reaches `target`. Fresh starts anneal as in `Descent`."""

    budget: int
    target: float
    warm_sweeps: int
    heat: float


@inner
def _restore(terms: Expansion, goal: Objective, state: State, variables: Floats) -> None:
    copy(variables, state.X)
    for i in range(len(goal.free)):
        fill_row(terms, state.X[goal.free[i]], state.Z[goal.free[i]])


@inner
def _disturb(
    terms: Expansion, bounds: Bounds, state: State, pull: Floats, path: Path, n: int, f: int, fresh: bool,
    limits: bool | None,
) -> None:  # fmt: skip
    """Change one factor of run n, within its limits: mirror a stretch, copy one from another run, or redraw it."""
    x, seed, first, end = state.X[n], state.seed, bounds.first[f], bounds.first[f + 1]
    kind, share = uniform(seed), 1.0
    if limits is not None and bounds.changes[f] >= 0:  # no blend of two such curves need be allowed, so take a walk
        for _ in range(24 if fresh or kind < 0.25 else 5):
            if propose(bounds, f, x, path.target, seed):
                for j in range(first, end):
                    x[j] = path.target[j]
        fill_row(terms, x, state.Z[n])
        return
    if fresh or kind < 0.25 or bounds.categorical[f]:
        for k in range(len(state.V)):
            pull[k] = bell(seed)
        fill_slopes(terms, first, end, x, pull, path.slope)
        if not bounds.categorical[f]:
            share = 1 - uniform(seed) / 2 if fresh else uniform(seed)
    else:
        middle, reach = first + below(seed, end - first), (end - first) * uniform(seed) / 2.5
        donor = state.X[below(seed, len(state.X))]
        for j in range(first, end):
            wish = x[j] if abs(j - middle) > reach else donor[j] if kind < 0.5 else -x[j]
            path.slope[j] = wish * bounds.weights[j]
    if limits is None:
        range_response(bounds, first, end, path, 0.0, path.target)
    else:
        best_response(bounds, f, path)
    for j in range(first, end):
        path.target[j] += (1 - share) * (x[j] - path.target[j])
    if limits is None:
        round_to_grid(bounds, f, path.target)
    elif not snap(bounds, f, path):
        return
    for j in range(first, end):
        x[j] = path.target[j]
    fill_row(terms, x, state.Z[n])


@entry
def run_chain(
    terms: Expansion, bounds: Bounds, goal: Objective, state: State, ratio: Ratio, path: Path,
    current: Floats, best: Floats, chain: Chain, limits: bool | None = True,
) -> None:  # fmt: skip
    """Search from the estimable design in `state`, and leave the best one found in `best`.

    `current` and `best` start as copies of `state.X`: shape (runs, variables). If no factor has categories, or
    limits beyond its range and resolution, `limits` may be None. The result is the same, and the moves for those are
    not compiled, which shortens the wait for a first design.
    """
    free, factors, seed = goal.free, len(bounds.step), state.seed
    tolerance = 0.004 / len(free)
    best_value, value, record = refactor(goal, state), math.inf, math.inf
    stale = confirmed = 0
    polishing = False
    while not polishing and best_value > chain.target:
        polishing = state.tally[0] >= chain.budget or confirmed >= _CONFIRMATIONS
        _restore(terms, goal, state, best if polishing else current)
        # If fresh starts keep coming out singular, go on from the design in hand.
        fresh, held = value == math.inf and stale < 8, -1
        for i in range(0 if polishing else len(free) if fresh else 1 + below(seed, 5) // 4):
            held = free[i if fresh else below(seed, len(free))]
            only = factors if fresh else below(seed, factors + 1)
            for f in range(factors):
                if f == only or only == factors:
                    _disturb(terms, bounds, state, ratio.u, path, held, f, fresh, limits)
        rival = value * (1 + 0.045 / len(free) * exponential(seed))
        plan = Descent(chain.warm_sweeps if fresh else 0, chain.heat, held, tolerance, rival, 2 * chain.budget)
        if polishing:
            plan = Descent(0, 0.0, -1, 1e-12, math.inf, state.tally[0] + chain.budget // 10)
        found = descend(terms, bounds, goal, state, ratio, path, plan, limits)
        stale += 1
        if found < rival:
            value = found
            copy(state.X, current)
        if found < record * (1 - tolerance):
            record, stale = found, 0
        if found < best_value * (1 - tolerance):
            confirmed = 0
        if found < best_value:
            best_value = found
            copy(state.X, best)
        if stale > _PATIENCE * len(free):
            confirmed = confirmed + 1 if record < best_value * (1 + tolerance) else 0
            value, record, stale = math.inf, math.inf, 0
