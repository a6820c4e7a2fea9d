"""Each kind of job, as a list of pure tasks and a way to join their results."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from curveplan.analysis.alternatives import review_task
from curveplan.analysis.conclusions import fit_task
from curveplan.analysis.rehearsal import power_task, run_counts, showcase_task
from curveplan.jobs.pool import Task
from curveplan.model.spec import Spec
from curveplan.search.restarts import best_result, chain_count, search_task

Document = dict[str, Any]


@dataclass(frozen=True)
class Plan:
    tasks: list[Task]
    join: Callable[[list[Any]], Document]


def _search(payload: Document, _: Document) -> Plan:
    spec = Spec.model_validate(payload["spec"]).replace(name="")
    return Plan([partial(search_task, spec.model_dump_json(), k) for k in range(chain_count(spec))], best_result)


def _review(payload: Document, design: Document) -> Plan:
    return Plan([partial(review_task, json.dumps(payload["spec"]), design)], lambda results: results[0])


def _rehearsal(payload: Document, design: Document) -> Plan:
    given = json.dumps(payload["spec"]), design, json.dumps(payload["scenario"])
    counts = run_counts(Spec.model_validate(payload["spec"]))
    return Plan(
        [partial(showcase_task, *given), *(partial(power_task, *given, runs) for runs in counts)],
        lambda results: results[0] | {"by_runs": [result for result in results[1:] if result]},
    )


def _fit(payload: Document, _: Document) -> Plan:
    return Plan([partial(fit_task, payload)], lambda results: results[0])


# Each takes the job's payload, and the result of the job that it comes after.
KINDS: dict[str, Callable[[Document, Document], Plan]] = {
    "search": _search,
    "review": _review,
    "rehearsal": _rehearsal,
    "fit": _fit,
}
