"""Saved incubators."""

from typing import Any

from fastapi import APIRouter

from curveplan.formats.incubator import Incubator
from curveplan.web.deps import MEMBERS, AtDesk
from curveplan.web.services.incubators import all_incubators, remove_incubator, save_incubator

router = APIRouter(prefix="/api/incubators", tags=["incubators"], dependencies=MEMBERS)


@router.get("")
def list_incubators(desk: AtDesk) -> list[dict[str, Any]]:
    return [{"id": key, **incubator.plain()} for key, incubator in all_incubators(desk).items()]


@router.post("", status_code=201)
def create_incubator(desk: AtDesk, incubator: Incubator) -> dict[str, Any]:
    return {"id": save_incubator(desk, incubator), **incubator.plain()}


@router.put("/{incubator_id}")
def replace_incubator(desk: AtDesk, incubator_id: str, incubator: Incubator) -> dict[str, Any]:
    return {"id": save_incubator(desk, incubator, incubator_id), **incubator.plain()}


@router.delete("/{incubator_id}", status_code=204)
def delete_incubator(desk: AtDesk, incubator_id: str) -> None:
    remove_incubator(desk, incubator_id)
