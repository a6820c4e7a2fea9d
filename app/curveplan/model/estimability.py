"""Decide by rank whether a spec can work, and if not, name the real cause and the nearest fix."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from curveplan.model import bases, caps
from curveplan.model.arrays import Floats, Integers
from curveplan.model.blocks import block_directions, remove_blocks
from curveplan.model.consistency import check_consistency
from curveplan.model.errors import InputError, parse
from curveplan.model.feasible import FeasibleSet
from curveplan.model.limits import feasible_sets
from curveplan.model.matrix import RANK_TOLERANCE, Model, inverse_root, rank
from curveplan.model.spec import LIMIT_KEYS, Spec, Term
from curveplan.model.whole_runs import AllowedRuns


@dataclass(frozen=True)
class Workable:
    """A spec that can work, with the evidence.

    The `witness` is any one design within the limits that estimates the model: shape (free runs, variables).
    """

    model: Model
    rooms: list[FeasibleSet]
    witness: Floats

    @cached_property
    def allowed(self) -> AllowedRuns:
        return AllowedRuns(self.model, self.rooms)


def check(given: Spec | dict[str, Any]) -> Workable:
    """Raise InputError unless some design within the limits estimates the model."""
    spec = parse(Spec, given.plain() if isinstance(given, Spec) else given)
    return check_parsed(spec)


def check_parsed(spec: Spec) -> Workable:
    """`check`, for a spec that has come straight from validation."""
    check_consistency(spec)
    sets, model = feasible_sets(spec), Model(spec)
    pool = _pool(model, sets)
    if (witness := _witness(model, pool)) is not None:
        return Workable(model, sets, witness)
    raise _why_too_few_runs(model, runs_needed(model)) if _spanned(model, pool) else _why_no_design(spec)


def _pool(model: Model, sets: list[FeasibleSet]) -> Floats:
    """Enough random runs to span whatever feasible runs can span: shape (many, variables)."""
    cells = max(len(feasible.lower) if feasible.categorical else 16 if feasible.is_stepped else 1 for feasible in sets)
    count = max(model.spec.runs, 4 * model.size + 16 * cells)
    return AllowedRuns(model, sets).sample(count, np.random.default_rng(0))


def _spanned(model: Model, pool: Floats) -> bool:
    return rank(np.vstack([np.diag(np.sqrt(model.prior)), model.kept_rows, model.rows(pool)])) == model.size


def _can_work(spec: Spec) -> bool:
    model = Model(spec)
    return _spanned(model, _pool(model, feasible_sets(spec)))


def runs_needed(model: Model) -> int | None:
    """The fewest runs, kept ones included, that leave room for every unpenalised parameter and block effect.

    None if no allowed number does.
    """
    spec = model.spec
    unpenalised = np.sqrt(model.prior) <= RANK_TOLERANCE
    fewest = max(int(unpenalised.sum()), max(spec.kept, default=0) + 1)
    generic = np.random.default_rng(0).standard_normal((caps.RUNS, model.size))
    generic[:, 0] = 1
    generic[list(spec.kept)] = model.kept_rows[list(spec.kept)]
    for runs in range(fewest, caps.RUNS + 1):
        chambers = spec.chambers or runs
        counts = {"chamber": min(chambers, runs), "round": -(-runs // chambers)}
        if runs - sum(counts[name] - 1 for name in spec.block_by) < unpenalised.sum():
            continue
        trial, rows = spec.replace(runs=runs), generic[:runs].copy()
        if spec.controls >= len(trial.new_runs) and spec.controls:
            continue
        rows[trial.control_runs] = model.kept_rows[spec.control_runs]
        columns = remove_blocks(block_directions(trial), rows[:, unpenalised])
        if rank(columns) == unpenalised.sum():
            return runs
    return None


def _witness(model: Model, pool: Floats) -> Floats | None:
    """Pick runs that each add the most that is new, then try placements until one survives the blocks."""
    free = len(model.spec.free_runs)
    rows = model.rows(pool)
    known = np.diag(model.prior) + model.kept_rows.T @ model.kept_rows
    # The ridge only ranks candidates. The verdict below is by rank.
    leverage = rows @ np.linalg.inv(known + 1e-9 * np.diag(1 + known.diagonal())) @ rows.T
    chosen = []
    for _ in range(min(free, model.size)):
        chosen.append(best := int(leverage.diagonal().argmax()))
        leverage -= leverage[best, :, None] * leverage[best] / (1 + leverage[best, best])
    order = np.concatenate([chosen, np.arange(free - len(chosen))]).astype(int)
    z = model.kept_rows.copy()
    for placed in _placements(order, 40 if model.spec.block_by else 1):
        z[model.spec.free_runs] = rows[placed]
        if inverse_root(model.root(z)) is not None:
            return np.asarray(pool[placed])
    return None


def _placements(order: Integers, count: int) -> Iterator[Integers]:
    yield order
    rng = np.random.default_rng(0)
    for _ in range(count - 1):
        yield (order := rng.permutation(order))


def _why_too_few_runs(model: Model, needed: int | None) -> InputError:
    spec = model.spec
    if needed is None:
        return InputError(
            f"No number of runs up to {caps.RUNS} is enough: the blocks or kept runs use them up. "
            "Use more chambers, stop allowing for rounds, or simplify the model.",
            "block_by" if spec.block_by else "runs",
        )
    if needed <= spec.runs:
        return InputError(
            f"No way was found to estimate this model from {spec.runs} runs within these limits and blocks. "
            "Add runs, ease the limits, or make the effects less detailed.",
            "runs",
        )
    unpenalised = int((np.sqrt(model.prior) <= RANK_TOLERANCE).sum())
    reason = f"it has {unpenalised} parameters"
    if unpenalised < model.size:
        reason = f"the penalty does not act on {unpenalised} of its parameters (the baseline and each effect's trend)"
    if spec.block_by:
        reason += f", and allowing for {' and '.join(name + 's' for name in spec.block_by)} uses up more runs"
    if spec.kept:
        reason += f", and the count includes the {len(spec.kept)} kept runs, which cannot estimate it alone"
    if spec.controls > 1:
        reason += f", and the {spec.controls} controls are alike, so they count as one"
    remedy = f"Use {needed} runs or more, or make the effects less detailed."
    if unpenalised == model.size and can_penalise(spec):
        remedy += f" A {'larger ' if spec.penalty else ''}roughness penalty also lets fewer runs do."
    elif unpenalised == model.size and spec.penalty:
        remedy += " The penalty cannot act, because it needs an effect of degree 2 or more."
    return InputError(f"This model needs at least {needed} runs, not {spec.runs}: {reason}. {remedy}", "runs")


def can_penalise(spec: Spec) -> bool:
    """Whether a roughness penalty would act on any effect."""
    return any(bases.straight_functions(term.basis) < term.basis.functions for term in spec.terms)


def _why_no_design(spec: Spec) -> InputError:
    spec = spec.replace(kept_runs=None, block_by=[], controls=0)
    unlimited = spec.without_limits()
    if _can_work(unlimited):
        return _blame_limits(spec)
    for index, term in enumerate(spec.terms):
        if not _can_work(unlimited.replace(terms=[term])):
            return _blame_bases(unlimited, term, index)
    index = next(i for i in range(len(spec.terms)) if not _can_work(unlimited.replace(terms=spec.terms[: i + 1])))
    return InputError(
        f"The effect of {spec.terms[index].label} cannot be told apart from the other effects with these factor bases. "
        "Give its factors more breakpoints, or make the effect less detailed.",
        *("terms", index, "basis"),
    )


def _blame_limits(spec: Spec) -> InputError:
    """Add the factors' limits back one factor at a time, then find the fewest of that factor's that do the harm."""
    trial = spec.without_limits()
    for index, factor in enumerate(spec.factors):  # noqa: B007
        if not _can_work(trial.with_factor(factor)):
            break
        trial = trial.with_factor(factor)
    subsets = (keys for size in range(1, len(LIMIT_KEYS) + 1) for keys in combinations(factor.limits, size))
    guilty = next(
        keys for keys in subsets if not _can_work(trial.with_factor(factor.without(*set(factor.limits) - set(keys))))
    )
    remedies: dict[tuple[str, ...], str] = {
        (
            "mean",
        ): "Every run would have the same average, so the average effect cannot be seen. Widen the mean's band.",
        ("start",): "A fixed start uses up one of its setpoints. Add breakpoints, or leave the start free.",
        ("resolution",): "It leaves too few different setpoints. Use a finer resolution.",
        ("exposure",): "Allow longer exposures, give it more breakpoints, or make the effect less detailed.",
        ("max_pulses",): "Allow more shocks in a run.",
        ("values",): "Add a value, or make the effects less detailed.",
        ("max_changes",): "A run that never changes cannot show when the setting matters. Allow at least one change."
        if factor.max_changes == 0
        else "Allow more changes, or make the effect less detailed.",
    }
    if len(factor.values or []) == 2 and any(term.factors == [factor.name] * 2 for term in spec.terms):
        remedies["values",] = "Curvature needs at least three values. Add a third, or remove the curvature."
    return InputError(
        f"With its {' and '.join(guilty)}, {factor.name} cannot vary enough to estimate the model. "
        + remedies.get(guilty, "Ease one of these limits, or make the effect less detailed."),
        *("factors", index, guilty[0]),
    )


def _blame_bases(spec: Spec, term: Term, index: int) -> InputError:
    factors = [spec.factor(name) for name in term.factors]
    factor = max(factors, key=lambda candidate: candidate.basis.functions)
    if factor.is_constant and all(other.is_constant for other in factors):
        return InputError(
            f"{factor.name} is constant through a run, so it cannot show when its effect acts. Give the effect one "
            "value for the whole run (polynomial, degree 0), or give the factor more breakpoints so that it changes.",
            *("terms", index, "basis"),
        )
    alone = spec.replace(terms=[term])
    fewest = max(2, term.basis.functions - factor.basis.order + 2) if len(factors) == 1 and not spec.penalty else 2
    for count in range(fewest, min(fewest + 24, caps.BREAKPOINTS)):
        if _can_work(alone.with_factor(factor.replace(basis=factor.basis.replace(breakpoints=count)))):
            remedy = f"Give {factor.name} {count} equally spaced breakpoints ({count - 2} changes)"
            break
    else:
        remedy = f"Give {factor.name} breakpoints at the same times as the effect's"
    cause = f"has too few breakpoints: it has {factor.basis.functions} setpoints a run, and"
    if factor.basis.functions >= term.basis.functions:
        cause = "has its breakpoints in the wrong places: part of the run has too few, and"
    return InputError(
        f"{factor.name} {cause} the effect of {term.label} has {term.basis.functions} values to estimate. "
        f"More runs will not help. {remedy}, or make the effect less detailed.",
        *("factors", spec.factors.index(factor), "basis", "breakpoints"),
    )
