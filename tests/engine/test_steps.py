"""Fixed values and few changes, as when trays move between incubators."""

import numpy as np
import pytest

from curveplan import Spec, optimise
from curveplan.analysis.quality.alternatives import by_changes
from curveplan.model.curves import Curve
from curveplan.model.estimability import check
from curveplan.model.spec import Factor
from support import twin
from support.specs import everything, factor, humidity, spec, spline


def test_a_limit_on_changes_alone_is_no_worse_than_with_fixed_values():
    free, fixed = (optimise(spec(factor(0, 11, max_changes=1, **more))) for more in ({}, {"values": [15, 30]}))
    assert free.value <= fixed.value * (1 + 1e-9)


def test_they_combine_with_everything_else():
    given = everything()
    given["factors"][0] = factor(0, 9, values=[15.1, 20, 29.9], max_changes=3, start=20, mean=[18, 27])
    given["factors"][1] = humidity(max_changes=1, start=47.123456789012345)
    design = optimise(given)
    assert twin.broken_limits(given, design.coefficients) == set()
    assert design.value == pytest.approx(twin.value(given, design.coefficients), rel=1e-8)


def test_a_model_that_needs_every_breakpoint_is_not_refused():
    assert check(spec(factor(0, 41, values=[15, 30], max_changes=1), spline(0, 41), runs=41)).witness.shape == (41, 40)


def test_a_narrow_band_far_from_the_middle_is_found():
    given = spec(factor(0, 101, values=[15, 30], mean=[15.5, 16.5]), effort="quick")
    assert twin.broken_limits(given, optimise(given).coefficients) == set()


def test_each_further_change_is_priced():
    given = spec(factor(0, 7, values=[15, 30], max_changes=1), effort="quick")
    design = optimise(given)
    gains = {row["changes"]: row["efficiency"] for row in by_changes(design)["Temperature"]}
    assert list(gains) == [0, 1, 2, 3, 4, None]
    assert (gains[0], gains[1]) == (None, 1)
    two = optimise(Spec(**given).with_factor(design.spec.factors[0].replace(max_changes=2)))
    assert 1.5 < gains[2] == pytest.approx(design.value / two.value, rel=0.01)
    assert gains[2] <= gains[3] <= gains[4] <= gains[None]


@pytest.mark.parametrize(
    ("degree", "settings", "broken"),
    [
        (0, [15, 30, 30], []),
        (0, [15, 30, 15], ["max_changes"]),
        (0, [15, 15, 20], ["values"]),
        (1, [15, 15, 30, 30], ["values", "max_changes"]),
    ],
)
def test_a_given_curve_is_held_against_them(degree, settings, broken):
    curve = Curve(degree, np.linspace(0, 240, 4), np.array(settings, dtype=float))
    assert curve.broken_limits(Factor(**factor(0, 4, values=[15, 30], max_changes=1))) == broken
