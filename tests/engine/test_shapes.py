"""Humps, knees, heat damage, rates of every sign and size, and windows in developmental age."""

import numpy as np
import pytest

from curveplan.analysis.words.conclusion import conclusion_of
from curveplan.inference.conclude import conclude, judge
from curveplan.inference.observations import Observations
from curveplan.inference.prediction import predict
from curveplan.inference.result import Result
from curveplan.model.curves import Curve
from curveplan.model.exposure import Histories
from curveplan.model.packing import from_plain, to_plain
from support import growth, specs
from support import organisms as truths
from support.organisms import FINAL, HUMP, KILLED, LARVAE, PLAIN, PUPATION, SIX, STAGED, always, window

HEAT = "Temperature"


def holds(interval, truth):
    return interval.lower < truth < interval.upper


def at(world, result, *settings, times=None):
    runs = [{HEAT: Curve.constant(setting, world.spec.duration)} for setting in settings]
    return predict(result, Histories.of(world.spec, runs), times), np.array([world.expected(run) for run in runs])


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


def test_six_incubators_find_a_slow_rise_with_a_sharp_fall_and_do_not_flatten_it():
    peaked = lambda x: np.minimum((x - 12) / 15, 1 - 0.3 * (x - 27))  # noqa: E731
    world = FINAL.but(held=SIX, baseline=0, dose=peaked, effects={HEAT: always(0.1)}, run_drift=1, noise=2)
    assert sum(judge(world.experiment(seed)).p_values[0, "effect"] < 0.05 for seed in range(20)) >= 17
    found, truth = at(world, conclude(world.experiment()), 15, 27, 30)
    assert found.mean == pytest.approx(truth, abs=2.5)


def test_a_rate_that_falls_sharply_in_the_heat_is_not_taken_for_chance():
    rate = lambda x: np.minimum(x + 2, 32 - 3.6 * (x - 30)) / 1200  # noqa: E731
    world = PUPATION.but(plain=specs.spec(duration=900), held=(1, 3, 7, 10, 15, 25, 30, 35), rate=rate)
    found, truth = at(world, conclude(world.experiment()), 1, 10, 25, 30, 35)
    assert found.mean == pytest.approx(truth, rel=0.08)


@pytest.mark.parametrize(
    ("organism", "runs", "most"),
    [(growth.PLATE, 6, 0.04), (growth.PLATE, 4, 0.12), (growth.SEEDS, 7, 0.06), (growth.SPORES, 3, 0.3)],
    ids=["a plateau that peaks", "four runs", "fewer germinate at the ends", "three runs, decades apart"],
)
def test_curves_in_a_few_constant_runs_are_followed(organism, runs, most):
    result = conclude(organism.experiment(runs))
    misses = organism.misses(result, np.linspace(*organism.span, runs))[0]
    assert result.development and np.sqrt(np.mean(misses**2)) < most


@pytest.mark.parametrize("times", [(), (80, 160, 240)], ids=["at the end", "on curves"])
def test_a_hump_has_its_top_named_though_the_design_has_a_square(times):
    plain = specs.spec(terms=[specs.term(specs.FLAT), specs.term(specs.FLAT, HEAT, HEAT)])
    world = PLAIN.but(plain=plain, held=SIX, times=times, dose=lambda x: -((x - 22.5) ** 2), run_pace=0)
    conclusion = world.but(effects={HEAT: always(0.0005)}).conclusion()
    (shape,), result = conclusion.result.shapes, conclusion.result
    assert max(result.p_value(0, "effect"), result.p_value(1, "effect")) < 0.01
    assert shape.kind == "hump" and holds(shape.at, 22.5)
    assert "curvature" not in " ".join(conclusion.answer.sentences)


def test_a_response_that_follows_the_setting_at_once_is_found():
    active = growth.Growth((15, 30), lambda x, t: x + 0 * t, lambda x: np.arange(48.0, 241, 48), 4, 8, gain=0.04)
    assert sum(judge(active.experiment(8, seed)).p_values[0, "effect"] < 0.05 for seed in range(8)) == 8


def test_a_few_early_deaths_and_no_later_ones_show_neither_an_effect_nor_a_median():
    def experiment(seed, shares):
        died = np.random.default_rng(seed).uniform(size=240) < np.repeat(shares, 40)
        seen = Observations(np.arange(240) // 40, 0 * died, np.where(died, 48.0, 240), None, ~died, since=240.0 * ~died)
        return growth.held_experiment(SIX, seen, 240, "time")

    verdicts = [judge(experiment(seed, [0.15] * 6)) for seed in range(10)]
    assert all(own.fitted.has_settled for own in verdicts)
    assert sum(own.p_values[0, "effect"] < 0.05 for own in verdicts) <= 1
    sentences = conclusion_of(experiment(0, np.linspace(0.03, 0.4, 6))).answer.sentences
    assert sentences[-1] == "In every run fewer than half got there, so the data show no median time."


def test_an_amount_that_spans_decades_is_found_as_it_would_be_on_the_log_scale():
    means, run = np.array([4, 14, 40, 130, 480, 640, 90]), np.arange(35) // 5
    seen = Observations(run, 0 * run + 100.0, means[run] * np.random.default_rng(0).lognormal(0, 0.25, 35))
    assert judge(growth.held_experiment(range(8, 39, 5), seen, 100, "amount")).p_values[0, "effect"] < 0.05


def test_curves_in_six_runs_show_a_slight_hump_about_as_often_as_their_averages_do():
    world = PLAIN.but(held=SIX, times=(80, 160, 240), animals=5, rate=lambda x: (1 - 0.004 * (x - 23) ** 2) / 240)
    assert sum(judge(world.experiment(seed)).p_values[0, "effect"] < 0.05 for seed in range(16)) >= 8


def test_one_death_in_the_hottest_run_is_no_effect_though_all_the_others_agree_exactly():
    def p_value(alive):
        seen = Observations(np.arange(6), np.full(6, 100.0), np.array([20.0] * 5 + [alive]), np.full(6, 20.0))
        return judge(growth.held_experiment(SIX, seen, 100, "proportion")).p_values[0, "effect"]

    assert p_value(19) > 0.05 > 0.01 > p_value(5)


def test_runs_that_are_far_apart_but_too_few_for_the_test_are_described_as_they_were():
    world = FINAL.but(kind="proportion", held=(20, 22, 24, 26), animals=40, baseline=0, run_drift=0)
    zigzag = world.but(dose=lambda x: np.where(np.isin(x.round(), (20, 24)), -1, 1), effects={HEAT: always(0.05)})
    first, second = zigzag.conclusion().answer.sentences
    assert first.endswith("than chambers usually do by chance: from 0% at 20 °C to 100% at 22 °C.")
    assert "cannot prove" in second
    assert "far more" not in world.conclusion().answer.sentences[0]
    assert "far more" not in zigzag.but(held=(20, 20, 22, 24, 26)).conclusion().answer.sentences[0]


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
