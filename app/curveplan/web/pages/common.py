"""What pages share."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from fastapi import Response

from curveplan.store.tables import ACTIVE, Titled
from curveplan.web.deps import Desk
from curveplan.web.rendering import link, reload_page, render
from curveplan.web.services.joining import result_is_out_of_date
from curveplan.web.services.records import path_of
from curveplan.web.services.standing import stages_of

PANELS = 12


def record_page(desk: Desk, template: str, row: Titled, status: int = 200, /, **context: Any) -> Response:
    """A page about something that has a name and a share link."""
    home, stages = path_of(row), partial(stages_of, desk, row)
    common = {"row": row, "home": home, "link": link(desk.request, home), "stages": stages}
    common |= {"is_out_of_date": partial(result_is_out_of_date, desk, row), "path_of": path_of}
    return render(desk.request, template, status, **common, **context)


def progress_part(desk: Desk, row: Titled, status: str, job: object) -> Response:
    """What a waiting page polls for: the progress bar, and a reload once the work has ended."""
    if status not in ACTIVE:
        return reload_page()
    return render(desk.request, "parts/progress.html", job=job, home=path_of(row))


@dataclass(frozen=True)
class Paging:
    """Panels come a dozen at a time, which keeps pages light however many runs there are."""

    total: int
    page: int

    @property
    def pages(self) -> list[range]:
        return [range(first, min(first + PANELS, self.total)) for first in range(0, self.total, PANELS)]

    @property
    def shown(self) -> range:
        return self.pages[min(self.page, len(self.pages)) - 1] if self.total else range(0)
