"""What the last button of an upload's page does: the file joins the table, and the table is fitted."""

from typing import Any, cast, get_args

from curveplan.formats.measured.files import AloneError
from curveplan.formats.reading.columns import Choices, Kind
from curveplan.formats.reading.recorded import Setup
from curveplan.model.errors import InputError
from curveplan.store.tables import Upload
from curveplan.web.deps import Desk, Values
from curveplan.web.forms import fitting
from curveplan.web.services import joining, sheets
from curveplan.web.services.designs import OpenDesign, open_design
from curveplan.web.services.measured import Measured
from curveplan.web.services.records import path_of
from curveplan.web.services.table_fits import TableFit


def offered(measured: Measured, upload: Upload, choices: Choices, values: Values) -> joining.Offer | str:
    """Or the reason why it cannot join the table."""
    kind = cast(Kind, values["response_kind"]) if values.get("response_kind") in get_args(Kind) else "amount"
    try:
        return joining.offer_of(measured, upload, choices, kind)
    except AloneError as error:
        return str(error)


def foreseen(measured: Measured, offer: joining.Offer) -> dict[str, Any]:
    """What the file would do, and whether more would still be to come."""
    effect, after = joining.effect_of(measured, offer, measured.table), measured.table.copy()
    after.apply(effect, 0, "", 0, lambda _: True)
    return {"joins": effect, "is_early": bool(joining.unfinished(measured.source, after))}


def _is_whole(fit: TableFit, offer: joining.Offer) -> bool:
    """Whether to fit the file itself, whose result can point to its rows. That takes a stage not reached as final."""
    has_stages = any(own.is_event or own.kind == "tally" for own in offer.readings)
    return joining.has_only(fit.table, offer) and not (has_stages and fit.unfinished)


def add_and_fit(source: OpenDesign, upload: Upload, choices: Choices, values: Values, who: str) -> str:
    """Gives the path to go to."""
    measured, options, home = joining.opened(source), fitting.options_in(values), path_of(source.row)
    if isinstance(offer := offered(measured, upload, choices, values), str):
        return path_of(fitting.start(source, upload, choices, values))
    if joining.add_file(measured, offer, who).effect["raised"]:
        return f"{home}/table"
    if values.get("then") == "wait" and "over" not in values:
        return home
    fit, measure = TableFit(source, measured.table, "over" in values, bool(values.get("logged"))), offer.readings[0]
    try:
        if _is_whole(fit, offer):
            row = fitting.start(source, upload, choices, values)
        else:
            row = fit.one(measure, options) if options else fitting.start(source, *fit.as_file(measure), values)
    except InputError as error:
        text = f"The readings are in the table, but could not be fitted. {error}"
        raise InputError(text, *error.faults[0].loc) from None
    joining.stamp([row], fit.table, [measure.measure], fit.unfinished)
    source.desk.save(row)
    return path_of(row)


def add_sheet(
    desk: Desk, upload: Upload, choices: Choices, setup: Setup, logs: Upload | None, logged: bool, who: str
) -> str:
    """A sheet that gives its own runs begins an experiment. One for a design joins that design's table."""
    if not (upload.design_id and upload.purpose == "responses"):
        row = sheets.store_sheet(desk, upload, choices, setup, logs, logged)
        joining.opened(open_design(desk, row.design_id), who)
        return path_of(row)
    measured = joining.opened(source := open_design(desk, upload.design_id))
    sheet = sheets.read_upload(sheets.open_upload(desk, upload, choices), setup, logs)
    try:
        offer = joining.sheet_offer(measured, upload, sheet)
    except AloneError:
        return path_of(sheets.store_sheet(desk, upload, choices, setup, logs, logged))
    if joining.add_file(measured, offer, who).effect["raised"]:
        return f"{path_of(source.row)}/table"
    fit = TableFit(source, measured.table, logged=logged)
    if len(fit.table.cells) > len(offer.readings) or not _is_whole(fit, offer):
        return path_of(fit.all())
    row = sheets.store_sheet(desk, upload, choices, setup, logs, logged)
    joining.stamp(joining.with_parts(source, row), fit.table, [*{r.measure for r in offer.readings}], fit.unfinished)
    desk.save()
    return path_of(row)
