"""Whole readings, pinned: each column's role, what was asked and said, and the readings' moments.

After a change that is meant, run this file as a script, and read the difference in `golden_readings.jsonl`.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import test_layouts as layouts

from curveplan import InputError
from curveplan.formats.reading.questions import QuestionError
from support.tables import rows_read

PINNED = Path(__file__).with_name("golden_readings.jsonl")
FILES = {
    f"{purpose}: {name}": (purpose, own if isinstance(own, bytes) else own[0])
    for purpose, groups in {
        "responses": (layouts.CLEAR_RESPONSES, layouts.UNCLEAR_RESPONSES, layouts.OTHER_RESPONSES),
        "logs": (layouts.CLEAR_LOGS, layouts.OTHER_LOGS),
        "curves": (layouts.CURVES,),
    }.items()
    for group in groups
    for name, own in group.items()
}


def whole_reading(purpose, content):
    """By way of each question's first answer."""
    choices, asked = {"run": 1} if purpose == "logs" else {}, []
    while True:
        try:
            rows, read = rows_read(content, purpose, **choices)
        except QuestionError as error:
            asked.append([str(error), *(option.label for option in error.question.options)])
            choices = error.question.options[0].choices
        except InputError as error:
            return {"asked": asked, "said": [str(error)]}, []
        else:
            roles = " ".join(":".join(map(str, own.plain().values())) for own in read.shown.assignments)
            moments = [len(rows), *np.mean(rows, axis=0), np.prod(rows, axis=1).mean()]
            return {"asked": asked, "roles": roles, "said": [*read.notes, *read.warnings]}, moments


def test_every_layout_is_read_as_it_was():
    pinned = [json.loads(line) for line in PINNED.read_text(encoding="utf-8").splitlines()]
    assert [name for name, _, _ in pinned] == list(FILES)
    for name, words, moments in pinned:
        assert whole_reading(*FILES[name]) == (words, pytest.approx(moments, rel=1e-5)), name


if __name__ == "__main__":
    found = [(name, *whole_reading(*own)) for name, own in FILES.items()]
    lines = [[name, words, [float(f"{own:.7g}") for own in moments]] for name, words, moments in found]
    PINNED.write_text("".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines), encoding="utf-8")
