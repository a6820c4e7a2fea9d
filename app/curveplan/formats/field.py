"""When stages are reached in the field, under a weather record, and how much of it lies outside what was tested."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from curveplan.analysis.words.phrases import response_name, setting_text, time_text, with_unit
from curveplan.analysis.words.questions import doubts_about, histories_of, spans_of, usual_run
from curveplan.analysis.words.tables import Table
from curveplan.formats.allowance import in_time
from curveplan.formats.forecasts import LONGEST, grouped_run_of
from curveplan.formats.weather import Weather
from curveplan.inference.prediction import predict
from curveplan.inference.result import Result
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.spec import Factor, Name, Number, Setting, Strict

_TIMES = 241


class FieldAsked(Strict):
    """`start` is when they began, by default the record's first reading. For a curve, the stages are reaching `sizes`.

    `settings` holds other factors and groups. Those left out are at the runs' average.
    """

    start: datetime | None = None
    sizes: Annotated[list[Number], Field(max_length=20, default_factory=list)]
    settings: dict[Name, Number | Name] = Field(default_factory=dict)


class Moment(BaseModel):
    """Since the start, in the spec's unit, and as a date if the record has any."""

    time: float
    date: datetime | None


class FieldStage(BaseModel):
    """`lower` to `upper` is a 95% interval for the `typical` individual, and `first` to `last` holds 95% of them.

    Each is null if the record ends first. `below` and `above` are the shares of the time until then that lay outside
    the settings that were tested.
    """

    name: str
    typical: Moment | None
    lower: Moment | None
    upper: Moment | None
    first: Moment | None
    last: Moment | None
    below: float
    above: float


class FieldForecast(BaseModel):
    """`tested` is the range of the `factor` that the runs had. `notes` say how the record was read."""

    factor: str
    tested: tuple[float, float]
    start: datetime | None
    stages: list[FieldStage]
    answer: list[str]
    warnings: list[str]
    notes: list[str]


def weather_factor(result: Result) -> Factor:
    """The factor that a record gives."""
    if result.development is None:
        raise InputError(
            "Dates need a result in which the setting sets the pace, and this one shows none. Use the times to a "
            "stage, or a growth curve, from runs at three settings or more."
        )
    return result.spec.factor(result.development.factor)


def _histories(result: Result, weather: Weather, asked: FieldAsked, end: float) -> Histories:
    """The record holds the whole of the weather, so no daily pattern is added to it."""
    spec, factor, end = result.spec, weather_factor(result), min(end, weather.readings.times[-1])
    usual: dict[str, Setting] = {
        f.name: f.levels[0] if f.levels else 0 if f.daily else result.usual[f.name] for f in spec.factors
    }
    given = grouped_run_of(result, 0, {**usual, **asked.settings})[0]
    run = usual_run(result) | {f.name: given[f.name] for f in spec.factors if f.daily or f.name in asked.settings}
    run[factor.name] = Curve(1, weather.readings.times, weather.readings.values)
    return histories_of(result, [run], end / spec.duration)


def _times(result: Result, histories: Histories, size: float | None) -> Floats:
    """In the order of a FieldStage's moments."""
    end = histories.span * result.spec.duration
    found = predict(result, histories, np.linspace(0, end, _TIMES))
    if size is None:
        times = np.array([own[0, 0] for own in (found.mean, found.lower, found.upper, found.lowest, found.highest)])
        return np.where(times <= end, times, np.nan)
    times = np.full(5, np.nan)
    for k, band in ((1, (found.lower, found.upper)), (3, (found.lowest, found.highest))):
        spans = spans_of(found.times, found.mean[0], band[0][0], band[1][0], size)
        if span := next((own for own in spans if own.best), None):
            times[[0, k, k + 1]] = span.best[0], span.first, np.nan if span.is_open else span.last
    return times


def _stage(result: Result, weather: Weather, asked: FieldAsked, size: float | None) -> tuple[FieldStage, list[str]]:
    """A second look at no more of the record than is needed keeps a long one from blurring the days."""
    histories = _histories(result, weather, asked, np.inf)
    if np.isfinite(times := _times(result, histories, size))[0]:
        later = np.nanmax(times) if np.isfinite(times[4]) else 3 * np.nanmax(times)
        times = _times(result, histories := _histories(result, weather, asked, 1.2 * later + 1e-6), size)
    name, end = weather_factor(result).name, histories.span * result.spec.duration
    until, values = times[0] if times[0] > 0 else end, histories.settings[name][0]
    (low, high), values = result.tried[name], values[: max(1, round(len(values) * until / end))]
    moments = [Moment(time=time, date=weather.date_at(time)) if np.isfinite(time) else None for time in times]
    label = result.name or "The event"
    if size is not None:
        shown = f"{size:.0%}" if result.scale == "logit" else with_unit(f"{size:g}", result.unit)
        label = f"{result.name or response_name(result)} reaches {shown}"
    stage = FieldStage(
        name=label,
        **dict(zip(("typical", "lower", "upper", "first", "last"), moments, strict=True)),
        below=float((values < low - 0.02 * (high - low)).mean()),
        above=float((values > high + 0.02 * (high - low)).mean()),
    )
    return stage, doubts_about(result, histories, until)


def _moment_text(result: Result, stage: FieldStage, moment: Moment) -> str:
    """With the hour only where the stage's interval is under a day wide."""
    if moment.date is None:
        return time_text(result, moment.time)
    width = (stage.upper.time - stage.lower.time) * result.spec.hours_per_unit if stage.lower and stage.upper else 24
    hour = f", {moment.date.hour}:{moment.date.minute if width < 2 else 0:02}" * (width < 24)
    return f"{moment.date.day} {moment.date:%b}{hour}"


def span_text(result: Result, stage: FieldStage, *ends: Moment | None) -> str:
    return " to ".join(_moment_text(result, stage, end) for end in ends if end) + " or later" * (ends[-1] is None)


def _sentence(result: Result, stage: FieldStage) -> str:
    if stage.typical is None:
        return f"{stage.name}: not within this record, as far as the runs can tell."
    typical, span = span_text(result, stage, stage.typical), span_text(result, stage, stage.lower, stage.upper)
    after = f", {time_text(result, stage.typical.time)} after the start" if stage.typical.date else ""
    return f"{stage.name}: about {typical}{after} (95% interval {span})."


def _outside(result: Result, stage: FieldStage) -> str:
    factor = weather_factor(result)
    low, high = (setting_text(result, factor, value) for value in result.tried[factor.name])
    until = "Until then" if stage.typical else "In this record"
    if not stage.below + stage.above:
        return f"{until}, {factor.name} stays within the {low} to {high} that was tested."
    sides = {f"below {low}": stage.below, f"above {high}": stage.above}
    shares = " and ".join(f"{side} for {max(share, 0.01):.0%}" for side, share in sides.items() if share)
    return f"{until}, {factor.name} is {shares} of the time. No run was, so the interval may be too narrow."


def field_forecast(results: Sequence[Result], weather: Weather, asked: FieldAsked) -> FieldForecast:
    """`results` are one curve, or the times to stages of one experiment, with the one that was asked about first."""
    own, factor = results[0], weather_factor(results[0])
    sizes = [None] if own.is_event else asked.sizes or [0.5] * (own.scale == "logit")
    if not sizes or (own.is_single and not own.is_event):
        raise InputError("Say which size marks the stage that you want a date for.", "sizes")
    whole, weather = weather.readings.times[-1], weather.part(asked.start, LONGEST * own.spec.duration)
    found = [_stage(result, weather, asked, size) for result in in_time(results) for size in sizes]
    stages = sorted((stage for stage, _ in found), key=lambda stage: stage.typical.time if stage.typical else np.inf)
    last = next((stage for stage in reversed(stages) if stage.typical), stages[0])
    notes, start = [*weather.notes], weather.origin
    began = [f"They begin on {start.day} {start:%b %Y} at {start.hour}:{start:%M}."] if start else []
    if weather.readings.times[-1] >= 0.999 * LONGEST * own.spec.duration < whole:
        notes.append(
            f"Only {time_text(own, weather.readings.times[-1])} of the record are used: {LONGEST} runs' length."
        )
    return FieldForecast(
        factor=factor.name,
        tested=own.tried[factor.name],
        start=weather.origin,
        stages=stages,
        answer=[*began, *(_sentence(own, stage) for stage in stages), _outside(own, last)],
        warnings=max((warnings for _, warnings in found), key=len),
        notes=notes,
    )


def stages_table(result: Result, found: FieldForecast) -> Table:
    def span(stage: FieldStage, *ends: Moment | None) -> str:
        return span_text(result, stage, *ends) if stage.typical else "–"

    rows = [
        [
            *(own.name, span(own, own.typical), span(own, own.lower, own.upper), span(own, own.first, own.last)),
            f"{own.below + own.above:.0%}",
        ]
        for own in found.stages
    ]
    single = "runs" if result.scale == "logit" else "individuals"
    return Table(
        "Stages", ["Stage", "Typical", "95% interval", f"95% of {single}", "Time outside the tested range"], rows
    )
