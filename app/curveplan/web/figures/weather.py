"""A weather record, with the range that was tested and the stages that it brings."""

from curveplan.analysis.readings import Readings
from curveplan.formats.field import FieldForecast
from curveplan.formats.weather import Weather
from curveplan.inference.result import Result
from curveplan.model.spec import Factor
from curveplan.web.figures.base import Json, axis, figure, line, rule, shade


def weather_figure(result: Result, factor: Factor, record: Weather, found: FieldForecast) -> Json:
    """It ends a little after the last stage."""
    times, values, reached = record.readings.times, record.readings.values, [own for own in found.stages if own.typical]
    ends = [own.last.time if own.last else times[-1] for own in found.stages]
    kept = times <= max(1.15 * max(ends), times[1])
    shown = Readings(times[kept], values[kept]).thinned(1500)
    trace = line(factor.name, shown.times, shown.values)
    trace["line"]["width"] = 1
    shapes = [shade(own.lower.time, own.upper.time if own.upper else shown.times[-1]) for own in reached if own.lower]
    shapes += [rule("y", level) for level in found.tested]
    since = f" since {found.start.day} {found.start:%b %Y}" if found.start else ""
    return figure([trace], axis(f"Time{since} ({result.spec.time_unit})"), axis(factor.label), shapes=shapes)
