"""What is said about a result must be true of it."""

import re
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import curveplan
from curveplan.analysis.words import phrases, tables
from curveplan.analysis.words.account import account_of
from curveplan.analysis.words.answer import answer_of
from curveplan.analysis.words.cautions import check_text, limits_of, may_have_shared
from curveplan.analysis.words.conclusion import FORMAT, conclusion_of, stored_conclusion
from curveplan.analysis.words.differences import simultaneous
from curveplan.analysis.words.methods import methods
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.treatments import treatments_of
from curveplan.formats.answers import findings_of
from curveplan.formats.forecasts import Asked, forecast
from curveplan.inference.observations import Fate, Options
from curveplan.inference.rates import Interval
from curveplan.model.curves import Curve
from curveplan.model.errors import InputError
from curveplan.model.packing import to_plain
from curveplan.web.figures.chosen import every_picture, pictures_of
from curveplan.web.figures.printed import printed
from support.cultures import cultured, grouped, held
from support.organisms import FINAL, PUPATION, WINDOW
from support.specs import FLAT, factor, spec, spline, term

HELD = (15, 18, 21, 24, 27, 30)
EVENTS = PUPATION.but(held=HELD, plain=PUPATION.plain | {"duration": 600})


@cache
def events():
    return EVENTS.conclusion()


def test_noisy_runs_cannot_tell_and_precise_ones_rule_a_large_effect_out():
    noisy, precise = (FINAL.but(held=HELD, run_drift=size, noise=size).conclusion(1) for size in (5, 0.3))
    assert noisy.answer.sentences[0].startswith("These runs cannot tell whether Temperature affects Length")
    assert "could change Length by anything from −" in noisy.answer.sentences[1]
    assert precise.answer.sentences[0].startswith("No effect of Temperature on Length was found")
    assert "changes Length by at most" in precise.answer.sentences[1]
    verdicts = [tables.tests_table(own.result).rows[0][1].split(" (")[0] for own in (noisy, precise)]
    assert verdicts == ["Cannot tell", "Little or not at all"]

    def with_misfit(p):
        return answer_of(replace(precise.result, checks=replace(precise.result.checks, misfit=p))).sentences[0]

    assert with_misfit(3e-24).startswith("The model does not fit these data (p < 0.001)")
    assert with_misfit(0.01).endswith("because the model misses a pattern in the data.")


def test_the_methods_count_what_was_used_and_claim_censoring_only_where_there_was_some():
    experiment, result = EVENTS.experiment(), events().result
    seen = replace(experiment.observations, left_out={"a blank time": 7})
    text = methods(result, logged=False, account=account_of(replace(experiment, observations=seen)))
    assert "90 individuals in 6 runs" in text and "7 rows with a blank time" in text and "censored" not in text
    assert "simultaneous" not in text and "number of terms" not in text
    fate = np.where(np.arange(90) < 2, Fate.DIED, Fate.WAITING)
    seen = replace(seen, unfinished=np.arange(90) < 5, fate=fate)
    text = methods(result, logged=False, account=account_of(replace(experiment, observations=seen)))
    assert "85 had the event, 3 had not when last seen and 2 died first" in text
    assert "The times of 3 individuals were treated as right-censored" in text
    assert "censored" not in methods(result, logged=False) and "not counted" in methods(result, logged=False)


def test_a_check_that_few_runs_cannot_have_is_not_said_to_be_passed():
    assert "too few to look for a pattern" in check_text(FINAL.but(held=HELD[:5]).conclusion().result)


@pytest.mark.parametrize(
    ("name", "noun"),
    [
        *[("Time to pupation", "development"), ("Survival time", "dying"), ("days_to_death", "dying")],
        *[("AdultLifespan", "ageing"), ("Knockdown", "knockdown"), ("Germination", "germination")],
        *[("Time to event", "progress"), ("Time on diet", "progress")],
    ],
)
def test_words_follow_what_was_measured(name, noun):
    result = replace(events().result, name=name)
    assert process_of(result).noun == noun
    said = " ".join([*answer_of(result).sentences, methods(result, logged=False)])
    assert ("develop" in said) == (noun == "development")
    shown = tables.estimates_table(replace(events(), result=result))
    assert ("threshold" in str(shown)) == (noun not in ("dying", "ageing", "knockdown"))


def test_the_tinted_window_is_the_one_in_the_sentence():
    experiment = WINDOW.experiment()
    found = conclusion_of(experiment)
    effect, runs = pictures_of(found, experiment).first
    (tint,) = effect.figure["layout"]["shapes"]
    assert f"{tint['x0']:g} to {tint['x1']:g} h" in found.answer.sentences[0]
    assert len(runs.figure["data"][-1]["x"]) == 12
    rising = replace(found.result, name="Cells")
    falling = replace(rising, measured=replace(rising.measured, mean=-rising.measured.mean))
    assert [process_of(own).noun for own in (rising, falling)] == ["population growth", "decline"]


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((16.1724, 15.21, 17.33), "16.2 15.2 17.3"),
        ((9.134, 8.712, 9.551), "9.1 8.7 9.6"),
        ((1234.5, 987.6, 1543.2), "1,200 1,000 1,500"),
        ((20.3, 0.62, 44.1), "20.3 0.6 44.1"),
        ((0.714, 0.523, 0.902), "0.71 0.52 0.90"),
    ],
)
def test_numbers_are_rounded_to_what_the_interval_supports(numbers, shown):
    assert " ".join(phrases.between(*numbers)) == shown


def test_constant_runs_show_their_data_first_with_a_table_of_means():
    experiment, found = EVENTS.experiment(), events()
    seen = experiment.observations
    assert [own.mean for own in found.treatments] == pytest.approx(np.median(seen.values.reshape(6, -1), axis=1))
    assert tables.means_table(found).rows[0][:3] == ["15", "1", "15"]
    (first,) = pictures_of(found, experiment).first
    drawn = {trace["name"]: len(trace["x"]) for trace in first.figure["data"]}
    assert (drawn["Individuals"], drawn["Runs"]) == (90, 6) and drawn["Estimate"] == drawn["Upper 95%"] > 6
    cut = replace(seen, values=seen.values.clip(max=300), unfinished=seen.values > 300)
    coldest, *_, warmest = treatments_of(replace(experiment, observations=cut))
    assert (coldest.mean, coldest.unfinished, warmest) == (None, 15, found.treatments[-1])
    assert treatments_of(WINDOW.experiment()) == []


def test_a_stored_fit_has_a_tag_and_a_later_one_is_refused_clearly():
    stored = to_plain(events())
    assert stored["format"] == FORMAT and stored_conclusion({k: stored[k] for k in ("result", "answer")}).format == 1
    with pytest.raises(InputError, match=r"stored by a later Curveplan.*upgrade"):
        stored_conclusion(stored | {"format": FORMAT + 1, "result": "something new"})


def said(experiment):
    found = conclusion_of(experiment)
    return found, " ".join(found.answer.sentences[:3])


EIGHT = np.linspace(15, 30, 8)
QUIET = {"outcome": "amount", "typical": 40, "name": "Mass", "unit": "mg", "run_spread": 0.3, "animal_spread": 1}


def test_a_shape_is_named_with_its_landmark_and_two_settings_show_none():
    found, text = said(held(settings=EIGHT, shape="hump", bend_at=23, size=-12, **QUIET))
    assert re.search(r"peaks at 2[23]\.\d+ °C \(2[23]\.\d+ to 23\.\d+\)", text) and text.count(" mg (") == 3
    assert tables.estimates_table(found).rows[0][0] == "Peak" and findings_of(found, []).shapes[0].kind == "hump"
    text = said(held(settings=np.linspace(15, 30, 12), shape="knee above", bend_at=24, size=-12, **QUIET))[1]
    assert re.search(r"changes little up to 2[34].*falls beyond that", text)
    assert "Two settings cannot show its shape" in said(held(settings=(15, 30) * 3, size=5, **QUIET))[1]


def test_a_proportion_says_where_it_passes_a_half():
    text = said(held(settings=EIGHT, outcome="proportion", typical=0.5, size=-0.45, animals=200, name="Males"))[1]
    assert "the proportion of males" in text and re.search(r"It passes 50% at 2[23]", text)


def test_an_open_interval_says_so():
    open_ended = [phrases.estimate_text(Interval(21.5, *ends), "°C") for ends in ((-np.inf, 23), (20, np.inf))]
    assert open_ended == ["21.5 °C (23.0 or less)", "21.5 °C (20.0 or more)"]


def test_a_window_in_age_is_told_as_a_stage_and_drawn_where_it_is_said():
    plain = spec(factor(0, 7), spline(0, 5), hedge=0.2, runs=16, effort="quick")
    runs = curveplan.optimise(plain).runs
    experiment = cultured(plain, runs, axis="age", threshold=12, start=60, end=100, size=-3, run_spread=0.1)
    found, text = said(experiment)
    window = findings_of(found, []).window
    assert window.axis == "age" and (window.start, window.end) == pytest.approx((60, 100), abs=20)
    assert re.search(
        rf"between \d+ and \d+% of \w+, which at 22.5 °C is from {window.start:g} to {window.end:g} h", text
    )
    spells = pictures_of(found, experiment).first[0].figure
    (tint,), line = spells["layout"]["shapes"], spells["data"][-1]
    assert (tint["x0"], tint["x1"]) == (window.start, window.end) and 60 <= line["x"][np.argmin(line["y"])] <= 100


def test_groups_differ_by_so_much_or_are_alike_within_so_much():
    found, text = said(experiment := grouped(truth="degree_days", group_size=-0.2, size=0))
    size, lower, upper = map(
        float, re.search(r"L2 slows \w+ by ([\d.]+)% \(([\d.]+) to ([\d.]+)%\) against L1", text).groups()
    )
    assert lower < 20 < upper < 24 and size == pytest.approx(-found.differences[0].change.value, abs=0.5)
    assert [row[0] for row in tables.levels_table(found.result).rows] == ["Diet: L1", "Diet: L2"]
    assert "Diet was compared within runs" in methods(found.result, logged=False, account=found.account)
    rates = next(own for own in every_picture(found, experiment) if own.label.startswith("Rate")).figure["data"]
    assert len({own["line"]["color"] for own in rates if own["name"] in ("L1", "L2")}) == 2
    asked = Asked(
        runs=[{"Temperature": 24, "Diet": "L2"}, {"Temperature": 24}, {"Temperature": 24, "Diet": "L1"}], times=[120]
    )
    assert np.all(np.diff(np.ravel(forecast(found.result, asked).mean)) > 0)
    with pytest.raises(InputError, match="one of those measured: L1, L2"):
        forecast(found.result, Asked(runs=[{"Temperature": 24, "Diet": "Agar"}]))
    assert re.search(
        r"L1, L2 and L3 are alike in Mass, within ±[123]%", said(grouped(levels=3, group_size=0, **QUIET))[1]
    )
    noisy = grouped(2, group_size=0, **QUIET | {"vial_spread": 10})
    assert "cannot tell whether Diet matters" in said(noisy)[1]


@pytest.mark.parametrize(("group", "opening"), [("sex", "Sex matters"), ("dsRNA", "dsRNA matters")])
def test_a_sentence_that_opens_with_a_plain_heading_has_a_capital(group, opening):
    assert opening in said(grouped(group=group, group_size=-0.3, **QUIET))[1]


def test_many_levels_are_ranked_against_their_average():
    found, text = said(experiment := grouped(levels=20, group="Line", group_size=0.2, vials=1, **QUIET))
    assert "higher" in text and "in L20 than on average" in text
    ranked = pictures_of(found, experiment).first[-1].figure
    assert ranked["layout"]["yaxis"]["ticktext"][-1] == "L20" and np.all(np.diff(ranked["data"][0]["x"]) >= 0)
    assert "L20" in printed(ranked, "svg").decode()


def test_intervals_for_several_differences_are_tukeys():
    rng = np.random.default_rng(0)
    means = rng.standard_normal((4, 200_000)) * np.sqrt(10 / rng.chisquare(10, 200_000))
    means[:, 0] = 0
    found = simultaneous(np.array([means[a] - means[b] for a, b in combinations(range(4), 2)]))
    assert found[:, 2] == pytest.approx(stats.studentized_range.ppf(0.95, 4, 10), rel=0.02)


def test_twin_runs_raise_the_question_of_chambers_and_sharing_widens_the_intervals():
    experiment = held(settings=np.repeat([15, 20, 25, 30], 3), size=3, **QUIET)
    apart, shared = (conclusion_of(replace(experiment, options=Options(shared_chambers=own))) for own in (False, True))
    assert [may_have_shared(own.result, own.account) for own in (apart, shared, events())] == [True, False, False]
    found = [forecast(own.result, Asked(runs=[{"Temperature": 30}])) for own in (apart, shared)]
    assert found[1].upper[0][0] - found[1].lower[0][0] > found[0].upper[0][0] - found[0].lower[0][0]
    assert "shared a chamber" in limits_of(shared.result)[0] + methods(shared.result, logged=False)


def patterned(pattern, heights, height):
    first = factor(0, 2) if pattern["shape"] == "sine" else {"name": "Temperature", "unit": "°C", "fixed": 25}
    own = factor(0, heights + 1, name=height, low=0, high=10, daily={"on": "Temperature"} | pattern)
    terms = [*[term(FLAT)] * (pattern["shape"] == "sine"), term(spline(0, heights + 1), height)]
    return spec(factors=[first, own], terms=terms)


@pytest.mark.parametrize(("size", "words"), [(0, "Swing does what the rates"), (-3, "Swing does more than the rates")])
def test_a_cycle_is_held_against_the_prediction_from_constant_settings(size, words):
    runs = [{"Temperature": mean, "Swing": swing} for mean in (17, 21, 25) for swing in (0, 0, 6, 6)]
    given = {"truth": "optimum", "size": size, "run_spread": 0.05, "animal_spread": 0.2, "pace_spread": 0.005}
    found, text = said(experiment := cultured(patterned({"shape": "sine"}, 1, "Swing"), runs, **given))
    assert words in text and pictures_of(found, experiment).first[0].label.startswith("Cycles")
    misses = [own.seen - own.summed.value for own in found.cycles if own.swing]
    assert (np.mean(misses) < -0.3) == bool(size) and len(tables.cycles_table(found).rows) == 12


def test_a_shock_is_told_by_its_days_and_a_long_one_is_refused_with_the_reason():
    days = np.random.default_rng(0).permuted(np.tile([0.0, 10], (5, 8)), axis=1).T
    runs = [{"Shock": Curve(0, np.linspace(0, 240, 6), own)} for own in days]
    plain = patterned({"shape": "pulse", "at": 12, "hours": 3}, 5, "Shock")
    found, text = said(cultured(plain, runs, size=-8, start=48, end=96, **QUIET))
    assert "most on days 3 and 4" in text and re.search(r"A shock of 10 °C on each such day lowers Mass by [78]", text)
    refused = forecast(found.result, Asked(runs=[{"Temperature": 35, "Shock": 0}]))
    assert refused.mean == [[None]] and "no run had over 3 h. That is too far" in refused.warnings[-1]
