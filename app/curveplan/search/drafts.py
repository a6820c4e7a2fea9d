"""A first look at a spec's design, fast enough to follow a form as it is filled in."""

from typing import Any

from curveplan.model.consistency import check_consistency
from curveplan.model.design import Design
from curveplan.model.spec import GivenCurve, Spec
from curveplan.search.hedge import choose
from curveplan.search.problem import problem_of
from curveplan.search.restarts import finish, plan_chain, search

# In the kernels' tally: for the search, and again for any hedge.
_WORK = 2_500_000
_MOST_SETPOINTS = 2_500
_MOST_RUNS = 60
_MOST_COLUMNS = 24


def is_draftable(spec: Spec) -> bool:
    """Whether a consistent spec's draft would be quick, and near enough to the design to be worth showing."""
    given = (setting for run in spec.kept_runs or [] for setting in run.settings.values())
    kept_points = sum(len(curve.breakpoints) for curve in given if isinstance(curve, GivenCurve))
    setpoints = spec.runs * sum(len(factor.levels or []) or factor.basis.functions for factor in spec.factors)
    return (
        spec.runs <= _MOST_RUNS and max(setpoints, kept_points) <= _MOST_SETPOINTS and spec.parameters <= _MOST_COLUMNS
    )


def draft(spec: Spec) -> Design | None:
    """A design within every limit, from one short chain. None if the problem is too large for that.

    Raises InputError if the spec cannot work. Like any search, the first in a process must load or compile the kernels.
    """
    check_consistency(spec)
    if not is_draftable(spec):
        return None
    problem, seed = problem_of(spec.replace(name="").model_dump_json()), (spec.seed, 0)
    design = search(problem, seed, plan_chain(problem, 0, most=_WORK) if spec.free_runs else None)
    found = finish(problem, design, seed, _WORK, is_draft=True)
    return Design.from_result(spec, choose(spec.hedge, [found], ()) if spec.hedge else found[0].result)


def draft_task(spec_json: str) -> dict[str, Any] | None:
    """`draft`, for a worker process."""
    design = draft(Spec.model_validate_json(spec_json))
    return None if design is None else design.result()
