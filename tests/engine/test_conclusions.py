"""What the fits conclude about experiments whose truth is known. `benchmarks/error_rates.py` has the long runs."""

import numpy as np
import pytest

from curveplan.analysis.words.cautions import limits_of, warnings_of
from curveplan.analysis.words.conclusion import Conclusion, conclusion_of
from curveplan.analysis.words.questions import Stretch, looking_back, outside_tried, spans_of, stretch_change
from curveplan.inference.conclude import judge
from curveplan.inference.prediction import predict
from curveplan.model.curves import Curve
from curveplan.model.exposure import Histories
from curveplan.model.packing import from_plain, to_plain
from support import organisms as truths
from support import specs
from support.organisms import FINAL, LARVAE, PLAIN, PUPATION, WINDOW, always, window


def predicted(world, result):
    runs = world.new_runs()
    found = predict(result, Histories.of(world.spec, runs), np.array(world.times, dtype=float))
    return found, np.array([world.expected(run) for run in runs])


def test_a_window_is_found_where_it_is_and_the_future_never_acts():
    found = WINDOW.conclusion()
    result, (surface,) = found.result, found.result.surfaces
    assert (result.model, found.answer.finding) == ("past", "window")
    assert found.answer.sentences[0].startswith("Temperature affects Length (p")
    assert 20 <= found.answer.stretch.start <= 60 and 80 <= found.answer.stretch.end <= 120
    future = result.s[:, None] > result.t + 1e-9
    assert not surface.estimate[future].any() and not surface.clear[future].any()
    assert surface.clear[np.searchsorted(result.s, 72), -1] == 1 and not surface.clear[result.s > 130].any()
    change = stretch_change(result, Stretch(factor="Temperature", by=3, start=36, end=108))
    assert change.lower[-1] < 3 * 48 * 0.005 < change.upper[-1]
    assert warnings_of(result) == [] and ["cannot show a hump" in limit for limit in limits_of(result)] == [True]


@pytest.mark.parametrize("world", [PLAIN, FINAL, FINAL.but(kind="count", baseline=1, run_drift=0.3)])
def test_no_effect_is_seldom_found_where_there_is_none(world):
    verdicts = [judge(world.experiment(seed, "past")).p_values for seed in range(30)]
    assert sum(p[0, "effect"] < 0.05 for p in verdicts) <= 4 and sum(p[0, "timing"] < 0.05 for p in verdicts) <= 4


def test_shares_that_stay_at_zero_for_most_of_a_run_show_no_false_clock():
    late = PLAIN.but(kind="proportion", curve=lambda age: 60 * (age - 0.8), animals=60, run_drift=0, animal_pace=0)
    assert sum(judge(late.experiment(seed)).p_values[0, "effect"] < 0.05 for seed in range(12)) <= 1


def test_degree_days_are_a_clock_and_not_a_window():
    found = LARVAE.conclusion()
    clock = found.result.development
    assert found.answer.finding == "clock" and not found.result.surfaces[0].clear.any()
    assert clock.threshold.lower < truths.THRESHOLD < clock.threshold.upper and clock.is_extrapolated
    assert clock.optimum is None
    true_rate = truths.degree_days(clock.settings) / truths.degree_days(22.5)
    assert clock.rate == pytest.approx(true_rate, rel=0.1)
    prediction, truth = predicted(LARVAE, found.result)
    assert np.nanmean((prediction.mean - truth) ** 2) ** 0.5 < 0.25


@pytest.mark.parametrize(("effect", "finding"), [(always(-0.0012), "size"), (window(-0.006), "window")])
def test_what_the_condition_does_beyond_the_clock_is_named(effect, finding):
    found = LARVAE.but(effects={"Temperature": effect}).conclusion()
    assert (found.result.model, found.answer.finding) == ("development", finding)
    assert found.result.surfaces[0].clear.min() == -1


def test_constant_temperatures_give_the_clock_and_say_that_they_cannot_show_timing():
    world = LARVAE.but(rate=truths.briere, held=(14, 17, 20, 23, 26, 29, 31, 32) * 2)
    result = world.conclusion().result
    assert result.p_value(0, "timing") is None and "cannot show whether timing matters" in limits_of(result)[0]
    assert result.development.optimum.value == pytest.approx(27.3, abs=1.2)


def test_times_to_an_event_use_those_that_never_got_there():
    world = PUPATION.but(plain=PUPATION.plain | {"duration": 230})
    assert 0.1 < world.measure(0).unfinished.mean() < 0.6
    clock = world.conclusion().result.development
    assert clock.threshold.lower < truths.THRESHOLD < clock.threshold.upper
    assert clock.milestone.degree_days.lower < truths.DEGREE_DAYS < clock.milestone.degree_days.upper


@pytest.mark.parametrize(
    "world",
    [
        FINAL.but(effects={"Temperature": window(0.02)}),
        FINAL.but(kind="count", baseline=2, run_drift=0.1, effects={"Temperature": window(0.002)}),
        FINAL.but(kind="proportion", baseline=0, animals=60, run_drift=0.2, effects={"Temperature": window(0.005)}),
    ],
    ids=lambda world: world.kind,
)
def test_one_result_a_run_is_predicted_on_its_own_scale(world):
    result = world.conclusion().result
    prediction, truth = predicted(world, result)
    assert result.t.tolist() == [240] and result.p_value(0, "timing") < 0.05
    assert ((prediction.lower < truth) & (truth < prediction.upper)).sum() >= 5


def test_a_stored_conclusion_predicts_as_before():
    found = LARVAE.conclusion()
    again = from_plain(Conclusion, to_plain(found))
    assert again.answer == found.answer
    np.testing.assert_array_equal(predicted(LARVAE, again.result)[0].upper, predicted(LARVAE, found.result)[0].upper)


def test_runs_that_share_an_average_set_early_against_late_and_say_no_more():
    rng, times = np.random.default_rng(0), np.linspace(0, 240, 41)
    world = FINAL.but(plain=FINAL.plain | {"runs": 15}, effects={"Temperature": window(-0.02, 0, 120)})
    # Hot first, hot last or neither, in incubators of which three ran a little cool.
    curves = [22.5 + (n % 3 - 1) * 3 * np.cos(np.pi * times / 240) - 0.7 * (n < 3) for n in range(15)]
    vars(world)["runs"] = [{"Temperature": Curve(1, times, own + rng.normal(size=41))} for own in curves]
    found = world.conclusion()
    assert found.answer.finding == "order" and not found.result.surfaces[0].clear.any()
    assert found.answer.sentences[-1].endswith("cannot say whether early heat lowers it or late heat raises it.")
    early = stretch_change(found.result, Stretch(factor="Temperature", by=5, start=0, end=120))
    assert np.isnan(early.value).all()


def test_a_slip_of_the_decimal_point_is_pointed_out():
    experiment = WINDOW.experiment()
    experiment.observations.values[200] *= 10
    (warning, *_) = (w for w in warnings_of(conclusion_of(experiment).result) if "typing error" in w)
    assert warning.startswith("Run 3 has a reading of") and "at 144 h" in warning


def test_one_run_that_decides_the_answer_is_named():
    experiment = FINAL.but(held=(20, 21, 22, 20, 21, 22, 20, 30), run_drift=0.3, noise=1).experiment()
    experiment.observations.values[experiment.observations.run == 7] += 5
    assert "Run 8 decides whether Temperature matters" in " ".join(warnings_of(conclusion_of(experiment).result))


def test_a_model_without_a_clock_says_that_it_misses_larvae():
    assert any("let the data choose" in warning for warning in warnings_of(LARVAE.conclusion(model="past").result))


def test_a_clock_that_was_asked_for_and_is_not_there_is_said_to_be_missing():
    result = PLAIN.conclusion(model="development").result
    assert result.model == "past" and warnings_of(result)[0].startswith("The data show no development clock")


def test_every_kind_of_term_is_fitted_together():
    world = WINDOW.but(plain=specs.everything(), times=(80, 160, 240), levels={"Diet": [0, 1.5, 0]}, chamber=0.3)
    found = world.conclusion(model="past")
    clear = [term.label for k, term in enumerate(world.spec.terms) if found.result.p_value(k, "effect") < 0.01]
    assert clear == ["Temperature", "Diet"] and found.answer.sentences[1].startswith("Making it 3 °C warmer")


def test_a_size_that_is_reached_twice_has_two_ages():
    result, times = LARVAE.conclusion().result, np.linspace(0, 210, 106)
    histories = Histories.of(LARVAE.spec, [{"Temperature": Curve.constant(22.5, 240)}])
    found = predict(result, histories, times)
    spans = spans_of(times, found.mean[0], found.lower[0], found.upper[0], 11.8)
    true_sizes = truths.rise_and_fall(np.array([span.best[0] for span in spans]) * truths.degree_days(22.5))
    assert true_sizes == pytest.approx([11.8, 11.8], abs=0.5)
    np.testing.assert_allclose(looking_back(result, histories, times).mean, found.mean)


def test_a_thermostat_that_keeps_time_with_the_grid_is_averaged():
    minutes = np.arange(240 * 60 + 1.0)
    log = Curve(1, minutes / 60, 22 - 2 * np.cos(2 * np.pi * minutes / 15))
    assert Histories.of(PLAIN.spec, [{"Temperature": log}]).settings["Temperature"] == pytest.approx(22, abs=0.01)


def test_two_settings_give_no_threshold_and_no_sure_word_on_those_between():
    found = LARVAE.but(held=(16, 28) * 4).conclusion()
    assert found.result.development.threshold is None
    assert found.answer.sentences[0].endswith(
        "it is faster at 28 °C than at 16 °C, and two settings cannot show the shape between."
    )
    assert "only two settings" in warnings_of(found.result)[0]
    between = Histories.of(LARVAE.spec, [{"Temperature": Curve.constant(22, 240)}])
    assert "the rate there is a guess" in outside_tried(found.result, between)[0]
