import html
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from curveplan import Spec
from curveplan.web.examples import DESIGNS, LARVAE
from curveplan.web.forms.design import DesignForm, values_of_spec
from support.specs import everything, factor, spec, spline

UNEVEN = spec(factor(3, [0, 12.5, 100, 240]), spline(0, [0, 48, 240]), time_unit="d", criterion="IV", seed=9)


@pytest.mark.parametrize("original", [*(each.spec for each in DESIGNS.values()), Spec(**everything()), Spec(**UNEVEN)])
def test_editing_a_copy_starts_from_the_same_spec(original):
    again = Spec(**DesignForm(values_of_spec(original), original.kept_runs or []).spec())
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
    ],
)
def test_a_refusal_is_beside_its_field_and_keeps_what_was_typed(client, field, typed, words):
    reply = client.post("/new", data=values_of_spec(LARVAE) | {"name": '"><b>Mine', field: typed})
    assert reply.status_code == 422
    assert words in html.unescape(re.search(rf'data-fault="{field}">([^<]*)', reply.text)[1])
    assert 'value="&#34;&gt;&lt;b&gt;Mine"' in reply.text
    assert f'value="{typed}"' in reply.text or f">{typed}</textarea>" in reply.text


FIELDS = values_of_spec(Spec(**everything(kept_runs=None))) | {"done": "", "action": "", "kept_from": ""}


@settings(max_examples=80)
@given(
    st.dictionaries(
        st.sampled_from(sorted(FIELDS)),
        st.sampled_from(["", "-1", "0", "1e400", "nan", "x y", "²", "1,5", "add x"]),
        max_size=3,
    ),
    st.sampled_from(["/new/preview", "/new/change"]),
)
def test_odd_typing_never_breaks_the_form(client, changes, path):
    assert client.post(path, data=FIELDS | changes).status_code == 200
