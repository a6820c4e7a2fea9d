"""From a design and a file of measurements to an analysis, with no server."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np

from curveplan.analysis.paper.fitting import fit_responses
from curveplan.analysis.paper.result import Fit
from curveplan.analysis.words.conclusion import Conclusion, conclusion_of
from curveplan.formats.answers import Findings, ModelName, findings_of, paper_findings
from curveplan.formats.field import FieldAsked, FieldForecast, field_forecast, weather_factor
from curveplan.formats.forecasts import Asked, Forecast, forecast, paper_forecast
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.designs import read_design_json
from curveplan.formats.reading.purposes import open_upload
from curveplan.formats.reading.responses import Responses, likely_kind, read_responses
from curveplan.formats.weather import read_weather
from curveplan.inference.observations import Experiment, Kind, Observations, Options
from curveplan.model.arrays import Floats
from curveplan.model.curves import Run
from curveplan.model.design import Design, keep
from curveplan.model.errors import InputError, parse
from curveplan.model.exposure import Histories
from curveplan.model.matrix import Model
from curveplan.model.spec import Spec


def _table_of(responses: Responses) -> Observations:
    """For responses that a program has put together by run."""
    order = sorted(responses.runs)
    return Observations(
        np.concatenate([np.full(len(responses.runs[n].times), n) for n in order]),
        np.concatenate([responses.runs[n].times for n in order]),
        np.concatenate([responses.runs[n].values for n in order]),
        None if responses.totals is None else np.concatenate([responses.totals[n] for n in order]),
        None if responses.unfinished is None else np.concatenate([responses.unfinished[n] for n in order]),
        responses.name,
        responses.unit,
    )


def from_entry(spec: Spec, histories: Histories, entered: dict[int, float]) -> Histories:
    """Each run's settings from this time on. After the run's end they hold their last value."""

    def shifted(run: int, values: Floats) -> Floats:
        steps = np.arange(len(values))
        return np.asarray(np.interp(steps + entered.get(run, 0) / spec.duration * len(steps), steps, values))

    settings = {name: np.array([*starmap(shifted, enumerate(own))]) for name, own in histories.settings.items()}
    return Histories(settings) if entered else histories


def experiment_of(spec: Spec, runs: Sequence[Run], responses: Responses, options: Options) -> Experiment:
    """Raises InputError if it plainly cannot be fitted."""
    observations = responses.table or _table_of(responses)
    histories = from_entry(spec, Histories.of(spec, runs), responses.entered or {})
    experiment = Experiment(spec.replace(name="", kept_runs=None), histories, observations, options)
    experiment.check()
    return experiment


def options_of(model: str, **others: object) -> Options | None:
    """None for the paper's estimator, which takes none of the `others`."""
    if model not in get_args(ModelName):
        raise InputError(f"Model must be one of: {', '.join(get_args(ModelName))}.", "model")
    options = parse(
        Options, {"model": "past" if model == "paper" else model} | {k: v or None for k, v in others.items()}
    )
    if model == "paper" and options != Options(model="past"):
        raise InputError(
            "The paper's estimator fits only amounts, on their own scale and with no clock. Choose the model “auto”.",
            "model",
        )
    return None if model == "paper" else options


def check_has_curves(responses: Responses) -> None:
    if not responses.has_times:
        raise InputError(
            "This file has no time column, and the paper's estimator needs curves. Add the times, or for one result a "
            "run choose the model “past” or “auto”.",
            "model",
        )


def pooling_warnings(responses: Responses) -> list[str]:
    """The paper's estimator knows nothing of groups."""
    groups = responses.table.groups if responses.table else {}
    return [
        f"The paper's estimator pools the groups of {name}. To compare them, choose the model “auto”."
        for name in groups
    ]


def read_file(path: str | PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@dataclass(frozen=True)
class Analysis:
    """What `curveplan.analyse` returns. It has the fields of the API's answer, such as `answer` and `tests`."""

    findings: Findings
    fitted: Conclusion | tuple[Model, Fit]

    def __getattr__(self, name: str) -> Any:
        if name not in Findings.model_fields:
            raise AttributeError(name)
        return getattr(self.findings, name)

    def __repr__(self) -> str:
        return f"<Analysis by the model {self.findings.model}: {' '.join(self.findings.answer)}>"

    def plain(self) -> dict[str, Any]:
        """As JSON data."""
        return self.findings.model_dump(mode="json")

    def predict(self, runs: Sequence[dict[str, Any]], times: Sequence[float] | None = None) -> Forecast:
        """Each run maps every factor's name to a number, a level or a curve."""
        asked = parse(Asked, {"runs": list(runs), "times": None if times is None else list(times)})
        return (
            forecast(self.fitted.result, asked)
            if isinstance(self.fitted, Conclusion)
            else paper_forecast(*self.fitted, asked)
        )

    def predict_field(
        self, weather: bytes | str | PathLike[str], choices: dict[str, Any] | None = None, **asked: Any
    ) -> FieldForecast:
        """The dates of stages under a weather record. `asked` may be `start`, `sizes` and `settings`."""
        if not isinstance(self.fitted, Conclusion):
            raise InputError("The paper's estimator has no clock, so it gives no dates. Use the model “auto”.")
        result, content = self.fitted.result, weather if isinstance(weather, bytes) else read_file(weather)
        name = "" if isinstance(weather, bytes) else Path(weather).name
        record = read_weather(content, name, result.spec, weather_factor(result), parse(Choices, choices or {}))
        return field_forecast([result], record, parse(FieldAsked, asked))


def analyse(
    design: Design | dict[str, Any] | str | PathLike[str],
    measurements: bytes | str | PathLike[str],
    model: ModelName = "auto",
    *,
    response_kind: Kind | None = None,
    scale: str = "linear",
    clock: str | None = None,
    choices: dict[str, Any] | None = None,
    shared_chambers: bool = False,
) -> Analysis:
    """Fit measurements, and say whether and when the factors matter. Raises InputError, with the cause.

    `design` is a Design, its JSON data, or the path of its JSON file. `measurements` is a file's path or its bytes.
    By default `response_kind` is what the file's headings and cells suggest.
    """
    design = design_of(design)
    content = measurements if isinstance(measurements, bytes) else read_file(measurements)
    name = "" if isinstance(measurements, bytes) else Path(measurements).name
    interpreter = open_upload(content, "responses", design.spec, parse(Choices, choices or {}), name)
    kind = response_kind or ("amount" if model == "paper" else likely_kind(interpreter))
    options = options_of(model, response_kind=kind, scale=scale, clock=clock, shared_chambers=shared_chambers)
    responses = read_responses(interpreter, kind)
    warnings = list(dict.fromkeys(interpreter.warnings))
    if options is None:
        check_has_curves(responses)
        fit, _, more = fit_responses(design.model, design.matrix, responses.runs)
        return Analysis(
            paper_findings(design.model, fit, responses.unit, warnings + pooling_warnings(responses) + more),
            (design.model, fit),
        )
    conclusion = conclusion_of(experiment_of(design.spec, design.runs, responses, options))
    return Analysis(findings_of(conclusion, warnings), conclusion)


def design_of(design: Design | dict[str, Any] | str | PathLike[str]) -> Design:
    if isinstance(design, Design):
        return design
    return design_from_json(json.dumps(design).encode() if isinstance(design, dict) else read_file(design))


def design_from_json(content: bytes) -> Design:
    """With every run kept, so that the curves are exactly those of the file."""
    spec, runs = read_design_json(content)
    unknown = {factor.name: np.full((spec.runs, factor.basis.functions), np.nan) for factor in spec.factors}
    return Design(spec.replace(kept_runs=keep(spec, runs)), np.nan, unknown)
