"""Write tables as people do, and read them as someone would who knows the right answers."""

import io
import zipfile
from functools import cache

import numpy as np
import openpyxl
import pytest

from curveplan import Spec, optimise
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.designs import read_setpoints
from curveplan.formats.reading.purposes import open_upload, read_logs
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.reading.responses import read_responses
from support.specs import FLAT, factor, spec

SMALL = spec(factor(breakpoints=3, low=10, high=30), FLAT, runs=4, duration=48, effort="quick")


@cache
def small_design(**changes):
    return optimise(SMALL | changes)


def text(*parts, separator=","):
    """Each part is a line, or rows of cells."""
    rows = [[part] if isinstance(part, str) else [separator.join(map(str, row)) for row in part] for part in parts]
    return "".join(f"{line}\n" for own in rows for line in own).encode()


def workbook(sheets, change=None):
    book, output = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(output)
    return output.getvalue()


def zipped(files):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return output.getvalue()


def rows_read(content, purpose="responses", design=None, **choices):
    """Each reading's run, time and value, and the interpreter."""
    design = design or small_design()
    interpreter = open_upload(content, purpose, design.spec, Choices(**choices))
    if purpose == "responses":
        found = {n + 1: own for n, own in read_responses(interpreter).runs.items()}
    elif purpose == "logs":
        found = {n + 1: own for (n, _), own in read_logs(interpreter, design).items()}
    else:
        found = {n: own for (n, _), own in read_setpoints(interpreter).items()}
    rows = [(n, t, v) for n, own in found.items() for t, v in zip(own.times.tolist(), own.values.tolist(), strict=True)]
    return rows, interpreter


def opened(content, changes=None, **choices):
    return open_upload(content, "responses", Spec(**SMALL | (changes or {})), Choices(**choices))


def table_of(content, kind="amount", changes=None, **choices):
    """The table of the response, and all that was said of it."""
    table = read_responses(interpreter := opened(content, changes, **choices), kind).table
    return table, " ".join([*interpreter.notes, *interpreter.warnings])


def options_of(content, kind="amount", changes=None, **choices):
    """The choices of each answer to the question that must come."""
    with pytest.raises(QuestionError) as asked:
        table_of(content, kind, changes, **choices)
    return dict(asked.value.question.options)


def is_same(rows, right):
    one, other = (sorted((n, round(t, 3), v) for n, t, v in own) for own in (rows, right))
    return len(one) == len(other) and np.allclose(one, other, rtol=0, atol=2e-3)


def questions_to(right, content, purpose="responses", design=None, asked=(), **choices):
    """The questions on the way to the right rows, three at most. Fails if no answers lead there."""
    try:
        rows, _ = rows_read(content, purpose, design, **choices)
    except QuestionError as error:
        for option in error.question.options if len(asked) < 3 else []:
            try:
                return questions_to(right, content, purpose, design, (*asked, str(error)), **option.choices)
            except (AssertionError, ValueError):
                continue
        raise AssertionError(f"No answer is right: {error} {[own.label for own in error.question.options]}") from None
    assert is_same(rows, right), f"Misread as {rows}"
    return list(asked)
