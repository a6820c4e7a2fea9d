"""The choices of how to fit measurements, on the upload page and the results page."""

from typing import Annotated, Literal

from pydantic import Field

from curveplan.analysis.paper.smoothing import response_basis
from curveplan.formats.measurements import options_of
from curveplan.formats.reading.columns import Choices
from curveplan.inference.observations import Kind, Options
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.spec import Basis, Strict
from curveplan.store.tables import StoredAnalysis, Upload
from curveplan.web.deps import Values
from curveplan.web.forms.values import record_of
from curveplan.web.services.analyses import analyse, has_real_runs
from curveplan.web.services.designs import OpenDesign
from curveplan.web.services.fits import OpenFit, start_fit

FIELDS = ["model", "response_kind", "scale", "clock", "logged", "size"]
_NUMBERS = {"amount", "count"}


class _PaperChoices(Strict):
    family: Literal["bspline", "fourier"] = "bspline"
    size: Annotated[int, Field(ge=1, le=caps.RESPONSE_FUNCTIONS)] | None = None


def defaults(source: OpenDesign, kind: Kind) -> Values:
    """The form offers the logged curves only where "has_logs" is set."""
    logs = "on" * has_real_runs(source)
    return {"model": "auto", "response_kind": kind, "logged": logs, "has_logs": logs}


def values_for(source: OpenDesign, row: StoredAnalysis) -> Values:
    """As the analysis was fitted."""
    details = row.details
    values = {"logged": "on" * details["logged"], "has_logs": "on" * has_real_runs(source)}
    if "options" in details:
        return values | dict(details["options"])
    basis = Basis(**details["response_basis"])
    return values | {"model": "paper", "family": basis.family, "size": str(basis.functions)}


def options_in(values: Values) -> Options | None:
    """None for the paper's estimator. A form without a model is one from before there was a choice, and gets that."""
    model, kind = values.get("model", "paper"), values.get("response_kind")
    # Fields that the page hides for the model or the kind chosen are still sent.
    scale = values.get("scale") if model != "paper" and kind in (None, "amount") else None
    newer = {"clock": values.get("clock"), "shared_chambers": bool(values.get("shared_chambers"))}
    return options_of(model, response_kind=kind, scale=scale, **newer if model != "paper" else {})


def refit(source: OpenDesign, row: StoredAnalysis, values: Values) -> StoredAnalysis:
    """Of the same readings, whether they came from a file or from the table."""
    desk, options = source.desk, options_in(values)
    if options and row.job_id and row.details.get("from_table"):
        if len(kinds := {options.response_kind, row.details["options"]["response_kind"]}) > 1 and kinds != _NUMBERS:
            raise InputError("The table's readings are not of that kind. Keep the kind as it was.", "response_kind")
        return OpenFit(desk, row).again(options, logged=bool(values.get("logged")))
    made = start(source, desk.find(Upload, row.upload_id), Choices(**row.details["choices"]), values)
    made.details = made.details | {key: row.details[key] for key in ("table", "from_table") if key in row.details}
    desk.save(made)
    return made


def start(source: OpenDesign, upload: Upload, choices: Choices, values: Values) -> StoredAnalysis:
    """Of this file alone."""
    options, logged = options_in(values), bool(values.get("logged"))
    if options is not None:
        return start_fit(source, upload, choices, options, logged)
    paper = record_of(_PaperChoices, values)
    return analyse(
        source, upload, choices, response_basis(paper.family, paper.size) if paper.size else paper.family, logged
    )
