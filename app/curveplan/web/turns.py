"""Requests that need no sign-in take turns, so that costly ones cannot crowd out pages.

Every route is covered, with nothing to declare. A link's own page and its polls share one lane, and all else that a
link opens (files, previews, predictions) shares a narrower one. The pages that people open at an incubator, and those
that they print for it, have lanes which turn nobody away. Members and visitors have separate lanes. A request that
waits holds no thread and little memory.
"""

import asyncio
import re
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass, field

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

from curveplan.formats import allowance
from curveplan.model import caps
from curveplan.web.deps import MEMBERS
from curveplan.web.sharing import ids_in

_PAGE = re.compile(
    r"(?P<pages>(/api)?/\w+/\w+(/progress|/quality|/runs|/slices)?)"
    r"|(?P<schedule>(/d|/api/designs)/\w+/(schedule|enter))"
    r"|(?P<printed>/d/\w+/(programme|sheet|schedule/(sheet|labels)))"
)
# Seconds between looks at whether the client is still there.
_WATCH = 0.1
# Seconds. A client that reads its download slowly, or not at all, does not keep its place for longer.
_LEASE = 60.0
# Requests for one link that may wait. More are refused at once.
_QUEUE = 200


@dataclass
class Lane:
    """Lets in `places` requests at once, in order of arrival, and `caps.TURNS_PER_LINK` of them for one link."""

    places: int
    patience: float | None
    _inside: Counter[str] = field(default_factory=Counter)
    _waiting: dict[asyncio.Future[None], str] = field(default_factory=dict)

    async def enter(self, link: str) -> None:
        """Raises 429 if no place comes free within `patience` seconds. With None, it waits for as long as it takes."""
        turn = asyncio.get_running_loop().create_future()
        self._waiting[turn] = link
        self._admit()
        try:
            has_room = self.patience is None or sum(other == link for other in self._waiting.values()) <= _QUEUE
            if not turn.done() and has_room:
                await asyncio.wait([turn], timeout=self.patience)
        except asyncio.CancelledError:
            if turn.done():
                self.leave(link)
            raise
        finally:
            self._waiting.pop(turn, None)
        if not turn.done():
            message = "Curveplan is busy with other requests like this one. Try again in a few seconds."
            raise HTTPException(429, message, {"Retry-After": "5"})

    def leave(self, link: str) -> None:
        self._inside -= Counter([link])
        self._admit()

    def _admit(self) -> None:
        for turn, link in list(self._waiting.items()):
            if self._inside.total() >= self.places:
                break
            if self._inside[link] < caps.TURNS_PER_LINK:
                self._inside[link] += 1
                del self._waiting[turn]
                turn.set_result(None)


class Turns:
    """One app's lanes. An instance is a dependency of every route."""

    def __init__(self) -> None:
        kinds: dict[str | None, tuple[int, float | None]] = {
            "pages": (caps.PAGE_TURNS, 5 * caps.TURN_WAIT_SECONDS),
            "files": (caps.FILE_TURNS, caps.TURN_WAIT_SECONDS),
            "schedule": (caps.PAGE_TURNS, None),
            "printed": (caps.FILE_TURNS, None),
        }
        self._lanes = {(kind, is_member): Lane(*own) for kind, own in kinds.items() for is_member in (False, True)}

    async def __call__(self, request: Request) -> AsyncIterator[None]:
        ids = ids_in(request)
        if not ids or MEMBERS[0] in request.scope["route"].dependencies:
            yield
            return
        page = _PAGE.fullmatch(request.scope["path"]) if request.method == "GET" else None
        lane = self._lanes[page.lastgroup if page else "files", request.state.is_member]
        # Looking for a disconnection would swallow a body that has not been read yet.
        with suppress(RuntimeError, ClientDisconnect):
            await request.body()
        await lane.enter(ids[0])
        granted = _allowance(request)
        allowance.current.set(granted)
        watcher = asyncio.create_task(_watch(request, granted))
        watcher.add_done_callback(lambda _: lane.leave(ids[0]))
        try:
            if await request.is_disconnected():
                raise allowance.OutOfTimeError(granted.remedy)
            yield
        finally:
            watcher.cancel()
            allowance.current.set(None)


def _allowance(request: Request) -> allowance.Allowance:
    if request.state.is_member:
        return allowance.Allowance(remedy="This was stopped, because nobody was waiting for it any more.")
    return allowance.Allowance(
        time.monotonic() + caps.VISITOR_SECONDS,
        f"This needs more than {caps.VISITOR_SECONDS} seconds, the most that a link allows. "
        "Ask for less at a time, such as one run, or sign in.",
    )


async def _watch(request: Request, granted: allowance.Allowance) -> None:
    """Tell the work when its client has left. Ends with the lease."""
    began = time.monotonic()
    while time.monotonic() - began < _LEASE:
        await asyncio.sleep(_WATCH)
        granted.is_abandoned = granted.is_abandoned or await request.is_disconnected()
