"""The next round keeps what was done, uses the fitted clock, and gains about what it says."""

from dataclasses import replace

import numpy as np
import pytest

from curveplan import optimise
from curveplan.analysis.planning.learnt import organism_of, sampling_of
from curveplan.analysis.planning.next_round import HUMBLE, Round, kept_of
from curveplan.inference.conclude import conclude
from curveplan.inference.observations import Experiment, Labels, Observations, Options
from curveplan.inference.rates import Interval
from curveplan.inference.result import Shape, Test, Window
from curveplan.model.curves import Curve
from curveplan.model.errors import InputError
from curveplan.model.estimability import check
from curveplan.model.exposure import Histories
from curveplan.model.spec import Factor
from curveplan.model.tried import stays
from support.organisms import DEGREE_DAYS, FINAL, LARVAE, PUPATION, THRESHOLD, WINDOW
from support.rounds import two_rounds
from support.specs import FLAT, factor, shocks, spec

QUICK = spec(effort="quick")
AT_MIDDLE = 24 * DEGREE_DAYS / (22.5 - THRESHOLD)


def test_the_fitted_clock_is_handed_on_in_the_specs_terms():
    world = LARVAE.but(plain=QUICK | {"hedge": 0.2})
    known = organism_of(world.conclusion().result)
    settings, ages = np.array(known.rate.settings), np.array(known.growth.ages)
    assert known.rate.values == pytest.approx((settings - THRESHOLD) / (22.5 - THRESHOLD), abs=0.07)
    assert known.growth.values == pytest.approx(world.curve(ages / AT_MIDDLE), abs=0.7)
    event = organism_of(PUPATION.but(plain=QUICK | {"duration": 360, "hedge": 0.2}).conclusion().result)
    assert (event.growth, event.stage_length) == (None, pytest.approx(AT_MIDDLE, rel=0.05))


@pytest.mark.parametrize("hedge", [0, 0.2])
def test_a_clocks_predictions_narrow_within_the_stated_range(hedge):
    found = [two_rounds(LARVAE.but(plain=QUICK | {"hedge": hedge}), seed) for seed in range(3)]
    claimed, real = np.median([[claim.clock, predictions] for claim, predictions, _ in found], axis=0)
    assert claimed - 0.05 < real < claimed**HUMBLE + 0.02 < 0.95


def test_without_a_clock_the_effects_narrow_as_the_criterion_says():
    found = [two_rounds(FINAL.but(plain=QUICK, effects=WINDOW.effects), seed) for seed in range(9)]
    assert {claim.clock for claim, _, _ in found} == {None}
    claimed, real = np.median([[claim.effects, stretches] for claim, _, stretches in found], axis=0)
    assert claimed - 0.12 < real < claimed + 0.07 and claimed < 0.95


def result_of(world, done):
    whole, seen = world.experiment(), world.measure(0)
    own = np.isin(seen.run, done)
    part = Observations(seen.run[own], seen.times[own], seen.values[own])
    return conclude(Experiment(whole.spec, whole.histories, part, whole.options))


@pytest.mark.parametrize(
    ("chambers", "done", "fewest", "usual"),
    [
        (None, range(12), 1, 6),
        (4, range(12), 1, 4),
        (4, range(8), 1, 4),
        (4, [0, 1, 2, 3, 4, 5, 6, 8, 9, 10, 11], 1, 5),
    ],
)
def test_only_measured_runs_are_kept_and_they_keep_their_numbers(chambers, done, fewest, usual):
    world = FINAL.but(plain=QUICK | {"chambers": chambers, "hedge": 0.1})
    plan = Round.after(world.spec, world.runs, result_of(world, done))
    assert (sorted(plan.spec.kept), plan.fewest, plan.usual, plan.spec.hedge) == (list(done), fewest, usual, 0)
    assert check(plan.with_runs()).model.spec.runs == len(done) + usual


def test_constant_runs_get_enough_new_ones_to_estimate_the_model():
    world = FINAL.but(held=(15, 20, 25, 30))
    plan = Round.after(world.spec, world.runs, result_of(world, range(4)))
    assert check(plan.with_runs(3)).model.spec.runs == 7
    with pytest.raises(InputError, match=r"cannot estimate the whole model\. Add at least 3 runs"):
        plan.with_runs(2)
    with pytest.raises(InputError, match="500 runs at most"):
        plan.with_runs(497)


def test_a_level_at_which_they_died_is_not_tried_again():
    world = FINAL.but(held=(15, 18, 21, 24, 27, 30))
    whole, run = world.experiment(), np.repeat(np.arange(6), 2)
    alive = np.repeat([0, 17, 18, 19, 15, 0], 2) + np.tile([0, 1], 6)
    for name, counts in (("Survivors", alive), ("Dead", 20 - alive)):
        seen = Observations(run, np.full(12, 240.0), counts.astype(float), np.full(12, 20.0), name=name)
        result = conclude(Experiment(whole.spec, whole.histories, seen, Options(response_kind="proportion")))
        plan = Round.after(world.spec, world.runs, result, seen=seen)
        new = optimise(plan.with_runs().replace(effort="quick")).coefficients["Temperature"][6:]
        assert (plan.not_survived, new.min(), new.max()) == (
            [1, 6],
            pytest.approx(17.6, abs=0.1),
            pytest.approx(27.4, abs=0.1),
        )


@pytest.mark.parametrize(
    "given",
    [
        spec(
            factor(1, 17, max_rise=1, resolution=0.5, exposure=[{"above": 25, "longest": 30, "total": 60}]), hedge=0.2
        ),
        shocks({"exposure": [{"above": 30, "total": 6}]}, chambers=4, block_by=["round"], criterion="D"),
    ],
)
def test_the_search_keeps_to_limits_on_exposure(given):
    design = optimise(given | {"effort": "quick"})
    (limit,), times = design.spec.factors[0].exposure, np.arange(0.05, 240, 0.1)
    longest, total = stays(np.array([design.summed(n, "Temperature")(times) > limit.above + 1e-6 for n in range(12)]))
    assert 0.85 * limit.total < total.max() / 10 <= limit.total + 0.1
    assert longest.max() / 10 <= (limit.longest or 240) + 0.1
    assert not any(run[f.name].broken_limits(f) for run in design.runs for f in design.spec.varied)


def test_a_long_log_is_kept_as_the_fit_read_it():
    world, times = FINAL.but(plain=QUICK), np.r_[0, 1e-9, np.linspace(0.01, 240, 20_000)]
    runs = [{"Temperature": Curve(1, times, run["Temperature"](times) + np.sin(times))} for run in world.runs]
    kept = kept_of(world.spec, runs, result_of(world, range(12)))
    again = [
        {"Temperature": Curve.from_setting(world.spec.factors[0], 240, run.settings["Temperature"])} for run in kept
    ]
    check(world.spec.replace(kept_runs=kept))
    np.testing.assert_allclose(*(Histories.of(world.spec, own).settings["Temperature"] for own in (again, runs)))


def test_the_sampling_plan_is_taken_from_shared_times_only():
    seen = WINDOW.but(plain=QUICK).measure(0)
    assert sampling_of(WINDOW.spec, seen).plain() == {"times": list(range(24, 241, 24)), "animals": 8}
    assert sampling_of(WINDOW.spec, Observations(seen.run, seen.times - seen.run / 10, seen.values)) is None


def test_the_new_runs_go_where_a_fitted_knee_lies():
    world = FINAL.but(plain=spec(factor(0, 2), FLAT, runs=8, effort="quick"))
    plain = replace(world.conclusion().result, window=None, tests=[Test(0, "effect", 0.001)])
    knee = replace(plain, shapes=[Shape(0, "knee above", 0.9, Interval(25, 23, 27))])

    def near_the_knee(result):
        design = optimise(Round.after(world.spec, world.runs, result).with_runs(6))
        return (abs(design.coefficients["Temperature"][8:] - 25) < 3.5).sum()

    assert near_the_knee(knee) >= 2
    assert near_the_knee(replace(knee, tests=[Test(0, "effect", 0.3)])) == 0, "an unclear shape is not chased"


def test_a_window_in_age_is_handed_on_for_the_middle_of_the_range():
    result = LARVAE.but(plain=QUICK | {"hedge": 0.2}).conclusion().result
    windows = [organism_of(replace(result, window=Window(0, axis, 60, 120, 240, 18))).window for axis in ("age", None)]
    slower = (18 - THRESHOLD) / (22.5 - THRESHOLD)
    assert (windows[0].axis, windows[0].end) == ("age", pytest.approx(120 * slower, rel=0.08))
    assert windows[1].plain() == {"axis": "time", "start": 60, "end": 120}


def test_groups_found_in_the_measurements_go_into_the_next_round_unless_known_only_afterwards():
    world = FINAL.but(plain=QUICK)
    seen, result = world.measure(0), world.conclusion().result
    labels = {"Diet": np.arange(len(seen.run)) % 2, "Morph": np.arange(len(seen.run)) // 2 % 2}
    groups = {name: Labels(["a", "b"], codes) for name, codes in labels.items()}
    wide = result.spec.replace(
        factors=[*world.spec.factors, *(Factor(name=name, levels=["a", "b"]) for name in labels)]
    )
    seen, result = replace(seen, vial=groups["Diet"], groups=groups), replace(result, spec=wide, groups=[*labels])
    assert [group.name for group in Round.after(world.spec, world.runs, result, None, seen).spec.groups] == ["Diet"]
