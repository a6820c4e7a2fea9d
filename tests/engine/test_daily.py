"""Fixed factors, daily cycles and shocks, and the record of the exposures that were tried."""

import numpy as np
import pytest

from curveplan import InputError, Spec, optimise
from curveplan.analysis.quality.alternatives import review_task
from curveplan.model import daily
from curveplan.model.curves import Curve, run_from
from curveplan.model.estimability import check
from curveplan.model.exposure import Histories
from curveplan.model.packing import from_plain, to_plain
from curveplan.model.tried import FAR, Exposures
from support.specs import FLAT, cycles, shocks, spline, term

PULSE = shocks()["factors"][1]["daily"]
ONE_SHOCK = Curve(0, np.array([0.0, 72, 96, 240]), np.array([0.0, 13, 0]))


def with_base(given, **limits):
    return given | {"factors": [given["factors"][0] | limits, *given["factors"][1:]]}


def test_a_fixed_factor_changes_no_value_and_has_no_coefficients():
    design = optimise(shocks(effort="quick"))
    height = {key: value for key, value in shocks()["factors"][1].items() if key != "daily"}
    assert list(design.coefficients) == ["Shock"]
    assert design.value == optimise(shocks(effort="quick", factors=[height])).value
    assert Spec(**design.spec.plain()) == design.spec


@pytest.mark.parametrize("height", [13, -13])
def test_shocks_are_capped_and_controls_have_none(height):
    shock = {"max_pulses": 2, "values": [0, height], "low": min(0, height), "high": max(0, height)}
    design = optimise(shocks(shock=shock, controls=3, chambers=4, effort="quick"))
    counts, controls = (design.coefficients["Shock"] != 0).sum(axis=1), design.spec.control_runs
    assert (counts.max(), counts[controls].sum(), [n // 4 for n in controls]) == (2, 0, [0, 1, 2])
    assert 0.8 < review_task(design.spec.model_dump_json(), design.result())["efficiency_bound"] <= 1


@pytest.mark.parametrize(("duration", "unit", "hours"), [(240, "h", 1), (10, "d", 24), (14400, "min", 1 / 60)])
def test_the_sum_is_the_same_as_a_curve_as_values_and_on_the_fits_grid(duration, unit, hours):
    spec = Spec(**shocks(duration=duration, time_unit=unit))
    run = run_from(spec, {}) | {"Shock": Curve(0, ONE_SHOCK.times / hours, ONE_SHOCK.coefficients)}
    curve = daily.summed(spec, run, "Temperature")
    assert (curve.times * hours).tolist() == pytest.approx([0, 84, 87, 240])
    assert daily.summed_at(spec, run, "Temperature", np.array([83.9, 84, 87]) / hours).tolist() == [25, 38, 25]
    felt = Histories.of(spec, [{"Shock": run["Shock"]}]).summed(spec, "Temperature")[0]
    assert (set(felt), (felt > 25).mean()) == ({25, 38}, 3 / 240)


@pytest.mark.parametrize("given", [cycles(), shocks()])
def test_a_log_does_not_get_the_pattern_twice(given):
    spec, times = Spec(**given), np.linspace(0, 240, 2401)
    run, log = run_from(spec, {"Swing": 8, "Shock": 13}), Curve(1, times, 24 + np.sin(times))
    run["Temperature"] = daily.without_patterns(spec, run, "Temperature", log)
    felt = Histories.of(spec, [run]).summed(spec, "Temperature")[0]
    assert abs(felt - log((np.arange(len(felt)) + 0.5) * 240 / len(felt))).max() < 0.02


def test_the_sum_keeps_to_the_ramp_rates():
    given = with_base(cycles(effort="quick"), basis=spline(1, 11), max_rise=2.2, max_fall=2.2)
    design = optimise(given | {"terms": [term(spline(1, 3)), term(FLAT, "Swing")]})
    slopes = [np.diff((c := design.summed(n, "Temperature")).coefficients) / np.diff(c.times) for n in range(8)]
    assert 2.15 < max(abs(each).max() for each in slopes) <= 2.2 + 1e-6


@pytest.mark.parametrize(
    ("given", "loc", "words"),
    [
        (shocks({"max_rise": 2}), (1, "daily"), "can follow one of 3 °C for 3 h"),
        (shocks({"max_rise": 60, "max_fall": 4}), (1, "daily"), "or one of 13 °C for 6.5 h"),
        (with_base(cycles(), max_fall=1), (1, "high"), "can follow ±3.8 °C"),
        (with_base(cycles(), within=[0, 35]), (0, "within"), "Keep Temperature to 27, or Swing to 7 °C"),
        (shocks(shock={"daily": PULSE | {"on": "Shock"}}), (1, "daily", "on"), "Choose Temperature"),
        (shocks(shock={"daily": PULSE | {"hours": None}}), (1, "daily"), "needs hours"),
        (shocks(shock={"unit": "K"}), (1, "unit"), "give it in °C"),
        (shocks(shock={"basis": spline(0, 21)}), (1, "basis", "breakpoints"), "from 0 to 12 h"),
        (shocks(shock={"values": [0, 8, 13], "max_pulses": 2}), (1, "max_pulses"), "on or off"),
        (shocks({"low": 20}), (0, "fixed"), "leave out its range"),
    ],
)
def test_what_the_incubator_cannot_do_is_refused_with_what_it_can(given, loc, words):
    with pytest.raises(InputError, match=words) as refusal:
        check(given)
    assert refusal.value.faults[0].loc == ("factors", *loc)


def test_a_short_shock_says_nothing_of_days_at_that_level():
    spec = Spec(**shocks())
    tried = Exposures.of(spec, Histories.of(spec, [{"Shock": ONE_SHOCK}]))
    tried = from_plain(Exposures, to_plain(tried))
    asked = [{"Temperature": 25, "Shock": 0}, {"Temperature": 38, "Shock": 0}, {"Shock": 13}]
    histories = Histories.of(spec, [{"Shock": ONE_SHOCK}, *(run_from(spec, each) for each in asked)])
    assert tried.ratios(spec, histories, np.array([3, 240])).tolist() == [[0, 1], [0, 0], [1, 80], [0, 10]]
    same, mild, held, repeated = tried.beyond(spec, histories)
    assert (same, mild, held.side, held.time, held.tried, repeated.is_unbroken) == (None, None, "above", 240, 3, False)
    assert repeated.ratio > FAR
