"""The loop of every page that reads an upload: show what was understood, take an answer, and show it again."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from fastapi import Response

from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.model.errors import InputError
from curveplan.store.tables import Upload
from curveplan.web.deps import Desk, Values
from curveplan.web.errors import REFUSALS
from curveplan.web.forms import answers
from curveplan.web.forms.values import Faults, by_field
from curveplan.web.rendering import redirect, render


@dataclass
class Look:
    """One look at an upload. It is filled in as the reading goes, so a page has all that was found before a fault.

    `refusal` has the faults of typed fields, and `shown` whatever else the templates need.
    """

    desk: Desk
    upload: Upload
    values: Values
    choices: Choices
    refusal: Faults
    interpreter: Interpreter | None = None
    shown: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Preview:
    """`folder` has page.html and its form.html. `store` does the work, and gives the path to go to."""

    folder: str
    fields: Collection[str]
    read: Callable[[Look], None]
    store: Callable[[Desk, Upload, Values], str]

    def show(self, desk: Desk, upload: Upload, values: Values, faults: Faults) -> Response:
        look = Look(desk, upload, values, *answers.answered_in_part(values))
        question = None
        status = 422 if faults else 200
        try:
            self.read(look)
        except InputError as error:
            question = answers.question_in(error)
            faults = {} if question else by_field(error, self.fields)
        return render(
            desk.request,
            f"{self.folder}/{'form' if 'hx-request' in desk.request.headers else 'page'}.html",
            status,
            **{"series": [], "figures": {}} | look.shown,
            upload=upload,
            interpreter=look.interpreter,
            question=question,
            values=look.values | answers.fields_of(look.choices, look.interpreter),
            faults=look.refusal or faults,
        )

    def go_on(self, desk: Desk, upload_id: str, values: Values) -> Response:
        """Each answer or correction is posted for a new preview. The last button posts the form itself."""
        upload = desk.find(Upload, upload_id)
        if "hx-request" in desk.request.headers or answers.is_answer(values):
            return self.show(desk, upload, values, {})
        try:
            return redirect(self.store(desk, upload, values))
        except REFUSALS as error:
            desk.session.rollback()
            return self.show(desk, upload, values, by_field(error, self.fields))
