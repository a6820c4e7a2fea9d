"""The design form's plain questions, and its time unit."""

import html
import re
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curveplan import Spec
from curveplan.formats.incubator import Incubator
from curveplan.model.estimability import check
from curveplan.web.examples import LARVAE
from curveplan.web.forms.design import DesignForm, values_of_spec
from curveplan.web.forms.questions import USUAL_ANSWERS, Choice, applied
from curveplan.web.forms.time_unit import in_new_unit
from support.specs import factor, spec, spline

DATES = {"start": "2027-03-22T09:00", "timezone": "Europe/London", "visits": "weekdays at 9:00 and 16:00"}
BLANK = values_of_spec(LARVAE) | DATES | USUAL_ANSWERS | {"chosen": ""}
AIMS = ["best", "when", "cycles", "shocks"]


def answered(values=BLANK, incubator=None, **answers):
    return applied(values | answers, Choice(values | answers, incubator).sets)


def spec_of(values):
    return check(DesignForm(values, []).spec()).model.spec


@pytest.mark.parametrize(("aim", "programmable"), list(product(AIMS, ["yes", "no"])))
def test_any_sensible_answers_give_a_spec_with_runs_to_spare(aim, programmable):
    cases = [("2", "curve", "240"), ("3", "stage", "100"), ("5", "survival", "700"), ("40", "final", "77")]
    for incubators, measure, takes in cases:
        given = {"incubators": incubators, "measure": measure, "takes": takes, "shock_at": "08:00", "light_hours": "16"}
        made = spec_of(answered(aim=aim, programmable=programmable, **given))
        assert made.runs >= made.parameters + 2
        assert made.sampling.times[-1] == made.duration


def test_a_shock_is_at_its_hour_and_keeps_to_the_incubator():
    values = answered(aim="shocks", programmable="no", hot="4", shock_at="13:30")
    shock = spec_of(values).factor("Shock")
    assert (shock.daily.at, shock.values, shock.max_pulses, shock.unit) == (4.5, [-21, 0], 2, "°C")
    assert DesignForm(values, []).timetable().way == "trays"
    slow = Incubator(name="Old", low=0, high=60, max_rise=4)
    with pytest.raises(ValueError, match="can follow one of 6 °C for 3 h"):
        spec_of(answered(aim="shocks", incubator=slow))


def test_changing_an_answer_leaves_nothing_of_the_last_but_what_was_changed_by_hand():
    for first, second in product(AIMS, AIMS):
        before = answered(aim=first, light_hours="16", programmable="no") | {"runs": "30"}
        after = answered(before, aim=second, light_hours="", programmable="yes")
        assert spec_of(after) == spec_of(answered(aim=second)).replace(runs=30)


@pytest.mark.parametrize(
    ("answers", "field", "words"),
    [
        ({"warmest": "10"}, "warmest", "above the coldest"),
        ({"aim": "cycles", "swing": "9"}, "swing", "below 7.5"),
        ({"aim": "shocks", "takes": "10"}, "takes", "Check the unit"),
        ({"aim": "shocks", "shock_at": "noon"}, "shock_at", "such as 12:00"),
        ({"programmable": "no", "incubators": "1"}, "incubators", "two to move trays between"),
        ({"grouped": "yes", "g0.name": "Diet", "g0.levels": "Liver"}, "g0.levels", "two groups or more"),
    ],
)
def test_an_unclear_answer_is_refused_beside_its_question(client, answers, field, words):
    reply = client.post("/new", data=BLANK | answers)
    assert reply.status_code == 422
    assert words in html.unescape(re.search(rf'data-fault="{field}">([^<]*)', reply.text)[1])


@settings(max_examples=60)
@given(
    st.sampled_from(AIMS),
    st.dictionaries(
        st.sampled_from([*USUAL_ANSWERS, "light_hours", "chosen", "start", "time_unit"]),
        st.sampled_from(["", "-1", "0", "1e400", "nan", "no", "1", "2,5", "[]", "0.001", "9000", "min"]),
        max_size=3,
    ),
)
def test_odd_answers_never_break_the_form(client, aim, changes):
    assert client.post("/new/change", data=BLANK | {"aim": aim} | changes).status_code == 200


def test_another_time_unit_describes_the_same_experiment(client):
    x = factor(1, [0, 12, 100, 240], max_rise=2, exposure=[{"above": 28, "total": 48}])
    known = {"stage_length": 120, "window": {"start": 24, "end": 72}}
    hours = values_of_spec(Spec(**spec(x, spline(0, [0, 48, 240]), sampling={"times": [80, 160, 240]}, organism=known)))
    days = in_new_unit(hours | {"typed_unit": "h", "time_unit": "d"})
    made = spec_of(days)
    assert (made.duration, made.factors[0].max_rise, made.factors[0].exposure[0].total) == (10, 48, 2)
    assert (made.terms[0].basis.breakpoints, made.organism.window.end) == ([0, 2, 10], 3)
    assert made.sampling.times == pytest.approx([10 / 3, 20 / 3, 10])
    assert spec_of(in_new_unit(days | {"typed_unit": "d", "time_unit": "h"})) == spec_of(hours)
    typed = hours | {"typed_unit": "h", "time_unit": "d", "action": "unit", "sampling": "every 2 days"}
    page = client.post("/new/change", data=typed).text
    assert re.findall(r'name="(?:duration|sampling)"[^>]* value="([^"]*)"', page) == ["10", "every 2 days"]
    assert "What was chosen" not in page, "a copy has no questions"
