"""Files for the incubator, each with its preview, and the printable run sheet."""

from collections.abc import Sequence
from itertools import groupby, islice
from typing import Any
from urllib.parse import urlencode

import segno
from fastapi import APIRouter, Response

from curveplan.formats import programme, reactors, setpoints, summary
from curveplan.formats.allowance import in_time
from curveplan.formats.delimited import csv_bytes
from curveplan.formats.devices import memmert_programme
from curveplan.formats.programme import Programme
from curveplan.formats.reactors import Steps
from curveplan.formats.sketch import run_sketch
from curveplan.model import caps, daily
from curveplan.model.blocks import placement
from curveplan.model.errors import InputError
from curveplan.model.vials import by_place, vials_per_run
from curveplan.web.deps import Asked, AtDesk, Values
from curveplan.web.figures.designs import curves_figure
from curveplan.web.forms.values import by_field, record_of, text_of, values_of
from curveplan.web.pages.common import record_page
from curveplan.web.rendering import link
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.exports import ENDINGS, Export, ExportOptions
from curveplan.web.services.incubators import all_incubators

router = APIRouter(prefix="/d/{design_id}")
_PREVIEW_LINES = 40
# Corners of all the runs' programmes. Scoring this many takes about half a second.
_PREVIEW_POINTS = 60_000


def _export(source: OpenDesign, values: Values) -> Export:
    return Export(source, record_of(ExportOptions, values, words=["factor", "reactors"]))


def _delivered(export: Export, run: int) -> Sequence[Programme | Steps]:
    """What the device would do in one run, for each factor that it sets. No file's text is made."""
    if export.options.format == "yaml":
        return [reactors.steps(export.source.design, run, export.programme_options)]
    if export.options.format == "cel":
        return [memmert_programme(export.source.design, run, export.programme_options)]
    return export.programmes([run], caps.SHEET_SEGMENTS)


def _cost(export: Export, run: int, own: Sequence[Programme | Steps]) -> dict[str, Any]:
    """How far the files stray, and the efficiency that they keep. With very many segments, only for this run."""
    design, made = export.source.design, [*own]
    count = sum(len(each.curve.times) for each in own)
    expected = count * design.spec.runs
    # An incubator that a later run does not fit is refused here, too.
    for n in in_time(n for n in range(design.spec.runs) if n != run):
        if max(count, expected) > _PREVIEW_POINTS:
            made, efficiency = [*own], None
            break
        made += (more := _delivered(export, n))
        count += sum(len(each.curve.times) for each in more)
    else:
        efficiency = programme.delivered_efficiency(design, {(e.run, e.factor.name): e.curve for e in made})
    factors = daily.set_factors(design.spec)
    gaps = [(f, max((each.gap for each in made if each.factor == f), default=0)) for f in factors]
    return {"gaps": [(f, gap) for f, gap in gaps if gap > 1e-9 * (f.high - f.low)], "efficiency": efficiency}


def _round(export: Export, run: int) -> dict[str, Any]:
    """What can be offered besides this run's profile, given the reactors' names."""
    spec, names = export.source.spec, export.reactor_names
    is_whole = len(names) in (spec.chambers, spec.runs)
    if is_whole:
        reactors.assign(spec, list(range(spec.runs)), names)  # refuses a reactor that is named twice
    return {"round": placement(spec)["round"][run] + 1 if is_whole else None, "is_alone": bool(names) and not is_whole}


def _preview(export: Export) -> dict[str, Any]:
    """The chosen run's file, and what the files of all the runs cost in efficiency."""
    design, options, run = export.source.design, export.options, export.runs[0]
    unused = {"run", "round", "per", *(["reactors"] if options.format != "yaml" else [])}
    query = options.model_dump(mode="json", exclude_defaults=True, exclude=unused)
    common = {"query": urlencode(query), "run": run + 1, "ending": ENDINGS[options.format], "format": options.format}
    if options.format == "setpoints":
        rows = setpoints.setpoint_rows(design, options.step, [run], options.start, options.timezone)
        text = csv_bytes(islice(rows, _PREVIEW_LINES), decimal_comma=options.decimal == "comma").decode("utf-8-sig")
        return common | {"text": text}
    own = _delivered(export, run)
    if options.format == "programme":
        common |= {"programmes": own, "convention": options.convention}
    else:
        text = export.profile([run]) if options.format == "yaml" else export.device_file("cel", run).text
        common["text"] = "\n".join(text.splitlines()[:_PREVIEW_LINES])
    if isinstance(own[0], Steps):
        common |= _round(export, run) | {"notes": reactors.notes([own[0]], export.reactor_of, export.programme_options)}
    figures = []
    for each in own:
        if not each.factor.is_constant:
            curves = {"Planned": design.drawn(run, each.factor.name), "Programmed": each.curve}
            figures.append((each.factor, figure := curves_figure(design.spec, each.factor, curves, legend=True)))
            figure["data"][1]["line"]["dash"] = "dot"
    return common | _cost(export, run, own) | {"figures": figures}


@router.get("/programme")
def programme_page(desk: AtDesk, design_id: str, asked: Asked) -> Response:
    source = open_design(desk, design_id)
    spec = source.design.spec
    usual = ExportOptions(run=1, convention="end", repeat=any(factor.daily for factor in spec.factors))
    values = values_of(usual) | {"step": text_of(setpoints.default_step(spec))} | asked
    try:
        preview, faults = _preview(_export(source, values)), {}
    except InputError as error:
        preview, faults = None, by_field(error, [])
    return record_page(
        desk,
        "design/programme_preview.html" if "hx-request" in desk.request.headers else "design/programme.html",
        source.row,
        spec=spec,
        values=values,
        faults=faults,
        preview=preview,
        incubators=all_incubators(desk) if desk.request.state.is_member else {},
        shown=setpoints.shown,
    )


@router.get("/sheet")
def run_sheet(desk: AtDesk, design_id: str, asked: Asked) -> Response:
    source = open_design(desk, design_id)
    export, design = _export(source, asked), source.design
    header, *places = summary.run_sheet(design)
    changing = [each for each in export.programmes(export.runs, caps.SHEET_SEGMENTS) if not each.factor.is_constant]
    by_run = {n: list(own) for n, own in groupby(changing, lambda each: each.run)}
    runs = [
        {
            "facts": list(zip(header, places[n], strict=True)),
            "vials": by_place(design.spec, n) if vials_per_run(design.spec) > 1 else [],
            "programmes": [(each, run_sketch(design, n, each.factor)) for each in by_run.get(n, [])],
        }
        for n in in_time(export.runs)
    ]
    code = segno.make(link(desk.request, f"/d/{design_id}"), micro=False).svg_data_uri(scale=3, border=2)
    context = {"spec": source.spec, "runs": runs, "code": code, "convention": export.options.convention}
    return record_page(desk, "design/sheet.html", source.row, shown=setpoints.shown, **context)
