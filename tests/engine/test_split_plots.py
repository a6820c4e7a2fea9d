"""Several groups in each chamber, categories with a pace of their own, and events that are seen only at checks."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import f as fisher

from curveplan.inference.conclude import conclude, judge
from curveplan.inference.levels import pace_draws, size_draws
from curveplan.inference.observations import Fate, Labels
from curveplan.inference.peaks import Interval
from curveplan.inference.prediction import draws, predict
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from support import organisms as truths
from support import specs
from support.organisms import FINAL, LARVAE, PUPATION, SIX, SPLIT, TWO_DIETS, always

HEAVIER = {"Liver": {}, "Muscle": {"size": 1.1}}
SLOWER = {"Liver": {}, "Muscle": {"pace": 0.8}}
GROWING = LARVAE.but(held=SIX, vials=2, animals=4, times=tuple(range(40, 241, 40)))
CHECKED = PUPATION.but(plain=specs.spec(duration=720), held=SIX, checked=24)


def changed(experiment, kept=slice(None), **columns):
    return replace(experiment, observations=replace(experiment.observations, **columns).picked(kept))


def labelled(verdict):
    return {verdict.spec.terms[k].label: p for (k, question), p in verdict.p_values.items() if question == "effect"}


def ratio(both):
    return Interval.of(both[1] / both[0])


def held(*settings, **levels):
    columns = {"Temperature": settings} | levels
    return Histories({name: np.array(values, dtype=float)[:, None] for name, values in columns.items()})


def test_a_balanced_split_plot_gets_the_textbook_f_test():
    experiment = SPLIT.but(diets={"Liver": {}, "Muscle": {"effects": {"Temperature": always(0.002)}}}).experiment()
    y = experiment.observations.values.reshape(6, 2, 2, -1).mean(axis=3)
    y, x = y - y.mean(axis=(1, 2), keepdims=True), (np.array(SIX) - 22.5)[:, None, None]
    diet, tilt = y.mean(axis=(0, 2), keepdims=True), x * (x * y).mean(axis=(0, 2), keepdims=True) / (x**2).mean()
    error = ((y - diet - tilt) ** 2).sum() / 16
    expected = [fisher.sf(((own + 0 * y) ** 2).sum() / error, 1, 16) for own in (diet, tilt)]
    found = labelled(judge(experiment))
    # The interaction pays for having been looked for as a curve too.
    assert [found["Diet"], found["Diet × Temperature"] / 1.5] == pytest.approx(expected, rel=1e-4)


def test_a_specialist_and_a_generalist_differ_though_their_slopes_do_not():
    narrow = {"dose": lambda x: 26 - (x - 22.5) ** 2, "effects": {"Temperature": always(0.0008)}}
    world = SPLIT.but(diets={"Liver": {}, "Muscle": narrow}, run_drift=0.5)
    conclusion = world.conclusion()
    assert conclusion.result.p_value(2, "effect") < 0.001
    found = predict(conclusion.result, held(15, 21, 30, Diet=[1, 1, 1])).mean[:, 0]
    assert found == pytest.approx([world.on("Muscle").expected(world.runs[n])[0] for n in (0, 2, 5)], abs=1.5)
    assert "hint" not in " ".join(conclusion.answer.sentences)
    assert re.search(r"respond differently .* from (15 to 22.5|22.5 to 30) °C", " ".join(conclusion.answer.sentences))


@pytest.mark.parametrize("kind", ["amount", "count", "proportion"])
def test_a_group_is_found_against_vials_however_much_the_chambers_differ(kind):
    world = SPLIT.but(diets=HEAVIER, run_drift=6)
    if kind != "amount":
        world = world.but(kind=kind, baseline=1, animals=60, run_drift=0.7, vial_level=0.1)
        world = world.but(diets={"Liver": {}, "Muscle": {"baseline": 2}})
    result = conclude(world.experiment())
    assert result.groups == ["Diet"] and result.p_value(1, "effect") < 0.001
    liver, muscle = draws(result, held(22, 22, Diet=[0, 1]), between_vials=True)[:, 0]
    assert Interval.of(muscle - liver).lower > 0


def test_lost_vials_and_a_missing_group_leave_the_chambers_out_of_the_difference():
    experiment = SPLIT.but(run_drift=8, noise=1, vial_level=0.2).experiment()
    seen = experiment.observations
    kept = ~((seen.run < 2) & (seen.groups["Diet"].codes == 1) | (seen.run == 4) & (seen.vial.codes == 0))
    liver, muscle = draws(conclude(changed(experiment, kept)), held(22, 22, Diet=[0, 1]), between_vials=True)[:, 0]
    difference = Interval.of(muscle - liver)
    assert -1 < difference.lower < 0 < difference.upper < 1


def test_sex_within_vials_is_a_second_group():
    experiment = SPLIT.but(vial_level=3, noise=0.5).experiment()
    seen = experiment.observations
    sex = np.random.default_rng(0).integers(2, size=len(seen.run))
    groups = seen.groups | {"Sex": Labels(["Male", "Female"], sex)}
    found = labelled(judge(changed(experiment, values=seen.values + 0.6 * sex, groups=groups)))
    assert found["Sex"] < 0.001 and min(found["Diet"], found["Diet × Sex"], found["Sex × Temperature"]) > 0.01


def test_a_group_that_fills_whole_chambers_is_tested_against_runs():
    experiment = FINAL.but(held=(18, 22, 26) * 4, run_drift=3, noise=0.1).experiment()
    run = experiment.observations.run
    result = conclude(changed(experiment, groups={"Strain": Labels(["Alps", "Coast"], run // 6)}))
    assert result.groups == result.confounded == ["Strain"] and result.p_value(1, "effect") > 0.05


def test_a_column_that_only_names_the_treatments_takes_nothing_from_them():
    experiment = FINAL.but(held=(18, 22, 26) * 2, effects={"Temperature": always(0.01)}).experiment()
    result = conclude(
        changed(experiment, groups={"Room": Labels(["Cool", "Mild", "Warm"], experiment.observations.run % 3)})
    )
    assert (result.groups, result.confounded) == ([], ["Room"]) and result.p_value(0, "effect") < 0.01


def test_trays_that_shared_a_chamber_are_not_replicates():
    world = FINAL.but(held=(18, 22, 26, 30) * 4, plain=specs.spec(chambers=4), chamber=3, run_drift=0.1, noise=0.3)
    apart, shared = (
        [judge(world.experiment(seed, shared_chambers=is_shared)).p_values[0, "effect"] < 0.05 for seed in range(15)]
        for is_shared in (False, True)
    )
    assert sum(apart) > 10 and sum(shared) <= 2
    with pytest.raises(InputError, match="only 2 chambers"):
        judge(FINAL.but(held=(18, 30) * 3).experiment(shared_chambers=True))


@pytest.mark.parametrize(
    "world", [GROWING, GROWING.but(followed=True), CHECKED.but(vials=2)], ids=["once", "followed", "events"]
)
def test_a_slower_group_has_its_own_pace_and_the_same_threshold(world):
    result = conclude(world.but(diets=SLOWER).experiment())
    assert ratio(pace_draws(result, "Diet")).value == pytest.approx(0.8, abs=0.025)
    assert result.p_value(1, "effect") < 1e-4 and result.p_value(2, "effect") > 0.01
    assert [level.development.threshold.value for level in result.levels] == pytest.approx([8, 8], abs=2)


def test_a_group_with_another_threshold_interacts_with_temperature():
    later = {"Liver": {}, "Muscle": {"rate": lambda x: 1.35 * truths.degree_days(x - 4)}}
    result = conclude(CHECKED.but(diets=later, plain=specs.spec(duration=1200), vials=2).experiment())
    assert result.p_value(2, "effect") < 0.001
    assert [level.development.threshold.value for level in result.levels] == pytest.approx([8, 12], abs=1)


def test_a_category_of_whole_runs_has_a_pace_and_a_size():
    diet = {"name": "Diet", "levels": list(TWO_DIETS)}
    plain = specs.spec(
        factors=[specs.factor(), diet], terms=[specs.term(specs.spline(2, 3)), specs.term(specs.FLAT, "Diet")]
    )
    result = conclude(LARVAE.but(plain=plain, diets={"Liver": {}, "Muscle": {"pace": 0.8, "size": 1.1}}).experiment())
    found = [ratio(own(result, "Diet")).value for own in (pace_draws, size_draws)]
    assert result.p_value(1, "effect") < 0.001 and found == pytest.approx([0.8, 1.1], abs=0.05)


def test_an_event_came_before_the_check_at_which_it_was_seen():
    world = CHECKED.but(run_pace=0, animals=60)
    found = predict(conclude(world.experiment()), held(18, 24, 29)).mean[:, 0]
    assert found == pytest.approx(1 / truths.degree_days(np.array([18, 24, 29])), abs=4)


def test_four_temperatures_show_a_rate_as_often_as_a_line_through_it_does():
    world = CHECKED.but(held=(18, 22, 26, 30))
    assert all(judge(world.experiment(seed)).p_values[0, "effect"] < 0.05 for seed in range(8))


def test_those_that_died_are_not_slow_and_a_run_with_no_event_bounds_the_rate():
    world = CHECKED.but(held=(9, *SIX), run_pace=0.01)
    experiment = world.experiment()
    seen = experiment.observations
    assert seen.unfinished[seen.run == 0].all()
    died = np.arange(len(seen.run)) % 3 == 0
    columns = {
        "values": np.where(died, 720, seen.values),
        "unfinished": seen.unfinished | died,
        "fate": died * Fate.DIED,
    }
    result = conclude(changed(experiment, **columns))
    assert predict(result, held(24)).mean[0, 0] == pytest.approx(1 / truths.degree_days(24), rel=0.04)
    assert result.development.settings[0] == 9 and result.development.upper[0] < 0.35


def test_lifespans_with_early_deaths_get_their_median():
    experiment = PUPATION.but(held=SIX, animals=150).experiment()
    run = experiment.observations.run
    values = 300 * 0.8**run * (np.random.default_rng(0).exponential(size=len(run)) / np.log(2)) ** (1 / 1.5)
    result = conclude(changed(experiment, values=values, unfinished=None))
    assert result.spread_law == "weibull" and result.measured.fitted == pytest.approx(
        300 * 0.8 ** np.arange(6), rel=0.12
    )
