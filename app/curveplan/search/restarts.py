"""A search as a list of pure, seeded tasks, each one chain of local searches.

A greater effort's list begins with a smaller one's, and the best task wins. So more effort is never worse, and the
result does not depend on who runs the tasks, or in what order.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from curveplan.model.blocks import random_order
from curveplan.model.design import Design
from curveplan.model.errors import parse
from curveplan.model.spec import Spec
from curveplan.search import exchange
from curveplan.search.hedge import STEPS_DOWN, Candidate, candidates_from, choose
from curveplan.search.kernels.chain import Chain, run_chain
from curveplan.search.kernels.layout import new_path, new_ratio, new_state
from curveplan.search.kernels.moves import STEPPED_TRIES
from curveplan.search.problem import Problem, problem_of
from curveplan.search.threads import one_thread

CHAINS = {"quick": 2, "standard": 8, "thorough": 32}
# Hedging a chain may take this many times the work that the chain took.
_HEDGE_WORK = 3


def chain_count(spec: Spec) -> int:
    """Chains that end in an exchange of whole runs are slow, and differ little, so there are fewer."""
    if not spec.free_runs:
        return 1
    is_slow = exchange.has_exposure(spec) or exchange.hedges_beyond_kernels(spec)
    return max(CHAINS[spec.effort] // (4 if is_slow else 1), CHAINS["quick"])


def plan_chain(problem: Problem, index: int, target: float = 0.0, *, most: float = 3e9) -> Chain:
    """The work allowed to one chain, in the kernels' tally. One unit takes a few nanoseconds.

    `visit` estimates what the kernels add to the tally for one run. The other constants are rules of thumb, not
    derived, and they affect only speed and quality. `python run.py bench designs` scales the budget, the annealing and
    the heat in turn. The result is flat around all three, so none is delicate: see docs/performance.md.
    """
    model, terms, bounds = problem.workable.model, problem.terms, problem.bounds
    limited = np.diff(bounds.first) @ (bounds.has_ramps | bounds.has_mean)
    visit = 3 * len(terms.column) + len(terms.partner) + model.size**2 + 30 * limited + 250
    visit += STEPPED_TRIES * int((np.diff(bounds.first) + 10) @ (bounds.changes >= 0))
    sweep = len(problem.goal.free) * visit
    # The fourth root lets time grow more slowly than size.
    sweeps = 3200 * min(1, (8000 / sweep) ** 0.25)
    # With few setpoints for each parameter, local optima differ more and the best is rarer.
    ruggedness = np.clip(6 * (model.size / model.variables) ** 1.5, 1, 3) if model.size < 16 else 1
    if (bounds.changes >= 0).all():  # trays have few curves to choose from, and each visit tries many
        ruggedness = 0.3
    # Thorough effort's further chains are longer. However large the problem, a chain gets a dozen sweeps.
    length = 1 if index < CHAINS["standard"] else 3
    budget = length * max(min(sweep * sweeps * ruggedness, most), 12 * sweep)
    # Many parameters get longer annealing, within 30% of the budget, and less heat.
    warm_sweeps = min(30 * max(1, model.size / 9) ** 3, 0.3 * budget / sweep)
    return Chain(int(budget), target, int(warm_sweeps), max(0.13, 3.6 / max(model.size, 9)) / model.size)


def search(problem: Problem, seed: Sequence[int], chain: Chain | None) -> Design:
    """Run one chain from the witness, and put the runs in a random order. With no chain, only do the latter."""
    return _search(problem, seed, chain)[0]


def _search(problem: Problem, seed: Sequence[int], chain: Chain | None) -> tuple[Design, int]:
    """The design, and the work that it took."""
    model, witness = problem.workable.model, problem.workable.witness
    rng, free = np.random.default_rng(seed), problem.goal.free
    best = np.zeros((model.spec.runs, model.variables))
    best[free], work = witness, 0
    if chain is not None:
        state = new_state(best, model.matrix(witness), int(rng.integers(2**63)))
        workspace = new_ratio(model.size), new_path(model.variables), best.copy()
        run_chain(
            problem.terms, problem.bounds, problem.goal, state, *workspace, best, chain, problem.has_limits or None
        )
        work = int(state.tally[0])
    design = Design.from_variables(model, best[random_order(model.spec, rng)][free])
    # The kernels' test for a singular M is cheaper and laxer than the model's, which the witness has passed.
    return design if np.isfinite(design.value) else Design.from_variables(model, witness), work


def finish(
    problem: Problem, design: Design, seed: Sequence[int], work: float, is_draft: bool = False
) -> list[Candidate]:
    """A chain's design within any limits on exposure, then hedged ones. Without a hedge, its variance is 0."""
    spec, allowed = design.spec, problem.workable.allowed
    visits = exchange.VISITS // (5 if is_draft else 1)
    is_limited = exchange.has_exposure(spec) and len(problem.goal.free) > 0
    unhedged = exchange.within_exposure(problem, design, seed, visits) if is_limited else design
    if not spec.hedge:
        return [Candidate(0.0, unhedged.result())]
    if unhedged is design and not exchange.hedges_beyond_kernels(spec):
        found = candidates_from(problem, design, seed, work, () if is_draft else STEPS_DOWN)
        if not is_limited or all(allowed.holds(Design.from_result(spec, c.result).variables).all() for c in found):
            return found
    return exchange.hedged(problem, unhedged, seed, visits)


def search_task(spec_json: str, index: int) -> dict[str, Any]:
    """The result of chain number `index`. With a hedge it also holds the candidates that `best_result` chooses from."""
    problem = problem_of(spec_json)
    spec = problem.workable.model.spec
    chain = plan_chain(problem, index) if len(problem.goal.free) else None
    design, work = _search(problem, (spec.seed, index), chain)
    candidates = finish(problem, design, (spec.seed, index), _HEDGE_WORK * work)
    if not spec.hedge:
        return candidates[0].result
    return choose(spec.hedge, [candidates], []) | {"candidates": candidates, "share": spec.hedge}


def best_result(results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The first of the results with the lowest value, or with a hedge, the best candidate that keeps its efficiency."""
    if "candidates" in results[0]:
        return choose(results[0]["share"], [result["candidates"] for result in results], CHAINS.values())
    return min(results, key=lambda result: result["value"])


def optimise(spec: Spec | dict[str, Any]) -> Design:
    """Find the best design for a spec, in this process. Raises InputError, a ValueError, if the spec cannot work.

    >>> steps = {"family": "bspline", "degree": 0, "breakpoints": 3}
    >>> design = optimise({
    ...     "runs": 4, "duration": 48,
    ...     "factors": [{"name": "Temperature", "low": 15, "high": 30, "basis": steps}],
    ...     "terms": [{"factors": ["Temperature"], "basis": steps}],
    ... })
    >>> round(design.value, 6), design.coefficients["Temperature"].shape
    (2.25, (4, 2))
    """
    spec = parse(Spec, spec.plain() if isinstance(spec, Spec) else spec)
    with one_thread():
        results = [search_task(spec.model_dump_json(), index) for index in range(chain_count(spec))]
    return Design.from_result(spec, best_result(results))
