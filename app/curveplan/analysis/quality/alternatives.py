"""A design against what a lab might do instead: random curves, constant settings, or one run fewer."""

from bisect import bisect_left
from typing import Any, TypedDict

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.feasible import random_runs
from curveplan.model.limits import feasible_sets
from curveplan.model.matrix import Model, rank
from curveplan.model.spec import CONSTANT, Factor, Spec
from curveplan.model.whole_runs import AllowedRuns
from curveplan.model.wording import CRITERIA
from curveplan.search.exchange import has_exposure
from curveplan.search.proof.bound import lower_bound
from curveplan.search.restarts import search_task

_MOST_RANDOM_RUNS = 10**7


def review_task(spec_json: str, result: dict[str, Any]) -> dict[str, Any]:
    """Everything that is worked out about a design after it is shown. Efficiencies are null where singular."""
    design = Design.from_result(Spec.model_validate_json(spec_json), result)
    model, z = design.model, design.matrix
    return {
        "efficiency_bound": efficiency_bound(design),
        "values": {criterion: model.value(z, criterion) for criterion in CRITERIA},
        "effective_parameters": model.effective_parameters(z),
        "without_run": efficiency_without_each_run(design),
        "hedge": design.hedge,
        "by_changes": by_changes(design),
        **against_random(design),
        **against_constant(design),
    }


def efficiency_bound(design: Design) -> float | None:
    """A proved lower bound on the efficiency. A design that was given whole is held against all for its model."""
    spec = design.spec
    floor = lower_bound(design.model if spec.free_runs else Model(spec.replace(kept_runs=None)), design.matrix)
    return None if floor is None else min(1.0, floor / design.value)


def efficiency(reference: float, value: float) -> float | None:
    """The efficiency of a design of this value, against one of the reference value."""
    return reference / value if np.isfinite(value) else None


def efficiency_without_each_run(design: Design) -> list[float | None]:
    everyone = np.arange(design.spec.runs)
    rests = (np.delete(everyone, lost) for lost in everyone)
    return [efficiency(design.value, design.model.value(design.matrix[rest], present=rest)) for rest in rests]


class Allowance(TypedDict):
    """The best design found with at most `changes` (None: any number), and its efficiency against the spec's own."""

    changes: int | None
    efficiency: float | None


def by_changes(design: Design) -> dict[str, list[Allowance]]:
    """For each factor with max_changes, what up to two fewer or three more would give, and then any number.

    All are found without the hedge. The efficiency is null where that few changes cannot estimate the model.
    """
    spec, found = design.spec.replace(hedge=0.0), {}

    def value_with(factor: Factor, changes: int | None) -> float:
        try:
            changed = spec.with_factor(factor.replace(max_changes=changes))
            return float(search_task(changed.model_dump_json(), 0)["value"])
        except InputError:
            return np.inf

    for factor in spec.factors if spec.free_runs else []:
        own, steps = factor.max_changes, factor.basis.functions
        if own is None or own >= steps - 1:
            continue
        counts = [*range(max(own - 2, 0), min(own + 4, steps - 1)), None]
        unhedged = design.hedge["unhedged_value"] if design.hedge else design.value
        values = [unhedged if count == own else value_with(factor, count) for count in counts]
        # A design with fewer changes is allowed with more, so a search that fell short cannot show a loss.
        best = np.minimum.accumulate(values).tolist()
        found[factor.name] = [
            Allowance(changes=count, efficiency=efficiency(best[counts.index(own)], value))
            for count, value in zip(counts, best, strict=True)
        ]
    return found


def against_random(design: Design) -> dict[str, Any]:
    """The median of designs drawn at random within the limits, and how many such runs would match the design.

    Kept runs stay, unless all are kept. The run count leaves out blocks, so it errs on the side of the random curves.
    """
    spec = design.spec if design.spec.free_runs else design.spec.replace(kept_runs=None)
    model, unblocked = Model(spec), Model(spec.replace(block_by=[]))
    rng, allowed = np.random.default_rng(spec.seed), AllowedRuns(model, feasible_sets(spec))
    pool = np.vstack([model.rows(allowed.sample(500, rng)) for _ in range(2 if has_exposure(spec) else 8)])
    kept, draws = model.kept_rows[list(spec.given)], 201 if model.size <= 30 else 31

    def drawn() -> Floats:
        z = model.kept_rows.copy()
        z[spec.free_runs] = pool[rng.choice(len(pool), len(spec.free_runs), replace=False)]
        return z

    def typical(runs: int) -> float:
        if runs > 25 * model.size:  # so many runs average out
            scaled = np.sqrt(runs / len(pool)) * np.linalg.qr(pool, mode="r")
            return unblocked.value(np.vstack([kept, scaled]), present=np.zeros(len(kept) + len(scaled), dtype=int))
        own = np.random.default_rng(spec.seed)
        samples = (np.vstack([kept, pool[own.choice(len(pool), runs, replace=False)]]) for _ in range(draws // 3))
        return float(np.median([unblocked.value(z, present=np.zeros(len(z), dtype=int)) for z in samples]))

    enough = len(spec.free_runs)
    while enough < _MOST_RANDOM_RUNS and typical(enough) > design.value:
        enough *= 2
    needed = bisect_left(range(enough), True, lo=enough // 2, key=lambda runs: typical(runs) <= design.value)
    median = float(np.median([model.value(drawn()) for _ in range(draws)]))
    return {
        "random_efficiency": efficiency(design.value, median),
        "random_runs": len(kept) + needed if enough < _MOST_RANDOM_RUNS else None,
    }


def against_constant(design: Design) -> dict[str, Any]:
    """The best design that holds every setting constant, or how many parameters such runs can estimate."""
    factors = [
        factor.without("max_rise", "max_fall", "start", "max_changes", "max_pulses").replace(basis=CONSTANT)
        for factor in design.spec.factors
    ]
    spec = design.spec.replace(factors=factors, kept_runs=None, hedge=0.0)
    try:
        value = search_task(spec.model_dump_json(), 0)["value"]
    except InputError:
        model = Model(spec.without_limits())
        rows = model.rows(random_runs(feasible_sets(model.spec), 4 * model.size + 100, np.random.default_rng(0)))
        return {"constant_efficiency": None, "constant_parameters": min(rank(rows), spec.runs)}
    return {"constant_efficiency": design.value / value, "constant_parameters": spec.parameters}
