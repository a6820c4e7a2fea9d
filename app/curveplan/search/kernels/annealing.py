"""Anneal towards the design that best learns the clock, among those whose criterion is under a ceiling.

The energy is log(clock variance) + price × log(criterion). The price rises while the criterion is over the ceiling
and falls while it is under, so the design hovers there, and one run can pay for what another gains.
"""

import math
from typing import NamedTuple

from curveplan.model.arrays import Floats
from curveplan.search.kernels.chance import below, exponential
from curveplan.search.kernels.clock import Clock, Knowledge, exchange, log_variance, run_information
from curveplan.search.kernels.descent import close_run, open_run, try_swap
from curveplan.search.kernels.information import copy, refactor
from curveplan.search.kernels.jit import entry, inner
from curveplan.search.kernels.layout import Bounds, Expansion, Objective, Path, Ratio, State
from curveplan.search.kernels.moves import take_trial, trial_gain
from curveplan.search.kernels.proposals import propose

# Efficiency is never free, even where the ceiling is out of reach.
_LEAST_PRICE = 0.05
_MOST_PRICE = 200.0
# The energy of one crossing of the range in every run. It only settles near ties, in favour of calmer curves.
_CALM = 0.004


class Cooling(NamedTuple):
    """`sweeps` over the runs, with `tries` for each factor of each, from heat `hot` to `cold`.

    The criterion may be at most `ceiling` times that of the design in hand. `price` is the price to begin with.
    """

    sweeps: int
    tries: int
    hot: float
    cold: float
    ceiling: float
    price: float


@inner
def _log_change(goal: Objective, size: int, value: float, gain: float) -> float:
    """The change in log(criterion) that a ratio's gain stands for."""
    share = 1 + gain if goal.determinant else 1 - gain / value
    if not 1e-9 < share < math.inf:
        return math.inf
    return -math.log(share) / size if goal.determinant else math.log(share)


@inner
def _travel(x: Floats, first: int, end: int) -> float:
    distance = 0.0
    for j in range(first + 1, end):
        distance += abs(x[j] - x[j - 1])
    return distance / 2


@entry
def anneal(
    terms: Expansion, bounds: Bounds, goal: Objective, state: State, ratio: Ratio, path: Path,
    clock: Clock, known: Knowledge, best: Floats, plan: Cooling,
) -> float:  # fmt: skip
    """Leave in `best` the best design met under the ceiling, if any, and return the last price.

    `known.each` starts as zeros, and `known.whole` as the information from the prior and the kept runs.
    `best` has shape (runs, variables).
    """
    free, size, seed, trial = goal.free, len(state.V), state.seed, path.target
    variance = record = math.inf
    for i in range(len(free)):
        n = free[i]
        run_information(clock, state.X[n], known.rows, known.trial)
        variance = log_variance(clock, known, n)
        exchange(known.whole, known.each[n], known.trial, known.whole)
        copy(known.trial, known.each[n])
    ceiling, price = refactor(goal, state) * plan.ceiling, plan.price
    for visit in range(plan.sweeps * len(free)):
        n, value = free[visit % len(free)], refactor(goal, state)
        if value == math.inf:
            break
        excess = math.log(value / ceiling)
        if excess <= 0 and variance < record:
            record = variance
            copy(state.X, best)
        price *= math.exp(min(max(30 * excess, -0.3), 0.3) / len(free))
        price = min(max(price, _LEAST_PRICE), _MOST_PRICE)
        heat = plan.hot * (plan.cold / plan.hot) ** (visit / (plan.sweeps * len(free)))
        x, q, moved, spent = state.X[n], open_run(goal, state, ratio, n), 0, 0.0
        for attempt in range(plan.tries * len(bounds.step)):
            f = attempt // plan.tries
            first, end = bounds.first[f], bounds.first[f + 1]
            if not propose(bounds, f, x, trial, seed):
                continue
            change = _log_change(goal, size, value, trial_gain(terms, first, end, x, ratio, path))
            # The square steadies the price, and lets it find designs at the ceiling that no one price would favour.
            cost = price * (change - spent) * (1 + 10 * min(max(2 * excess + change + spent, -0.09), 1.0))
            if f == clock.factor:
                cost += _CALM / len(free) * (_travel(trial, first, end) - _travel(x, first, end))
                run_information(clock, trial, known.rows, known.trial)
                reached = log_variance(clock, known, n)
                if not cost + reached - variance < heat * exponential(seed):
                    continue
                variance = reached
                exchange(known.whole, known.each[n], known.trial, known.whole)
                copy(known.trial, known.each[n])
            elif not cost < 0:
                continue
            take_trial(first, end, x, ratio, path)
            moved, spent = moved + 1, change
        if moved:
            close_run(goal, state, ratio, n, q)
        other = free[below(seed, len(free))]
        if len(goal.Q) and try_swap(goal, state, ratio, n, other, 0.0):
            copy(known.each[n], known.trial)
            copy(known.each[other], known.each[n])
            copy(known.trial, known.each[other])
    return price
