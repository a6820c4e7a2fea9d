"""Each kind of job, as a list of pure tasks and a way to join their results."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from curveplan.analysis.paper.rehearsal import power_task, run_counts, showcase_task
from curveplan.analysis.planning.expectations import Settled
from curveplan.analysis.planning.prospects import prospects_of
from curveplan.analysis.planning.sizes import Study
from curveplan.analysis.planning.trials import Order, Trial, trials_task
from curveplan.analysis.quality.alternatives import review_task
from curveplan.analysis.words.conclusion import fit_task
from curveplan.jobs import worker
from curveplan.jobs.pool import Task
from curveplan.model.packing import from_plain, to_plain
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


def _study(payload: Document) -> Study:
    return Study(Spec.model_validate(payload["spec"]), Settled.model_validate(payload["scenario"]))


def _trial_tasks(payload: Document, design: Document, orders: list[Order]) -> list[Task]:
    given = json.dumps(payload["spec"]), design, json.dumps(payload["scenario"])
    return [partial(trials_task, *given, order) for order in orders]


def _glance(payload: Document, design: Document) -> Plan:
    """A rehearsal's first few trials. Each of its jobs hands the design and the trials so far on to the next."""
    tasks = _trial_tasks(payload, design, _study(payload).glance_orders())
    return Plan(tasks, lambda results: {"design": design, "trials": list(chain(*results))})


def _survey(payload: Document, before: Document) -> Plan:
    """One that an earlier release queued comes straight after the design."""
    design, glanced = (before["design"], before["trials"]) if "trials" in before else (before, [])
    tasks = _trial_tasks(payload, design, _study(payload).first_orders())
    return Plan(tasks, lambda results: {"design": design, "trials": [*glanced, *chain(*results)]})


def _power(payload: Document, survey: Document) -> Plan:
    study, first = _study(payload), [from_plain(Trial, trial) for trial in survey["trials"]]
    return Plan(
        _trial_tasks(payload, survey["design"], study.second_orders(first)),
        lambda results: to_plain(prospects_of(study, first + [from_plain(Trial, trial) for trial in chain(*results)])),
    )


def _fit(payload: Document, _: Document) -> Plan:
    return Plan([partial(fit_task, payload, worker.report)], lambda results: results[0])


# Each takes the job's payload, and the result of the job that it comes after.
KINDS: dict[str, Callable[[Document, Document], Plan]] = {
    "search": _search,
    "review": _review,
    "rehearsal": _rehearsal,
    "glance": _glance,
    "survey": _survey,
    "power": _power,
    "fit": _fit,
}
