"""What routes depend on."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPBearer
from sqlalchemy import Engine
from sqlmodel import Session

from curveplan.jobs.runner import Runner
from curveplan.model import caps
from curveplan.store.tables import Linked
from curveplan.web.access import Gate, sign_in_needed
from curveplan.web.settings import Settings

Row = TypeVar("Row", bound=Linked)
Values = dict[str, str]


@dataclass(frozen=True)
class Lab:
    """What one server owns."""

    settings: Settings
    engine: Engine
    runner: Runner
    gate: Gate


@dataclass(frozen=True)
class Desk:
    """What one request works with."""

    request: Request
    session: Session
    lab: Lab

    def find(self, kind: type[Row], row_id: str) -> Row:
        if (row := self.session.get(kind, row_id)) is None:
            raise HTTPException(
                404, "Nothing has this link. Check that all of it was copied, and that it is for this server."
            )
        return row

    def save(self, *rows: object) -> None:
        """Commit, and tell the runner, since most changes bring it work."""
        self.session.add_all(rows)
        self.session.commit()
        self.lab.runner.notify()


async def _desk(request: Request) -> AsyncIterator[Desk]:
    lab: Lab = request.app.state.lab
    with Session(lab.engine, expire_on_commit=False) as session:
        yield Desk(request, session, lab)


async def _member(request: Request, _: Annotated[object, Depends(HTTPBearer(auto_error=False))]) -> None:
    if not request.state.is_member:
        raise sign_in_needed()


async def _form(request: Request) -> Values:
    form = await request.form(max_fields=3 * caps.UPLOAD_COLUMNS, max_part_size=caps.BODY_BYTES)
    return {key: value for key, value in form.items() if isinstance(value, str)}


async def _query(request: Request) -> Values:
    return dict(request.query_params)


AtDesk = Annotated[Desk, Depends(_desk)]
Posted = Annotated[Values, Depends(_form)]
Asked = Annotated[Values, Depends(_query)]
# The guard already keeps outsiders from changing anything. This keeps them from reading, too.
MEMBERS = [Depends(_member)]
