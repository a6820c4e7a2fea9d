import doctest

import numpy as np
import pytest
from hypothesis import assume, given, settings

from curveplan import InputError, Spec, optimise
from curveplan.analysis.quality.alternatives import efficiency_bound
from curveplan.model.design import Design
from curveplan.search import restarts
from support import twin
from support.specs import FLAT, everything, factor, humidity, polynomial, spec, spline, term
from support.strategies import limited_specs

TWO_FACTORS = spec(factors=[factor(0, 5), humidity(2, 9)], terms=[term(spline(0, 3)), term(spline(1, 3), "Humidity")])
CURVED = [term(spline(1, 3)), term(polynomial(1), "Temperature", "Temperature")]
ALL_LIMITS = factor(1, 13, max_rise=2, max_fall=1, start=20, mean=[18, 27], resolution=0.5)


@pytest.mark.parametrize(
    ("given", "at_most"),
    [
        (TWO_FACTORS, 6.4255),  # May et al.
        (spec(factor(0, 5), polynomial(1), runs=4), 8.750001),  # the fdesigns vignette, as are the next two
        (spec(factor(0, 5), polynomial(2), runs=4, criterion="D"), 4.618803),
        (spec(factor(0, 5), polynomial(2), runs=4, criterion="IV", penalty=10), 1.416839),
        (spec(factor(1, 15), spline(2, 7)), 248.57),  # from here on, within 1% of the best that long searches found
        (spec(factor(1, 15), spline(2, 5), runs=7), 154.54),
        (spec(factor(1, 25), {"family": "fourier", "size": 5}), 2.563),
        (spec(factor(1, 19), spline(3, 9), runs=8, criterion="IV", penalty=1e-5), 7.517),
        (spec(terms=CURVED, criterion="D"), 1.548),
        (spec(factor(max_rise=0.125, max_fall=0.125)), 60.06),
        (spec(factor(0, 13, mean=[20, 24]), spline(1, 4), criterion="D"), 1.642),
        (spec(ALL_LIMITS, duration=72), 32.75),
        (spec(beta=spline(1, 4), runs=16, chambers=4, block_by=["chamber", "round"]), 10.678),
        (spec(factor(0, 11, values=[15, 30], max_changes=1)), 79.743),
        (spec(factor(0, 15, values=[15, 20, 30], max_changes=3, start=20), spline(1, 4), runs=16), 16.242),
    ],
)
def test_default_effort_reaches_known_values(given, at_most):
    design = optimise(given)
    assert design.value == pytest.approx(twin.value(given, design.coefficients), rel=1e-8)
    assert design.value <= at_most
    assert twin.broken_limits(given, design.coefficients) == set()


@settings(max_examples=60)
@given(limited_specs())
def test_no_delivered_design_breaks_a_limit_or_its_own_bound(given):
    try:
        design = optimise(given)
    except InputError:
        assume(False)
    assert twin.broken_limits(given, design.coefficients) == set()
    assert design.value == pytest.approx(twin.value(given, design.coefficients), rel=1e-6)
    rival = restarts.search_task(design.spec.model_dump_json(), 5)["value"]
    assert efficiency_bound(design) * design.value <= rival * (1 + 1e-9)


def test_everything_combines_and_kept_runs_come_back_unchanged():
    given = everything()
    design = optimise(given)
    assert design.value == pytest.approx(twin.value(given, design.coefficients), rel=1e-8)
    assert twin.broken_limits(given, design.coefficients) == set()
    assert (design.coefficients["Temperature"][1] == 20).all()
    assert design.result()["coefficients"]["Temperature"][6] == [None] * 8
    assert design.runs[6]["Temperature"](np.array([0.0, 50, 240])).tolist() == [16, 29, 21]
    assert design.coefficients["Diet"][[1, 6], 0].tolist() == [2, 2]


def test_levels_are_balanced():
    factors = [{"name": "Species", "levels": list("abcd")}, {"name": "Diet", "levels": ["x", "y"]}]
    design = optimise(
        spec(
            factors=factors,
            terms=[term(FLAT, *names) for names in (["Species"], ["Diet"], ["Species", "Diet"])],
            runs=8,
        )
    )
    assert len({tuple(row) for row in np.hstack([*design.coefficients.values()])}) == 8
    assert design.value == pytest.approx(1)


def test_a_seed_fixes_the_design_and_more_effort_is_never_worse(monkeypatch):
    monkeypatch.setitem(restarts.CHAINS, "thorough", 10)  # two of its longer chains are enough
    hard = spec(factor(1, 19), spline(2, 7), effort="quick")
    quick, standard, thorough = (optimise(hard | {"effort": effort}) for effort in ("quick", "standard", "thorough"))
    assert quick.value >= standard.value >= thorough.value
    assert optimise(Spec(**hard)).result() == quick.result()
    assert optimise(hard | {"seed": 2}).result() != quick.result()


@pytest.mark.parametrize(
    "given",
    [
        spec(factor(1, 25), polynomial(6)),
        spec(factor(1, 25), spline(3, 12), penalty=1e9),
        spec(factor(low=1e6, high=1e6 + 1), duration=1e-3),
        spec(factor(low=0, high=1e-9, resolution=1e-11)),
        spec(factor(max_rise=1e-3, max_fall=1e-3)),
    ],
)
def test_extreme_scales_still_give_a_good_design(given):
    design = optimise(given | {"effort": "quick"})
    assert efficiency_bound(design) > 0.75


def test_replicates_are_found():
    design = Design(
        Spec(**spec(factor(0, 3), runs=3)), 1.0, {"Temperature": np.array([[15.0, 30], [30, 30], [15, 30]])}
    )
    assert design.replicates == [[3], [], [1]]


def test_the_docstring_example():
    assert doctest.testmod(restarts) == (0, 3)
