"""The lab's saved incubators."""

from sqlmodel import select

from curveplan.formats.incubator import Incubator
from curveplan.store.tables import StoredIncubator
from curveplan.web.deps import Desk


def all_incubators(desk: Desk) -> dict[str, Incubator]:
    """By id, in order of name."""
    found = {row.id: Incubator(**row.settings) for row in desk.session.exec(select(StoredIncubator))}
    return dict(sorted(found.items(), key=lambda item: item[1].name.casefold()))


def find_incubator(desk: Desk, incubator_id: str) -> Incubator:
    return Incubator(**desk.find(StoredIncubator, incubator_id).settings)


def save_incubator(desk: Desk, incubator: Incubator, incubator_id: str | None = None) -> str:
    row = desk.find(StoredIncubator, incubator_id) if incubator_id else StoredIncubator(settings={})
    row.settings = incubator.plain()
    desk.save(row)
    return row.id


def remove_incubator(desk: Desk, incubator_id: str) -> None:
    """Designs hold their own copy of its limits, so they are not affected."""
    desk.session.delete(desk.find(StoredIncubator, incubator_id))
    desk.save()
