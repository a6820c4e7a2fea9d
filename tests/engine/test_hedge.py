"""Designs that give up some efficiency to learn the development clock."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline

from curveplan import InputError, Spec, optimise
from curveplan.analysis.quality.alternatives import review_task
from curveplan.model.clock_precision import PACE, LinearClock, clock_variance
from curveplan.model.curves import Curve
from curveplan.model.feasible import random_runs
from curveplan.model.limits import feasible_sets
from curveplan.model.matrix import Model
from curveplan.model.organism import guess_of
from curveplan.search import restarts
from curveplan.search.drafts import draft
from curveplan.search.hedge import clock_tables, new_knowledge
from curveplan.search.kernels.clock import run_information
from curveplan.search.kernels.jit import entry
from support import twin
from support.specs import FLAT, everything, factor, humidity, spec, spline, term
from support.strategies import limited_specs

ORGANISMS = [
    None,
    {"threshold": 2, "stage_length": 30, "stage_setting": 8},
    {"optimum": 6},
    {"rate": {"settings": [-5, 3, 12], "values": [-0.1, 1, 1.4]}, "growth": {"ages": [0, 9, 40], "values": [1, 8, 6]}},
]


def hedged(**more):
    return spec(hedge=0.2, effort="quick") | more


def check_promises(given, design):
    unhedged = optimise(given | {"hedge": 0})
    assert twin.broken_limits(given, design.coefficients) == set()
    assert design.value == pytest.approx(twin.value(given, design.coefficients), rel=1e-6)
    assert design.hedge == {
        "unhedged_value": unhedged.value,
        "efficiency_kept": unhedged.value / design.value,
        "clock_variance": pytest.approx(clock_variance(design.spec, design.runs)),
        "unhedged_clock_variance": pytest.approx(clock_variance(design.spec, unhedged.runs)),
    }
    assert design.hedge["efficiency_kept"] >= 1 - given["hedge"] - 1e-12
    assert design.hedge["clock_variance"] <= design.hedge["unhedged_clock_variance"]


@settings(max_examples=15)
@given(
    limited_specs(),
    st.sampled_from([0.001, 0.1, 0.5]),
    st.sampled_from(ORGANISMS),
    st.sampled_from([None, {"times": [0]}, {"times": [48], "animals": 30}, {"times": list(range(49))}]),
)
def test_no_hedged_design_breaks_a_limit_or_its_promised_efficiency(given, hedge, organism, sampling):
    given = given | {"hedge": hedge, "organism": organism, "sampling": sampling}
    try:
        design = optimise(given)
    except InputError:
        assume(False)
    check_promises(given, design)


@pytest.mark.parametrize(
    ("given", "at_most"),
    [
        (hedged(), 0.15),
        (hedged(criterion="D", chambers=4, block_by=["chamber", "round"], runs=16), 0.15),
        (hedged(factors=[factor(0, 11, values=[15, 20, 25, 30], max_changes=3)], criterion="IV"), 0.1),
        (hedged(factors=[factor(0, 2)], terms=[term(FLAT)]), 0.1),
        (everything(hedge=0.2), 0.6),
    ],
)
def test_a_hedge_buys_much_of_the_clock(given, at_most):
    design = optimise(given)
    check_promises(given, design)
    assert design.hedge["clock_variance"] < at_most * design.hedge["unhedged_clock_variance"]


def test_nothing_is_given_up_where_nothing_can_be_gained():
    design = optimise(hedged(factors=[factor(0, 11, values=[15, 30], max_changes=1)]))
    assert design.hedge["efficiency_kept"] == pytest.approx(1, abs=0.002)


def test_a_seed_fixes_the_design_and_more_effort_is_never_worse():
    text = Spec(**hedged()).model_dump_json()
    chains = [restarts.search_task(text, index) for index in reversed(range(10))][::-1]
    quick, standard, more = (restarts.best_result(chains[:count]) for count in (2, 8, 10))
    assert optimise(hedged()).result() == quick
    for less, greater in ((quick, standard), (standard, more)):
        assert greater["value"] <= less["value"]
        if less["value"] <= greater["hedge"]["unhedged_value"] / 0.8:
            assert greater["hedge"]["clock_variance"] <= less["hedge"]["clock_variance"]


def test_each_design_is_best_for_what_it_was_told():
    told = [
        hedged(),
        hedged(organism={"threshold": 12, "stage_length": 60}),
        hedged(sampling={"times": [60, 70, 80], "animals": 20}),
    ]
    designs = [optimise(given) for given in told]
    variances = [[clock_variance(Spec(**given), design.runs) for design in designs] for given in told]
    assert np.argmin(variances, axis=1).tolist() == [0, 1, 2]


def test_kept_runs_steer_the_new_ones_to_the_settings_that_are_missing():
    def cold_share(settings):
        kept = [{"run": n + 1, "settings": {"Temperature": setting}} for n, setting in enumerate(settings)]
        design = optimise(hedged(runs=16, kept_runs=kept, hedge=0.3))
        return np.mean([abs(run["Temperature"](np.arange(240.0)) - 19.5) < 3 for run in design.runs[8:]])

    assert cold_share(np.linspace(23, 29, 8)) > 2 * cold_share(np.linspace(16, 22, 8))


def test_a_design_given_whole_is_only_scored():
    first = optimise(hedged())
    again = optimise(first.spec.replace(kept_runs=first.as_kept()))
    assert again.hedge["clock_variance"] == pytest.approx(first.hedge["clock_variance"])
    assert review_task(first.spec.model_dump_json(), first.result())["hedge"] == first.hedge


@pytest.mark.parametrize(
    "organism",
    [{"stage_length": 1e-12}, {"stage_length": 1e12}, {"optimum": -1e12}, {"threshold": 29.999}, {"optimum": 1e12}],
)
def test_an_unlikely_organism_still_gives_a_design(organism):
    assert 0 < draft(Spec(**hedged(organism=organism))).hedge["clock_variance"] < np.inf


def test_the_guess_follows_what_is_known():
    def rates(**known):
        parsed = Spec(**spec(organism=known))
        return guess_of(parsed, parsed.factors[0]).rates

    assert rates()[[0, 64, 128]] == pytest.approx([0.4, 1, 1.6])
    assert rates(threshold=5, stage_length=120, stage_setting=30)[[0, 128]] == pytest.approx([0.8, 2])
    assert rates(optimum=26.25).argmax() == 96


def test_rows_are_the_derivatives_of_the_clock():
    linear, s = LinearClock(Spec(**spec())), np.linspace(0, 1, 4001)
    setting = 0.3 * np.sin(5 * s) - 0.4
    splines = BSpline(np.arange(-3, 8) / 4, np.eye(7), 3)((setting + 1) / 2)

    def response(change):
        ages = cumulative_trapezoid(1 + 0.6 * setting + splines @ change, s, initial=0)
        return 1 / (1 + np.exp((0.5 - np.interp(linear.times, s, ages)) / 0.11))

    slopes = np.array([(response(1e-5 * one) - response(-1e-5 * one)) / 2e-5 for one in np.eye(7)]).T
    rows = linear.rows(setting[None], s, np.full(len(s), 1 / 4000))[0]
    np.testing.assert_allclose(rows[:, :PACE], slopes, atol=2e-3)


@entry
def compiled_information(clock, x, rows, out):
    run_information(clock, x, rows, out)


@pytest.mark.parametrize("degree", range(4))
def test_the_compiled_information_matches_the_plain_one(degree):
    factors, terms = [humidity(0, 2), factor(degree, 8)], [term(FLAT, "Humidity"), term(spline(1, 2))]
    parsed = Spec(**spec(factors=factors, terms=terms, organism={"stage_length": 150}))
    x, linear = random_runs(feasible_sets(parsed), 1, np.random.default_rng(degree))[0], LinearClock(parsed)
    known = new_knowledge(1, len(linear.times), linear.prior)
    compiled_information(clock_tables(Model(parsed), linear), x, known.rows, known.trial)
    plain = linear.information([Curve.in_basis(parsed.factors[1], 240, 22.5 + 7.5 * x[1:])]) - linear.prior
    np.testing.assert_allclose(known.trial, plain, atol=5e-3 * plain.max())


@pytest.mark.parametrize("given", [spec(name="Flies"), hedged(), spec(factor(0, 11, values=[15, 30], max_changes=2))])
def test_a_draft_keeps_the_limits_and_is_near_the_design(given):
    first = draft(Spec(**given))
    assert first.spec == Spec(**given)
    assert twin.broken_limits(given, first.coefficients) == set()
    assert first.value == pytest.approx(optimise(given | {"effort": "quick"}).value, rel=0.05)


def test_a_draft_declines_a_large_problem_and_refuses_an_impossible_one():
    assert draft(Spec(**spec(factor(1, 200), runs=48))) is None
    for impossible in (spec(runs=3), spec(terms=[term(FLAT, "Light")])):
        with pytest.raises(InputError):
            draft(Spec(**impossible))


def test_a_search_for_an_unknown_optimum_covers_the_range():
    terms, known = (
        [term(FLAT), term(FLAT, "Temperature", "Temperature")],
        {"kind": "hump", "at": 22.5, "give_or_take": 5},
    )
    design = optimise(spec(factor(0, 2), terms=terms, runs=8, hedge=0.4, organism={"shape": known}))
    assert np.diff(np.sort(np.r_[15, design.coefficients["Temperature"][:, 0], 30])).max() < 4.5
