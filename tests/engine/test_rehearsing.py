"""Simulated organisms do what was asked of them, and the power curve recovers a known power."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import curveplan
from curveplan.analysis.planning.cultures import Culture
from curveplan.analysis.planning.expectations import Expectation, settled
from curveplan.analysis.planning.power_curve import Size
from curveplan.analysis.planning.prospects import first_estimate, prospects_of
from curveplan.analysis.planning.sizes import FIRST_LOOK, Study
from curveplan.analysis.planning.trials import Trial, trial_of
from curveplan.formats.simulated import simulated_csv
from curveplan.model.curves import Curve
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.spec import Spec
from support.specs import FLAT, factor, spec, term

SPEC = Spec.model_validate(spec())
QUIET = {"run_spread": 0, "pace_spread": 0, "animals": 4000}
SHOCK = factor(0, 3, name="Shock", low=0, high=10, daily={"on": "Temperature", "shape": "pulse", "at": 12, "hours": 3})
DIETS = {
    "groups": [{"name": "Diet", "levels": ["Liver", "Muscle"]}],
    "sampling": {"times": [120, 240], "animals": 5, "vials": 2},
}


@cache
def design():
    return curveplan.optimise(spec(effort="quick"))


def measured(curves, plain=SPEC, **given):
    own = plain.replace(runs=len(curves))
    runs = [{"Temperature": c if isinstance(c, Curve) else Curve.constant(c, 240)} for c in curves]
    expected = settled(own, Expectation(**{"truth": "window"} | QUIET | given))
    return Culture(own, Histories.of(own, runs), expected).measure(np.random.default_rng(0))


def heat(start, end):
    return Curve(0, np.array([0, start, end, 240.0]), np.array([22.5, 30, 22.5]))


@pytest.mark.parametrize(
    ("given", "typical", "size"),
    [
        ({"outcome": "amount", "typical": 40}, 40, 3),
        ({"outcome": "count", "typical": 30}, 30, -10),
        ({"outcome": "proportion", "typical": 0.7}, 0.7, -0.3),
        ({"outcome": "time", "stage_length": 150}, 150, 20),
        ({"times": [240], "typical": 14}, 14, 2),
    ],
)
def test_a_window_changes_the_result_by_its_size_and_other_times_do_nothing(given, typical, size):
    seen = measured([22.5, heat(40, 90), heat(100, 200)], **given, size=size, start=40, end=90)
    values = seen.values if seen.totals is None else seen.values / seen.totals
    means = [values[seen.run == n].mean() for n in range(3)]
    assert means == pytest.approx([typical, typical + size, typical], rel=0.025 if seen.totals is None else 0.06)


def test_the_future_never_acts():
    seen = measured([22.5, heat(120, 180)], truth="degree_days", times=[110, 240], size=3, start=120, end=180)
    early, late = (
        np.diff([seen.values[(seen.run == n) & (seen.times == t)].mean() for n in (0, 1)]) for t in (110, 240)
    )
    assert abs(early) < 0.05 < 2.9 < late


def test_clocks_follow_their_threshold_and_optimum_even_outside_the_range():
    known = {"outcome": "time", "size": 0, "stage_length": 100, "stage_setting": 20, "threshold": 10}
    seen = measured([12, 15, 20, 30, 35], truth="degree_days", **known)
    assert [np.median(seen.values[seen.run == n]) for n in range(5)] == pytest.approx([240, 200, 100, 50, 40], rel=0.01)
    assert seen.unfinished[seen.run == 0].all()
    seen = measured([23, 25, 27], truth="optimum", optimum=25, **known)
    assert np.argmin([np.median(seen.values[seen.run == n]) for n in range(3)]) == 1


def test_what_the_spec_knows_is_the_default():
    known = {"threshold": 5, "stage_length": 200, "stage_setting": 25}
    plain = Spec.model_validate(spec(organism=known, sampling={"times": [100, 180], "animals": 3}))
    own = settled(plain, Expectation(truth="degree_days"))
    assert own.plain().items() >= (known | {"times": [100, 180], "animals": 3, "stage_ends": True}).items()
    seen = measured([15, 30], plain, truth="degree_days", animals=None)
    assert list(zip(seen.run, seen.times, strict=True))[::3] == [(0, 100), (0, 180), (1, 100)]


def test_an_event_is_noted_at_the_next_check():
    seen = measured([15, 30], truth="degree_days", outcome="time", times=[60, 120, 180])
    assert (set(seen.values[seen.run == 0]), seen.unfinished[seen.run == 0].all()) == ({180}, True)
    assert np.median(seen.values[seen.run == 1]) == 120


@pytest.mark.parametrize(
    ("given", "field"),
    [
        ({"term": 1}, "term"),
        ({"start": 100, "end": 50}, "end"),
        ({"end": 300}, "end"),
        ({"times": [20, 40], "start": 50, "end": 60}, "start"),
        ({"times": [300]}, "times"),
        ({"times": [0]}, "times"),
        ({"times": []}, "times"),
        ({"animals": 50_000}, "animals"),
        ({"animal_spread": 0, "run_spread": 0}, "animal_spread"),
        ({"outcome": "proportion", "typical": 70}, "typical"),
        ({"outcome": "proportion", "size": 0.4}, "size"),
        ({"outcome": "count", "size": -30}, "size"),
        ({"outcome": "time", "run_spread": 1e6}, "run_spread"),
        ({"outcome": "count", "truth": "optimum"}, "truth"),
        ({"truth": "fitted"}, "truth"),
        ({"truth": "degree_days", "threshold": 31}, "threshold"),
        ({"truth": "optimum", "threshold": 20, "optimum": 18}, "optimum"),
    ],
)
def test_an_impossible_expectation_is_refused_at_its_field(given, field):
    with pytest.raises(InputError) as refusal:
        settled(SPEC, Expectation(**{"truth": "window"} | given))
    assert refusal.value.faults[0].loc == (field,)


@pytest.mark.parametrize(
    "given",
    [
        {"truth": "degree_days", "name": "Length", "unit": "mm"},
        {"outcome": "amount", "name": "Time", "typical": 3e-5},
        {"outcome": "amount", "name": "=Run 3", "unit": "a, b"},
        {"outcome": "count", "typical": 0.8, "name": "Eggs"},
        {"outcome": "proportion", "name": "Dead"},
        {"truth": "degree_days", "outcome": "time", "stage_length": 200, "name": "Days"},
    ],
)
def test_a_trial_gives_the_p_values_of_its_files_analysis(given):
    own = settled(design().spec, Expectation(**{"truth": "window", "seed": 5} | given))
    culture = Culture(design().spec, Histories.of(design().spec, design().runs), own)
    trial = trial_of(culture, np.random.default_rng(5))
    real = curveplan.analyse(design(), simulated_csv(design(), own), response_kind=own.options.response_kind)
    assert {test.question: test.p_value for test in real.tests if test.question != "beyond"} == pytest.approx(
        trial.p_values, rel=1e-3
    )


def rehearsed(noncentrality, plain=SPEC, seed=0):
    """A whole rehearsal in which an F test stands in for the fit, so that the true power is known at every size."""
    study, rng = Study(plain, settled(plain, Expectation(truth="window"))), np.random.default_rng(seed)

    def run(orders):
        for order in orders:
            size, more = order.size, [order.vials] * (order.vials > 1)
            draws = rng.noncentral_f(3, size.runs - 5, noncentrality(*size, *more), order.count)
            for p in stats.f.sf(draws, 3, size.runs - 5):
                yield Trial(size, dict.fromkeys(study.expected.questions(plain), p), vials=order.vials)

    first = list(run(study.glance_orders() + study.first_orders()))
    return prospects_of(study, first + list(run(study.second_orders(first))))


def true_power(noncentrality, runs, animals):
    return stats.ncf.sf(stats.f.isf(0.05, 3, runs - 5), 3, runs - 5, noncentrality(runs, animals))


@pytest.mark.parametrize(("strength", "between_animals"), [(0.8, 5), (6, 20), (5, 2)])
def test_the_power_curve_recovers_a_known_power(strength, between_animals):
    def noncentrality(runs, animals):
        return strength * runs / (1 + between_animals / animals)

    covered, misses = [], []
    for seed in range(3):
        found = rehearsed(noncentrality, seed=seed)
        for own in (found.own, *found.by_runs[::4], *found.by_animals[::4]):
            covered.append(own.lower - 0.01 <= true_power(noncentrality, own.runs, own.animals) <= own.upper + 0.01)
        misses.append(true_power(noncentrality, found.runs_needed.number, 5) - 0.8)
    assert np.mean(covered) > 0.85
    assert -0.07 < np.mean(misses) < 0.1


def test_it_says_when_animals_cannot_help_and_when_nothing_tried_is_enough():
    assert "More animals alone cannot get there" in rehearsed(lambda runs, _: 0.6 * runs).answer[-1]
    weak = rehearsed(lambda runs, _: 0.05 * runs)
    assert (weak.runs_needed.number, weak.animals_needed.number) == (None, None)
    assert "No number of runs that was tried reaches 80%: 60 give" in weak.answer[1]


def test_runs_too_few_to_test_are_pointed_to_a_larger_design():
    plain = Spec.model_validate(spec(runs=5))
    trials = [Trial(Size(5, 5), {"effect": None, "timing": None})] * 9
    trials += [Trial(Size(12, 5), {"effect": 0.01, "timing": 0.5})] * 9
    found = prospects_of(study := Study(plain, settled(plain, Expectation(truth="window"))), trials)
    assert (found.question, found.runs_needed, first_estimate(study, trials)) == ("effect", None, None)
    assert ["cannot show" in found.answer[0], "With 12 runs" in found.answer[1]] == [True, True]


def test_a_design_that_was_given_whole_is_repeated():
    kept = [{"run": n + 1, "settings": {"Temperature": 15.0 + n}} for n in range(12)]
    plain = Spec.model_validate(spec(factors=[factor()], terms=[term(FLAT)], kept_runs=kept))
    found = rehearsed(lambda runs, _: 0.45 * runs, plain)
    assert [own.runs for own in found.by_runs] == [12, 24, 36, 48, 60]
    assert "36 runs" in found.answer[1]
    assert "this design 3 times over" in found.answer[1]


def test_the_work_limit_counts_animals():
    few, many = (
        Study(SPEC, settled(SPEC, Expectation(truth="window", outcome="time", animals=n))) for n in (10, 15000)
    )
    assert many.cost(12) > 20 * few.cost(12)
    assert many.budget / many.cost(12) < few.budget / few.cost(12) / 5
    for study in (few, many):
        work = sum(order.count * study.cost(*order.size) for order in study.first_orders())
        assert work == pytest.approx(FIRST_LOOK * study.budget, rel=0.15)


def test_bends_and_stages_act_only_where_they_were_put():
    final = {"outcome": "amount", "typical": 40, "size": -8, "start": 0, "end": 240}

    def means(curves, **given):
        seen = measured(curves, **final | given)
        return pytest.approx(np.bincount(seen.run, seen.values) / np.bincount(seen.run), abs=0.25)

    assert means([15, 26, 28, 30], shape="knee above", bend_at=26) == [40, 40, 36, 32]
    assert means([15, 20, 25, 30], shape="hump", bend_at=25) == [32, 38, 40, 38]
    # With a threshold of 7.5, a run at 15 takes twice as long as one at 22.5.
    late = [Curve(0, np.array([0, start, 240.0]), np.array([15, 30.0])) for start in (80, 120)]
    assert means(late, axis="age", threshold=7.5, start=40, end=60) == [32, 48]


def test_shocks_and_cycles_reach_the_clock_and_a_shock_acts_on_its_days():
    plain = Spec.model_validate(spec(factors=[factor(), SHOCK], terms=[term(FLAT), term(FLAT, "Shock")]) | {"runs": 3})
    heights = [[0, 0], [10, 0], [0, 10]]
    runs = [
        {"Temperature": Curve.constant(20, 240), "Shock": Curve(0, np.array([0, 120, 240.0]), np.array(own, float))}
        for own in heights
    ]
    own = settled(plain, Expectation(truth="degree_days", threshold=10, start=0, end=120))
    culture = Culture(plain, Histories.of(plain, runs), own)
    assert (own.term, own.size) == (1, -1) and culture.exposure[:, -1] == pytest.approx([0, 1, 0])
    assert culture.ages[:, -1] / culture.ages[0, -1] == pytest.approx([1, 1 + 15 / 240, 1 + 15 / 240], abs=1e-3)


def test_each_group_has_its_vials_in_every_run():
    plain = Spec.model_validate(spec(**DIETS))
    seen = measured([20, 25], plain, outcome="amount", size=0, group_size=-0.2, vial_spread=0, animals=500)
    assert np.bincount(seen.run * 4 + seen.vial.codes).tolist() == [500] * 8
    assert np.bincount(seen.groups["Diet"].codes, seen.values) / 2000 == pytest.approx([10, 8], abs=0.1)


@pytest.mark.parametrize(("between_runs", "best"), [(0.8, "chambers"), (0, None)])
def test_it_says_what_would_help_most(between_runs, best):
    def noncentrality(runs, animals, vials=1):
        return 0.6 * runs / (between_runs + (1 - between_runs) * (0.9 + 0.5 / animals) / vials)

    found = rehearsed(noncentrality, Spec.model_validate(spec(**DIETS)))
    ways = {"chambers": (24, 5, 1), "vials": (12, 5, 2), "animals": (12, 10, 1)}
    for name, (runs, animals, vials) in ways.items():
        truth = true_power(lambda n, m, vials=vials: noncentrality(n, m, vials), runs, animals)
        assert found.doubled[name].lower - 0.02 < truth < found.doubled[name].upper + 0.02
    assert found.helps_most in (best, "chambers") and "twice the vials" in found.answer[-1]
