"""The hedge, the sampling plan and the organism, as parts of a spec."""

import numpy as np
import pytest

from curveplan import InputError, Spec
from curveplan.inference.cells import gather
from curveplan.model.estimability import check
from support.specs import FLAT, factor, humidity, spec, term

DIETS = {"runs": 4, "duration": 9, "factors": [{"name": "Diet", "levels": ["a", "b"]}], "terms": [term(FLAT, "Diet")]}


def test_a_spec_without_the_keys_is_stored_without_them():
    given = spec(name="", time_unit="h", criterion="A", penalty=0, block_by=[], seed=1, effort="standard")
    assert Spec(**given).plain() == Spec(**given, hedge=0).plain() == given


def test_lists_are_put_in_order():
    parsed = Spec(**spec(factor(0, 9, values=[30, 15, 30]), hedge=0.2, sampling={"times": [48, 24]})).plain()
    assert parsed["factors"][0]["values"] == [15, 30]
    assert (parsed["hedge"], parsed["sampling"]) == (0.2, {"times": [24, 48], "animals": 1})


def test_a_plan_without_times_measures_at_the_end():
    assert Spec(**spec(sampling={"vials": 3})).plain()["sampling"] == {"times": [240], "animals": 1, "vials": 3}


def test_the_clock_follows_the_first_factor_that_changes_unless_one_is_named():
    given = spec(factors=[humidity(0, 2), factor()])
    assert Spec(**given).clock_factor.name == "Temperature"
    assert Spec(**given, organism={"factor": "Humidity"}).clock_factor.name == "Humidity"


@pytest.mark.parametrize(
    ("given", "loc"),
    [
        (spec(hedge=0.6), ("hedge",)),
        (DIETS | {"hedge": 0.2}, ("hedge",)),
        (spec(sampling={"times": [0, 241]}), ("sampling", "times")),
        (spec(sampling={"times": [24, 24]}), ("sampling", "times")),
        (spec(sampling={"times": [24], "animals": 0}), ("sampling", "animals")),
        (spec(sampling={"vials": 0}), ("sampling", "vials")),
        (spec(groups=[{"name": "temperature", "levels": ["a", "b"]}]), ("groups", 0, "name")),
        (spec(groups=[{"name": "Diet", "levels": ["Agar", "AGAR "]}]), ("groups", 0, "levels")),
        (spec(groups=[{"name": "Diet", "levels": ["a", "b"]}], sampling={"vials": 1001}), ("groups",)),
        (spec(controls=1), ("controls",)),
        (spec(organism={"factor": "Light"}), ("organism", "factor")),
        (spec(organism={"threshold": 30}), ("organism", "threshold")),
        (spec(organism={"threshold": 12, "optimum": 10}), ("organism", "optimum")),
        (spec(organism={"threshold": 24, "stage_length": 100}), ("organism", "stage_setting")),
        (spec(organism={"rate": {"settings": [15, 30], "values": [1, 2, 3]}}), ("organism", "rate", "values")),
        (spec(organism={"rate": {"settings": [15, 30], "values": [0, 0]}}), ("organism", "rate", "values")),
        (spec(organism={"growth": {"ages": [9, 0], "values": [1, 2]}}), ("organism", "growth", "ages")),
        (spec(organism={"growth": {"ages": [0, 9], "values": [1, 1]}}), ("organism", "growth", "values")),
    ],
)
def test_what_cannot_work_is_refused_at_its_key(given, loc):
    with pytest.raises(InputError) as refusal:
        check(given)
    assert refusal.value.faults[0].loc == loc


def test_groups_are_refused_in_a_design_just_where_their_fit_would_be():
    def designed(runs):
        groups = [{"name": name, "levels": [*"abcdefghij"]} for name in ("Diet", "Line", "Host")]
        return check(spec(runs=runs, groups=groups))

    def gathered(runs):
        rows, ones = np.arange(1000 * runs), np.ones(1000 * runs)
        return gather(rows // 1000, rows, rows, None, ones, ones, ones)

    assert designed(5).model.spec.runs == len(gathered(5).measured) == 5
    with pytest.raises(InputError, match=r"1,000 combinations.* 6 runs .* 912 at most\. Use fewer"):
        designed(6)
    with pytest.raises(InputError, match="too large to fit"):
        gathered(6)


def test_a_fit_has_room_for_many_groups_and_a_design_keeps_its_cap():
    lines = {"name": "Line", "levels": [f"L{k}" for k in range(250)]}
    wide = Spec(**spec(factors=[factor(), lines]))
    with pytest.raises(InputError, match="250 levels, and the most is 24"):
        check(wide)
