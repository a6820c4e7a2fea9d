"""The lab's saved incubators."""

from fastapi import APIRouter, Response

from curveplan.formats.incubator import Incubator
from curveplan.web.deps import MEMBERS, AtDesk, Posted
from curveplan.web.errors import REFUSALS
from curveplan.web.forms.values import by_field, record_of, values_of
from curveplan.web.rendering import redirect, render
from curveplan.web.services.incubators import all_incubators, find_incubator, remove_incubator, save_incubator

router = APIRouter(prefix="/incubators", dependencies=MEMBERS)


@router.get("")
def incubators_page(desk: AtDesk, edit: str = "") -> Response:
    values = values_of(find_incubator(desk, edit)) | {"id": edit} if edit else {"unit": "°C"}
    return render(desk.request, "incubators.html", incubators=all_incubators(desk), values=values)


@router.post("")
def save(desk: AtDesk, values: Posted) -> Response:
    try:
        incubator = record_of(Incubator, values, words=["name", "serial"], unit=values.get("unit", "").strip())
        save_incubator(desk, incubator, values.get("id"))
    except REFUSALS as error:
        desk.session.rollback()
        faults = by_field(error, Incubator.model_fields)
        return render(
            desk.request, "incubators.html", 422, incubators=all_incubators(desk), values=values, faults=faults
        )
    return redirect("/incubators")


@router.post("/{incubator_id}/remove")
def remove(desk: AtDesk, incubator_id: str) -> Response:
    remove_incubator(desk, incubator_id)
    return redirect("/incubators")
