import pytest

from curveplan import InputError, Spec
from curveplan.formats.reading.columns import Choices
from curveplan.formats.reading.purposes import open_upload
from curveplan.formats.reading.responses import likely_kind, read_responses
from support.specs import spec


def opened(text, **choices):
    return open_upload(text.encode(), "responses", Spec(**spec()), Choices(**choices))


def listed(by_run):
    return {run: list(getattr(own, "values", own)) for run, own in by_run.items()}


def test_a_file_without_times_has_one_result_for_each_individual():
    found = read_responses(opened("run,mass (mg)\n1,2.5\n1,0\n1,2.6\n1,2.7\n2,3"))
    assert (found.name, found.unit, found.has_times) == ("Mass", "mg", False)
    assert listed(found.runs) == {0: [2.5, 0, 2.6, 2.7], 1: [3]}
    assert found.runs[1].times.tolist() == [240]


@pytest.mark.parametrize("text", ["run,alive,total\n1,0,10\n2,7,9", "run,dead,alive\n1,10,0\n2,2,7"])
def test_proportions(text):
    assert likely_kind(opened(text)) == "proportion"
    found = read_responses(opened(text), "proportion")
    assert (listed(found.runs), listed(found.totals)) == ({0: [0], 1: [7]}, {0: [10], 1: [9]})


def test_times_to_an_event():
    text = "run,time to pupation (d)\n1,5\n1,>10\n2,>10"
    assert likely_kind(opened(text)) == "time"
    found = read_responses(opened(text), "time")
    assert (listed(found.runs), found.unit) == ({0: [120, 240], 1: [240]}, "h")
    assert listed(found.unfinished) == {0: [False, True], 1: [True]}


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("count", "run,eggs\n1,2\n2,2.5", "Row 3, column B.*whole number"),
        ("count", "run,eggs\n1,2\n2,-1", "Row 3, column B.*below zero"),
        ("proportion", "run,alive,total\n1,2,5\n2,6,5", "Row 3, column C"),
        ("proportion", "run,alive,total\n1,2,5\n2,3,", "Row 3, column C"),
        ("proportion", "run,alive\n1,2\n2,3", "totals"),
        ("time", "run,time to hatch\n1,2\n2,-3", "Row 3, column B.*below zero"),
    ],
)
def test_impossible_outcomes_are_named(kind, text, message):
    with pytest.raises(InputError, match=message):
        read_responses(opened(text), kind)
