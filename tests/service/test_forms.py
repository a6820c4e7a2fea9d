import html
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curveplan import Spec
from curveplan.web.examples import DESIGNS, LARVAE
from curveplan.web.forms.design import DesignForm, values_of_spec
from curveplan.web.forms.questions import USUAL_ANSWERS
from support.specs import cycles, everything, factor, shocks, spec, spline

UNEVEN = spec(factor(3, [0, 12.5, 100, 240]), spline(0, [0, 48, 240]), time_unit="d", criterion="IV", seed=9)


KNOWN = {"factor": "Temperature", "threshold": 0, "stage_length": 200, "rate": {"settings": [15, 30], "values": [1, 2]}}
OTHERS = [
    everything(),
    UNEVEN,
    spec(hedge=0.35, organism=KNOWN, sampling={"times": [80, 160, 240], "animals": 5}),
    spec(factor(0, 8, values=[15, 30], start=15), sampling={"times": [0]}),
    spec(factor(0, 8, values=[18, 20, 25], max_changes=3)),
    cycles(groups=[{"name": "Diet", "levels": ["Liver, raw", "Agar"]}], sampling={"vials": 3}),
    shocks({"max_rise": 20, "within": [5, 40], "exposure": [{"above": 30, "total": 9}]}, {"max_pulses": 2}, controls=2),
    spec(hedge=0.2, organism={"shape": {"kind": "knee above", "at": 25}, "window": {"start": 10, "end": 50}}),
]
DATES = {"start": "2027-03-22T09:00", "timezone": "Europe/London", "visits": "Mon, Wed and Fri at 9"}
TRAYS = values_of_spec(LARVAE) | DATES | {"f0.way": "trays", "f0.values": "30; 18; 22,5", "f0.max_rise": "1"}


@pytest.mark.parametrize("original", [*(each.spec for each in DESIGNS.values()), *(Spec(**each) for each in OTHERS)])
def test_editing_a_copy_starts_from_the_same_spec(original):
    again = Spec(**DesignForm(values_of_spec(original) | DATES, original.kept_runs or []).spec())
    assert again.replace(terms=[]) == original.replace(terms=[])
    assert sorted(again.terms, key=str) == sorted(original.terms, key=str)


@pytest.mark.parametrize(
    ("field", "typed", "words"),
    [
        ("runs", "4", "at least 5 runs"),
        ("f0.high", "warm", "must be a number"),
        ("f0.changes", "1", "too few breakpoints"),
        ("f0.times", "0, 90, 30, 240", "increasing"),
        ("f0.effect.detail", "0", "1 or more"),
        ("f0.start", "3,5", "The start, 3.5, is outside"),
        ("done", "20; 30", "1 settings"),
        ("sampling", "now and then", "such as “every 24”"),
        ("sampling", "24, 300", "outside the run"),
        ("sampling", "every 0", "Give an interval from"),
        ("threshold", "31", "nothing would develop"),
    ],
)
def test_a_refusal_is_beside_its_field_and_keeps_what_was_typed(client, field, typed, words):
    reply = client.post("/new", data=values_of_spec(LARVAE) | {"name": '"><b>Mine', field: typed})
    assert reply.status_code == 422
    assert words in html.unescape(re.search(rf'data-fault="{field}">([^<]*)', reply.text)[1])
    assert 'value="&#34;&gt;&lt;b&gt;Mine"' in reply.text
    assert f'value="{typed}"' in reply.text or f">{typed}</textarea>" in reply.text


def test_for_trays_the_range_and_breakpoints_follow_from_the_incubators_and_visits():
    made = Spec(**DesignForm(TRAYS | {"sampling": "each visit"}, []).spec())
    assert made.factors[0].plain() == factor(
        0, [0, 48, 96, 167, 215, 240], low=18, values=[18, 22.5, 30], max_changes=2
    )
    assert made.sampling.times == [0, 48, 96, 167, 215]


@pytest.mark.parametrize(
    ("field", "typed", "words"),
    [
        ("f0.values", "20", "two or more incubators"),
        ("f0.moves", "0", "With so few moves"),
        ("visits", "Mondays at 9", "in too seldom"),
        ("visits", "when I can", "not a day or a time"),
        ("start", "", "a date and a time"),
        ("timezone", "Nowhere", "not a known time zone"),
        ("duration", "long", "a number above 0"),
        ("sampling", "sometimes", "not a day or a time"),
    ],
)
def test_a_refusal_about_trays_is_beside_its_field(client, field, typed, words):
    reply = client.post("/new", data=TRAYS | {field: typed})
    assert reply.status_code == 422
    assert words in re.search(rf'data-fault="{field}">([^<]*)', reply.text)[1]


@pytest.mark.parametrize(
    ("typed", "step"), [("every 48", 48), ("Every 2 days", 48), ("daily", 24), ("each 90 min", 1.5)]
)
def test_sampling_at_an_interval(typed, step):
    times = DesignForm(values_of_spec(LARVAE) | {"sampling": typed}, []).spec()["sampling"]["times"]
    assert times == [step * (k + 1) for k in range(int(240 / step))]


def test_a_blank_form_recommends_the_hedge_and_a_copy_keeps_its_answer(client, larvae):
    def answer(path):
        return re.search(r'name="learn" value="(\w+)"[^>]* checked', client.get(path).text)[1]

    assert [answer("/new"), answer(f"/new?from={larvae['id']}")] == ["clock", "timing"]
    assert [slug for slug, each in DESIGNS.items() if each.spec.hedge] == ["trays"]
    assert "is a straight line across its range" in client.get(f"/d/{larvae['id']}/quality").text


FIELDS = values_of_spec(Spec(**everything(kept_runs=None))) | {"done": "", "action": "", "kept_from": ""}
FIELDS |= DATES | {"f1.way": "trays", "f1.values": "40, 80", "learn": "clock", "sampling": "", "fitted": ""}
FIELDS |= USUAL_ANSWERS | {"f2.pattern": "", "f2.on": "f0", "f2.fixed": "", "grouped": "", "typed_unit": "d"}


@settings(max_examples=80)
@given(
    st.dictionaries(
        st.sampled_from(sorted(FIELDS)),
        st.sampled_from(["", "-1", "0", "1e400", "nan", "x y", "²", "1,5", "add x", "unit", "fixed", "pulse", "yes"]),
        max_size=3,
    ),
    st.sampled_from(["/new/preview", "/new/change"]),
)
def test_odd_typing_never_breaks_the_form(client, changes, path):
    assert client.post(path, data=FIELDS | changes).status_code == 200
