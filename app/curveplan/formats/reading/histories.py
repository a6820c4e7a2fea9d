"""Logs with no plan to hold them against: of any length, in any range, and of as many runs as there are."""

from curveplan.analysis.quality.loggers import Logs
from curveplan.analysis.readings import Readings
from curveplan.formats.reading.entries.series import RUN_START, read_series
from curveplan.formats.reading.entries.zeros import dropouts, without_dropouts
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import temperature_unit
from curveplan.formats.reading.questions import Option, quoted
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Spec
from curveplan.model.wording import counted


def read_unplanned(interpreter: Interpreter) -> dict[tuple[int, str], Readings]:
    """By run, counted from 1, and factor. The interpreter's spec gives only the factors and the units.

    If the runs have names already, the logs' labels are matched to those.
    """
    interpreter.open_ended = True
    found = read_series(interpreter, most_runs=interpreter.spec.runs, any_labels=not interpreter.known.run_names)
    flagged = [(series, dropouts(series, at_start=True)) for series in found]
    # A temperature cannot fall to 0 and come back between readings. Light can.
    is_sure = all(temperature_unit(interpreter.spec.factor(own.variable).unit) for own, bad in flagged if bad.any())
    return {key: own.averaged() for key, own in without_dropouts(interpreter, flagged, is_sure).items()}


def one_history(interpreter: Interpreter) -> tuple[Readings, float | None, list[str]]:
    """Between its readings and notes is the minute since 1970 of the first reading, if the file has dates."""
    own = interpreter.spec.factors[0]
    interpreter.inquiry.topics.add(RUN_START)  # a history is meant to begin at its first reading
    found = {run: readings for (run, _), readings in read_unplanned(interpreter).items()}
    chosen = next(iter(found))
    if len(found) > 1:
        labels = {run: label for label, run in interpreter.run_labels.items() if run in found}
        options = [Option(label, {"use": {"history": label[:700]}}) for label in labels.values()]
        text = f"This file has several histories: {quoted([*labels.values()])}. Which is it?"
        chosen = [*labels][interpreter.inquiry.decide(text, options)]
    readings = found[chosen]
    if len(readings.times) < 2:
        raise InputError(f"This file has only one time with a reading of {own.name}. Choose one that has several.")
    began = interpreter.starts.get(chosen)
    began = began and began + readings.times[0] * MINUTES[interpreter.spec.time_unit]
    notes = [*interpreter.notes, *interpreter.warnings]
    return Readings(readings.times - readings.times[0], readings.values), began, notes


def during(interpreter: Interpreter, spec: Spec, points: dict[tuple[int, str], Readings]) -> Logs:
    """The readings that lie within the run, by run from 0 and factor."""
    logs, outside = {}, 0
    for (run, name), own in points.items():
        if not (inside := abs(own.times / spec.duration - 0.5) <= 0.5 + 1e-9).all():
            own = Readings(own.times[inside], own.values[inside])
        if not inside.any() or own.times[0] == own.times[-1]:
            raise InputError(
                f"Run {run} has fewer than two readings of {name} between 0 and {spec.duration:g} {spec.time_unit}. "
                "Check the start and the time unit."
            )
        outside += int((~inside).sum())
        logs[run - 1, name] = Readings(own.times.clip(0, spec.duration, out=own.times), own.values)
    if outside:
        is_most = outside > sum(len(log.times) for log in logs.values())
        say = interpreter.warn if is_most else interpreter.note
        say(f"Left out as before or after the run: {counted(outside, 'reading')}.")
    return logs
