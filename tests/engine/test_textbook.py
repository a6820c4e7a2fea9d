"""A few constant runs, on which a parabola or an analysis of variance must not do better."""

import numpy as np
import pytest

from curveplan.analysis.words.conclusion import conclusion_of
from curveplan.inference.conclude import conclude, judge
from curveplan.inference.observations import Observations
from support import growth, specs
from support.organisms import FINAL, PLAIN, PUPATION, SIX, always, at, holds

HEAT = "Temperature"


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


def test_one_rounded_step_in_the_hottest_run_is_no_effect():
    seen = Observations(np.arange(6), np.full(6, 100.0), np.array([10.0, 10, 10, 10, 10, 11]))
    assert judge(growth.held_experiment(SIX, seen, 100, "amount")).p_values[0, "effect"] > 0.05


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
