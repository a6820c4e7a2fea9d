"""What an upload is understood to hold, before anything is made of it."""

from dataclasses import dataclass

from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.designs import curves_through, read_design_json, read_setpoints
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.purposes import read_logs
from curveplan.formats.reading.recorded import Recorded
from curveplan.formats.reading.responses import read_responses
from curveplan.model.arrays import Flags, Floats
from curveplan.model.curves import Run
from curveplan.web.services.designs import OpenDesign


@dataclass(frozen=True)
class Previewed:
    """One variable in one run, counted from 1. `line` is the curve that setpoints make.

    `totals` and `unfinished` are as in `Responses`.
    """

    run: int
    name: str
    unit: str
    readings: Readings
    line: Readings | None = None
    totals: Floats | None = None
    unfinished: Flags | None = None


def previewed(source: OpenDesign, interpreter: Interpreter, kind: Kind = "amount") -> list[Previewed]:
    """Read as the routes that store uploads read, with the same refusals and questions."""
    spec = source.spec
    if interpreter.known.purpose == "responses":
        found = read_responses(interpreter, kind)
        totals, unfinished = found.totals or {}, found.unfinished or {}
        return [
            Previewed(n + 1, found.name, found.unit, own, None, totals.get(n), unfinished.get(n))
            for n, own in found.runs.items()
        ]
    if interpreter.known.purpose == "logs":
        logs = read_logs(interpreter, source.design)
        return [Previewed(n + 1, name, spec.factor(name).unit, own) for (n, name), own in logs.items()]
    points = read_setpoints(interpreter)
    runs = zip(sorted({number for number, _ in points}), curves_through(interpreter, points), strict=True)
    return [
        Previewed(n, name, spec.factor(name).unit, points[number, name], Readings(*curve.outline()))
        for n, (number, run) in enumerate(runs, 1)
        for name, curve in run.items()
    ]


def _previewed_runs(runs: list[Run], units: dict[str, str]) -> list[Previewed]:
    outlines = [(n, name, Readings(*curve.outline())) for n, run in enumerate(runs, 1) for name, curve in run.items()]
    return [Previewed(n, name, units[name], outline, outline) for n, name, outline in outlines]


def previewed_record(recorded: Recorded) -> list[Previewed]:
    units = {factor.name: factor.unit for factor in recorded.spec.factors}
    logs = [Previewed(n + 1, name, units[name], log) for (n, name), log in recorded.logs.items()]
    return logs or _previewed_runs(recorded.runs, units)


def previewed_json(content: bytes) -> list[Previewed]:
    spec, runs = read_design_json(content)
    return _previewed_runs(runs, {factor.name: factor.unit for factor in spec.factors})
