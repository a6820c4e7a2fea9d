"""The choices of how to fit measurements, on the upload page and the results page."""

from typing import Annotated, Literal

from pydantic import Field

from curveplan.analysis.paper.smoothing import response_basis
from curveplan.formats.measurements import options_of
from curveplan.formats.reading.columns import Choices
from curveplan.inference.observations import Kind
from curveplan.model import caps
from curveplan.model.spec import Basis, Strict
from curveplan.store.tables import StoredAnalysis, Upload
from curveplan.web.deps import Values
from curveplan.web.forms.values import record_of
from curveplan.web.services.analyses import analyse, has_real_runs
from curveplan.web.services.designs import OpenDesign
from curveplan.web.services.fits import start_fit

FIELDS = ["model", "response_kind", "scale", "clock", "logged", "size"]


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


def start(source: OpenDesign, upload: Upload, choices: Choices, values: Values) -> StoredAnalysis:
    """A form without a model is one from before there was a choice, and gets the paper's estimator."""
    model, kind, logged = values.get("model", "paper"), values.get("response_kind"), bool(values.get("logged"))
    # Fields that the page hides for the model or the kind chosen are still sent.
    scale = values.get("scale") if model != "paper" and kind in (None, "amount") else None
    newer = {"clock": values.get("clock"), "shared_chambers": bool(values.get("shared_chambers"))}
    options = options_of(model, response_kind=kind, scale=scale, **newer if model != "paper" else {})
    if options is not None:
        return start_fit(source, upload, choices, options, logged)
    paper = record_of(_PaperChoices, values)
    return analyse(
        source, upload, choices, response_basis(paper.family, paper.size) if paper.size else paper.family, logged
    )
