"""A result with its answer in words, and the pure task that makes both."""

from dataclasses import dataclass
from typing import Any

from curveplan.analysis.words.answer import Answer, answer_of
from curveplan.inference.conclude import conclude
from curveplan.inference.observations import Experiment
from curveplan.inference.result import Result
from curveplan.model.packing import from_plain, to_plain
from curveplan.search.threads import one_thread


@dataclass(frozen=True)
class Conclusion:
    """What a finished fit stores. Later releases must open it, so new fields need defaults."""

    result: Result
    answer: Answer


def conclusion_of(experiment: Experiment) -> Conclusion:
    with one_thread():
        result = conclude(experiment)
        return Conclusion(result, answer_of(result))


def fit_task(experiment: dict[str, Any]) -> dict[str, Any]:
    """An Experiment as JSON data in, and its Conclusion out."""
    return to_plain(conclusion_of(from_plain(Experiment, experiment)))
