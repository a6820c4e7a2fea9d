"""Humps, knees, heat damage, rates of every sign and size, and windows in developmental age."""

import numpy as np
import pytest

from curveplan.inference.conclude import conclude, judge
from curveplan.inference.result import Result
from curveplan.model.curves import Curve
from curveplan.model.packing import from_plain, to_plain
from support import organisms as truths
from support import specs
from support.organisms import FINAL, HUMP, KILLED, LARVAE, PLAIN, PUPATION, SIX, STAGED, always, at, holds, window

HEAT = "Temperature"


def on_ramps(world, runs=16):
    """Seeded, since a search may find another design on another machine."""
    world, rng = world.but(plain=world.plain | {"runs": runs}), np.random.default_rng(1)
    times = np.linspace(0, world.spec.duration, 9)
    vars(world)["runs"] = [{HEAT: Curve(1, times, rng.choice([15.0, 15, 23, 30, 30], 9))} for _ in range(runs)]
    return world


def test_six_incubators_find_a_hump_and_its_top():
    assert sum(judge(HUMP.experiment(seed)).p_values[0, "effect"] < 0.05 for seed in range(20)) >= 15
    result = conclude(HUMP.experiment())
    (shape,), (found, truth) = result.shapes, at(HUMP, result, 16, 24, 29)
    assert shape.kind == "hump" and holds(shape.at, 23.5)
    assert found.mean == pytest.approx(truth, abs=1.5)
    assert abs(result.surfaces[0].estimate).max() < 0.002, "the surface is still the best straight line"


def test_tests_with_one_result_a_run_are_near_their_level():
    world = FINAL.but(held=SIX, animals=2)
    assert 0.02 <= np.mean([judge(world.experiment(seed)).p_values[0, "effect"] < 0.05 for seed in range(150)]) <= 0.09


@pytest.mark.parametrize("times", [(), (80, 160, 240)], ids=["at the end", "on curves"])
def test_a_knee_is_placed(times):
    world = PLAIN.but(
        held=SIX * 2, times=times, dose=lambda x: np.maximum(x - 24, 0), effects={HEAT: always(-0.004)}, run_pace=0
    )
    world = world.but(run_drift=0.05, noise=0.2)
    result = conclude(world.experiment(model="past"))
    (shape,), (found, truth) = result.shapes, at(world, result, 16, 22, 29, times=np.array(times, dtype=float))
    assert shape.kind == "knee above" and holds(shape.at, 24)
    assert found.mean == pytest.approx(truth, abs=0.5)


@pytest.mark.parametrize("link", ["survival", "mortality"])
def test_heat_damage_adds_up_as_a_hazard_whichever_is_counted(link):
    world = KILLED.but(held=SIX * 3, animals=300, run_drift=0.05)
    experiment = world.experiment()
    if link == "mortality":
        experiment.observations.values[:] = world.animals - experiment.observations.values
    result = from_plain(Result, to_plain(conclude(experiment)))
    (shape,), (found, truth) = result.shapes, at(world, result, 18, 25, 28)
    assert (result.link, shape.kind, shape.is_hazard) == (link, "steep above", True) and holds(shape.tenfold, 5)
    assert found.mean == pytest.approx(truth if link == "survival" else 1 - truth, abs=0.04)


def test_a_setting_at_which_none_survived_is_not_left_open():
    world = KILLED.but(held=(*SIX, 20, 23, 34), animals=12, baseline=1.5, hazard=lambda x: 1.0 * (x > 32))
    found = at(world, conclude(world.experiment()), 34)[0]
    assert found.mean[0, 0] < 0.15 and found.upper[0, 0] < 0.7


def test_two_settings_show_no_shape():
    result = conclude(FINAL.but(held=(15, 30) * 3, effects={HEAT: always(0.003)}).experiment())
    assert [shape.kind for shape in result.shapes] == ["two settings"]


def test_a_rate_that_spans_decades_gives_its_z_value_and_predicts_beyond_the_runs():
    world = PUPATION.but(held=SIX, rate=lambda x: 10 ** ((x - 15) / 6) / 200, animal_pace=0.3)
    result = conclude(world.experiment())
    assert result.development.scale == "log" and holds(result.development.tenfold, 6)
    assert result.development.threshold is None
    assert at(world, result, 32)[0].mean[0, 0] == pytest.approx(1 / world.rate(32), rel=0.3)


def test_a_culture_that_dies_is_not_a_fast_one():
    world = LARVAE.but(
        held=(12, 15, 18, 21, 24, 27, 30, 33),
        rate=lambda x: np.where(x < 31, truths.briere(x, 31), -0.002),
        curve=lambda age: 5 + 8 * np.tanh(1.5 * age),
        ends_at=np.inf,
    )
    clock = conclude(world.experiment()).development
    assert clock.scale == "signed" and clock.rate[-1] < 0
    assert clock.optimum.value == pytest.approx(25.7, abs=1.5) and 30 < clock.upper_limit.value < 33
    assert clock.breadth.value == pytest.approx(8.5, abs=2)


@pytest.mark.parametrize("axis", ["age", "time"])
def test_a_window_is_put_on_the_axis_that_it_lies_on(axis):
    found = conclude(on_ramps(STAGED.but(axis=axis)).experiment()).window
    days = np.array([48, 96]) / (1 if axis == "time" else 240 * truths.degree_days(found.setting))
    assert found.axis == axis and [found.start, found.end] == pytest.approx(days, abs=20)


def test_with_one_result_a_run_age_comes_from_the_organism():
    world = FINAL.but(rate=truths.degree_days, axis="age", effects={HEAT: window(0.05, 120, 168)}, run_drift=0.3)
    unknown, known = (
        world.but(plain=specs.spec(**more)) for more in ({}, {"organism": {"threshold": 8, "stage_length": 215}})
    )
    assert conclude(on_ramps(unknown, 24).experiment()).window.axis is None
    found = conclude(on_ramps(known, 24).experiment()).window
    assert found.axis == "age" and found.shares == pytest.approx((0.5, 0.7), abs=0.08)


def test_the_clock_sums_its_rate_over_a_daily_cycle():
    world = LARVAE.but(plain=specs.cycles(runs=12), rate=lambda x: truths.briere(x, 35), ends_at=np.inf)
    result = conclude(world.experiment())
    assert result.p_value(1, "effect") < 0.001 < 0.05 < result.p_value(1, "beyond")
    assert result.development.settings[[0, -1]] == pytest.approx([8, 36], abs=0.1)


def test_a_short_shock_predicts_nothing_for_days_at_its_level():
    world, times = FINAL.but(plain=specs.spec(specs.factor(0, 9, high=38), runs=8)), np.array([0, 3, 240.0])
    vars(world)["runs"] = [{HEAT: Curve(0, times, np.array([38.0, 20 + n]))} for n in range(8)]
    found = at(world, conclude(world.experiment()), 24, 38)[0]
    assert np.isnan(found.mean[:, 0]).tolist() == [False, True]
