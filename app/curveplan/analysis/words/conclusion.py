"""A result with its answer in words, and the pure task that makes both."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from curveplan.analysis.words.account import Account, account_of
from curveplan.analysis.words.answer import Answer, answer_of
from curveplan.analysis.words.cycles import CycledRun, cycled_runs
from curveplan.analysis.words.differences import Difference, differences_of
from curveplan.analysis.words.treatments import Treatment, treatments_of
from curveplan.inference.conclude import conclude
from curveplan.inference.observations import Experiment
from curveplan.inference.result import Result
from curveplan.model.errors import InputError
from curveplan.model.packing import from_plain, to_plain
from curveplan.search.threads import one_thread

# Raise this when an earlier release would misread what is stored. Release 1.1.0 wrote format 1, and no tag.
FORMAT = 2


@dataclass(frozen=True)
class Conclusion:
    """What a finished fit stores. Later releases must open it, so new fields need defaults."""

    result: Result
    answer: Answer
    format: int = 1
    account: Account | None = None
    treatments: list[Treatment] = field(default_factory=list)
    differences: list[Difference] = field(default_factory=list)
    cycles: list[CycledRun] = field(default_factory=list)

    def completed(self, experiment: Experiment) -> "Conclusion":
        """With what format 1 did not store, from the experiment that was fitted. It counted no rows left out."""
        account = replace(account_of(experiment), left_out=None)
        return replace(self, account=account, treatments=treatments_of(experiment))


def conclusion_of(experiment: Experiment, progress: Callable[[float], None] | None = None) -> Conclusion:
    with one_thread():
        result = conclude(experiment, progress)
        differences, cycles = differences_of(result), cycled_runs(result, experiment)
        answer, account, treatments = answer_of(result, differences), account_of(experiment), treatments_of(experiment)
        return Conclusion(result, answer, FORMAT, account, treatments, differences, cycles)


def stored_conclusion(stored: dict[str, Any]) -> Conclusion:
    """Raises InputError for a format that only a later release knows."""
    if (tag := stored.get("format", 1)) not in range(1, FORMAT + 1):
        raise InputError(
            f"This result was stored by a later Curveplan, in format {tag}, and this one reads up to format {FORMAT}. "
            "Nothing is lost: upgrade Curveplan to open it, or fit it again with this version."
        )
    return from_plain(Conclusion, stored)


def fit_task(experiment: dict[str, Any], progress: Callable[[float], None] | None = None) -> dict[str, Any]:
    """An Experiment as JSON data in, and its Conclusion out. `progress` is told the share that is done."""
    return to_plain(conclusion_of(from_plain(Experiment, experiment), progress))
