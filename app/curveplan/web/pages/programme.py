"""Files for the incubator, each with its preview, and the printable run sheet."""

from itertools import groupby, islice
from typing import Any
from urllib.parse import urlencode

import segno
from fastapi import APIRouter, Response

from curveplan.formats import programme, setpoints, summary
from curveplan.formats.delimited import csv_bytes
from curveplan.formats.sketch import run_sketch
from curveplan.model.errors import InputError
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


def _export(source: OpenDesign, values: Values) -> Export:
    return Export(source, record_of(ExportOptions, values, words=["factor"]))


def _preview(export: Export) -> dict[str, Any]:
    """The chosen run's file, and what the files of all the runs cost in efficiency."""
    design, options = export.source.design, export.options
    run, everyone = export.runs[0], list(range(design.spec.runs))
    query = options.model_dump(mode="json", exclude_defaults=True, exclude={"run"})
    common = {"query": urlencode(query), "run": run + 1, "ending": ENDINGS[options.format], "format": options.format}
    if options.format == "setpoints":
        rows = setpoints.setpoint_rows(design, options.step, [run], options.start, options.timezone)
        text = csv_bytes(islice(rows, _PREVIEW_LINES), decimal_comma=options.decimal == "comma").decode("utf-8-sig")
        return common | {"text": text}
    if options.format == "programme":
        made = export.programmes(everyone)
        delivered = [(each.run, each.factor, each.curve, each.gap) for each in made]
        common |= {"programmes": [each for each in made if each.run == run], "convention": options.convention}
    else:
        files = [export.device_file(options.format, n) for n in everyone]
        delivered = [(n, file.factor, file.curve, file.gap) for n, file in enumerate(files)]
        common["text"] = "\n".join(files[run].text.splitlines()[:_PREVIEW_LINES])
    gaps = {
        factor.name: max(gap for _, own, _, gap in delivered if own is factor)
        for n, factor, _, _ in delivered
        if n == 0
    }
    figures = [
        (
            factor,
            curves_figure(
                design.spec, factor, {"Planned": design.runs[n][factor.name], "Programmed": curve}, legend=True
            ),
        )
        for n, factor, curve, _ in delivered
        if n == run and not factor.is_constant
    ]
    for _, figure in figures:
        figure["data"][1]["line"]["dash"] = "dot"
    return common | {
        "gaps": [(f, gaps[f.name]) for f in design.spec.factors if gaps.get(f.name, 0) > 1e-9 * (f.high - f.low)],
        "efficiency": programme.delivered_efficiency(design, {(n, f.name): curve for n, f, curve, _ in delivered}),
        "figures": figures,
    }


@router.get("/programme")
def programme_page(desk: AtDesk, design_id: str, asked: Asked) -> Response:
    source = open_design(desk, design_id)
    spec = source.design.spec
    values = values_of(ExportOptions(run=1, convention="end")) | {"step": text_of(setpoints.default_step(spec))} | asked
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
    changing = [each for each in export.programmes(export.runs) if not each.factor.is_constant]
    by_run = {n: list(own) for n, own in groupby(changing, lambda each: each.run)}
    runs = [
        {
            "facts": list(zip(header, places[n], strict=True)),
            "programmes": [(each, run_sketch(design, n, each.factor)) for each in by_run.get(n, [])],
        }
        for n in export.runs
    ]
    code = segno.make(link(desk.request, f"/d/{design_id}"), micro=False).svg_data_uri(scale=3, border=2)
    context = {"spec": source.spec, "runs": runs, "code": code, "convention": export.options.convention}
    return record_page(desk, "design/sheet.html", source.row, shown=setpoints.shown, **context)
