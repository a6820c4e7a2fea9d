"""Give up some of the criterion's efficiency, to learn the development clock as well.

Each chain hedges its own best design. It cannot know the best value of all chains, which sets the real ceiling, so it
proposes a few designs under ever lower ceilings, down to the unhedged one. `choose` then picks among them all.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from curveplan.model import bases
from curveplan.model.arrays import Floats
from curveplan.model.clock_precision import PACE_NOISE, LinearClock
from curveplan.model.design import Design, Trade
from curveplan.model.matrix import Model
from curveplan.search.kernels.annealing import Cooling, anneal
from curveplan.search.kernels.clock import Clock, Knowledge
from curveplan.search.kernels.lanes import WIDTH, padded
from curveplan.search.kernels.layout import new_path, new_ratio, new_state
from curveplan.search.problem import Problem

_TRIES = 12
# Each further candidate has a value lower than the last by this share. Chains' best values seldom differ by their sum.
STEPS_DOWN = (0.002, 0.006, 0.015, 0.04)
# Keeps the promise through the rounding of setpoints.
MARGIN = 1 - 1e-7
# A clock variance that falls by less than this factor, as with only two fixed values, is not worth any efficiency.
_LEAST_GAIN = 1.02
# In one run's share of log(variance). From a tenth to twice the first, or a fifth of the second, made no difference.
_HOT, _COLD = 0.04, 0.0005


class Candidate(NamedTuple):
    """A design as `Design.result` gives it, and its clock variance."""

    variance: float
    result: dict[str, Any]


def clock_tables(model: Model, linear: LinearClock) -> Clock:
    """The linearised clock in the kernels' layout."""
    spec, basis = model.spec, linear.factor.basis
    edges = np.union1d(bases.breakpoints(basis, spec.duration), linear.times)
    edges = edges[edges <= linear.times[-1]]
    # The search would exploit a coarser rule, since a ramp can cross several rate splines within one piece.
    nodes, weights = np.polynomial.legendre.leggauss(1 if basis.order == 1 else 4 if len(edges) < 16 else 3)
    half = np.diff(edges)[:, None] / 2
    s = (edges[:-1, None] + half * (1 + nodes)).ravel()
    functions = bases.evaluate(basis, spec.duration, s)
    leading = np.minimum((functions > 0).argmax(axis=1), basis.functions - basis.order)
    growth, target = padded(len(linear.growth), len(linear.prior)), padded(*linear.prior.shape)
    growth[:, 0], growth[:, WIDTH:], target[:] = linear.growth[:, 0], linear.growth[:, 1:], linear.target
    return Clock(
        factor=spec.varied.index(linear.factor),
        leading=leading + model.spans[linear.factor.name].start,
        shapes=np.take_along_axis(functions, leading[:, None] + np.arange(basis.order), axis=1),
        spans=(half * weights).ravel(),
        ends=np.searchsorted(s, linear.times).astype(np.int64),
        trust=linear.trust,
        rates=np.ascontiguousarray(linear.rates),
        growth=growth,
        rows_per_age=(len(growth) - 1) / float(linear.guess.ages[-1]),
        pace_precision=PACE_NOISE**-2,
        target=target,
    )


def new_knowledge(runs: int, times: int, known: Floats) -> Knowledge:
    """Workspace, starting from the information `known` before any free run: shape (parameters, parameters)."""
    whole, trial, inverse, scratch = padded(4, *known.shape)
    whole[:] = known
    return Knowledge(padded(runs, *known.shape), whole, trial, inverse, scratch, padded(times, len(known)))


def candidates_from(
    problem: Problem, unhedged: Design, seed: Sequence[int], work: float, steps_down: Iterable[float] = STEPS_DOWN
) -> list[Candidate]:
    """The unhedged design, then hedged ones within its ceiling. `work` is in the units of the kernels' tally."""
    model, free, spec = problem.workable.model, problem.goal.free, unhedged.spec
    linear, rng = LinearClock(spec), np.random.default_rng([*seed, 1])
    candidates = [Candidate(linear.variance(unhedged.runs), unhedged.result())]
    if len(free) == 0:
        return candidates
    clock = clock_tables(model, linear)
    known = linear.information(unhedged.runs[n][linear.factor.name] for n in spec.given)
    tries = _TRIES * (1 + linear.factor.basis.functions // 40)
    each_try = 900 + 3 * len(clock.spans) + len(problem.terms.column) + len(spec.varied) * (model.size**2 // 16 + 60)
    sweeps = max(24, int(work / (len(free) * (tries * each_try + model.size**2 * (spec.runs + model.size) / 24))))
    hot, cold = _HOT / len(free), _COLD / len(free) / max(1, linear.factor.basis.functions / 10)
    design, price, ceiling = unhedged, 1.0, unhedged.value / (1 - spec.hedge) * MARGIN
    for step in (0, *steps_down):
        if step and (ceiling := min(ceiling, design.value) * (1 - step)) <= unhedged.value:
            break
        best = np.zeros((spec.runs, model.variables))
        best[free] = design.variables
        state = new_state(best, model.matrix(design.variables), int(rng.integers(2**63)))
        workspace = new_ratio(model.size), new_path(model.variables)
        knowledge = new_knowledge(spec.runs, len(clock.ends), known)
        length, heat = (max(8, sweeps // 16), 2 * cold) if step else (sweeps, hot)
        plan = Cooling(length, tries, heat, cold, ceiling / design.value, price)
        price = anneal(problem.terms, problem.bounds, problem.goal, state, *workspace, clock, knowledge, best, plan)
        if (found := Design.from_variables(model, best[free])).value <= ceiling / MARGIN:
            design = found
            candidates.append(Candidate(linear.variance(design.runs), design.result()))
    return candidates


def choose(hedge: float, chains: Sequence[Sequence[Candidate]], efforts: Iterable[int]) -> dict[str, Any]:
    """The result of the candidate that best learns the clock, among those that keep their efficiency.

    `efforts` are the numbers of chains at each effort. The choice is made for each in turn, and may never have a
    higher value than the one before. So more effort never loses efficiency, and it loses knowledge of the clock only
    where it has found a better unhedged design, which the earlier choice no longer keeps up with.
    """
    ceiling = np.inf
    for count in [*(count for count in efforts if count < len(chains)), len(chains)]:
        unhedged = min((chain[0] for chain in chains[:count]), key=lambda candidate: candidate.result["value"])
        ceiling = min(ceiling, unhedged.result["value"] / (1 - hedge))
        allowed = [candidate for chain in chains[:count] for candidate in chain if candidate.result["value"] <= ceiling]
        chosen = min(allowed, key=lambda candidate: candidate.variance)
        if chosen.variance * _LEAST_GAIN > unhedged.variance:
            chosen = min(allowed, key=lambda candidate: candidate.result["value"])
        ceiling = chosen.result["value"]
    trade = Trade(
        unhedged_value=unhedged.result["value"],
        efficiency_kept=unhedged.result["value"] / chosen.result["value"],
        clock_variance=chosen.variance,
        unhedged_clock_variance=unhedged.variance,
    )
    return chosen.result | {"hedge": trade}
