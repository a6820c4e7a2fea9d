import pytest

from curveplan import InputError, Spec, optimise
from curveplan.analysis.quality.advice import misalignments, suggested_penalty, unpenalised_effects
from curveplan.model.estimability import check
from support.specs import FLAT, factor, humidity, polynomial, spec, spline, term

BREAKPOINTS = ("factors", 0, "basis", "breakpoints")
CONSTANT_RUNS = [{"run": n + 1, "settings": {"Temperature": 15 + 3 * n}} for n in range(5)]
CURVED = [term(spline(1, 2)), term(FLAT, "Temperature", "Temperature")]


def limit(key):
    return ("factors", 0, key)


@pytest.mark.parametrize(
    ("given", "loc", "words"),
    [
        (spec(runs=4), ("runs",), ["at least 5 runs"]),
        (
            spec(runs=6, chambers=3, block_by=["chamber", "round"]),
            ("runs",),
            ["at least 9 runs", "chambers and rounds"],
        ),
        (spec(runs=7, kept_runs=CONSTANT_RUNS), ("runs",), ["at least 8 runs", "5 kept"]),
        (spec(runs=2, penalty=1), ("runs",), ["at least 3 runs", "penalty does not act"]),
        (spec(beta=spline(1, 6), runs=5, penalty=1), ("runs",), ["at least 7 runs", "degree 2"]),
        (spec(chambers=1, block_by=["round"]), ("block_by",), ["No number of runs"]),
        (spec(block_by=["chamber"]), ("chambers",), ["number of chambers"]),
        (spec(factor(0, 3), spline(0, 5), runs=3), BREAKPOINTS, ["too few breakpoints", "5 equally spaced"]),
        (spec(factor(0, [0, 10, 20, 30, 240]), spline(0, 5)), BREAKPOINTS, ["wrong places"]),
        (spec(factor(0, 2), polynomial(1)), ("terms", 0, "basis"), ["constant through a run"]),
        (spec(factor(1, [0, 100, 50, 240])), BREAKPOINTS, ["increasing"]),
        (spec(factor(1, [0, 50, 200])), BREAKPOINTS, ["240"]),
        (spec(factor(1, 10**9)), BREAKPOINTS, ["at most 500"]),
        (spec(factor(4, 9)), ("factors", 0, "basis"), ["degree is 0"]),
        (spec(factor(low=30)), limit("high"), ["empty"]),
        (spec(factor(low=float("nan"))), limit("low"), ["Low"]),
        (spec(factor(low=-1e308, high=1e308)), limit("low"), ["at least"]),
        (spec(runs=True), (), ["true or false"]),
        (spec(colour="red"), ("colour",), ["not a known key"]),
        (spec(terms=[term(FLAT, "Temprature")]), ("terms", 0, "factors"), ["Did you mean “Temperature”"]),
        (spec(terms=[term(FLAT), term(polynomial(1))]), ("terms", 1, "factors"), ["twice"]),
        (spec(factors=[factor(), humidity()]), ("factors", 1, "name"), ["No effect uses Humidity"]),
        (spec(factor(start=5)), limit("start"), ["start", "range"]),
        (spec(factor(start=20.25, resolution=0.5)), limit("start"), ["start", "resolution"]),
        (spec(factor(start=15, max_rise=0.01, mean=[25, 30])), limit("mean"), ["mean", "start", "max_rise", "16.2"]),
        (spec(factor(start=30, max_fall=0.01, mean=[15, 20])), limit("mean"), ["mean", "max_fall"]),
        (spec(factor(mean=[31, 35])), limit("mean"), ["mean", "range"]),
        (spec(factor(mean=[22, 22])), limit("mean"), ["same average"]),
        (spec(factor(0, 5, mean=[20.1, 20.2], resolution=1)), limit("mean"), ["mean", "resolution"]),
        (spec(factor(0, 9, max_fall=1)), limit("max_fall"), ["steps", "ramps"]),
        (spec(factor(resolution=20)), limit("resolution"), ["resolution", "range"]),
        (spec(factor(resolution=5, max_rise=0.1, max_fall=0.1)), limit("resolution"), ["resolution", "max_rise"]),
        (spec(factor(max_rise=0, max_fall=0)), limit("max_rise"), ["max_rise and max_fall"]),
        (spec(factor(1, 4, start=20)), limit("start"), ["Add breakpoints"]),
        (spec(factor(0, 5, resolution=15), terms=CURVED), limit("resolution"), ["finer resolution"]),
        (spec(factor(values=[15, 30])), limit("values"), ["steps"]),
        (spec(factor(max_changes=2)), limit("max_changes"), ["steps"]),
        (spec(factor(0, values=[15, 31])), limit("values"), ["31", "range"]),
        (spec(factor(0, values=[20])), limit("values"), ["Add a value"]),
        (spec(factor(0, values=[15, 20.5], resolution=1)), limit("values"), ["20.5", "resolution"]),
        (spec(factor(0, values=[15, 30], start=20)), limit("start"), ["start", "15, 30"]),
        (spec(factor(0, values=[15, 30], max_changes=0)), limit("max_changes"), ["at least one change"]),
        (spec(factor(0, values=[15, 30]), terms=CURVED), limit("values"), ["Curvature", "three"]),
        (spec(factor(0, values=[15, 20], mean=[22, 25])), limit("mean"), ["mean", "values 15, 20"]),
        (spec(factor(0, 5, values=[15, 30], mean=[20, 21])), limit("mean"), ["mean", "values 15, 30"]),
        (spec(factor(0, start=15, max_changes=0, mean=[20, 25])), limit("mean"), ["start 15", "max_changes 0"]),
    ],
)
def test_a_refusal_names_the_field_the_cause_and_the_fix(given, loc, words):
    with pytest.raises(InputError) as refusal:
        optimise(given)
    assert refusal.value.faults[0].loc == loc
    assert [word for word in words if word not in refusal.value.faults[0].msg] == []


@pytest.mark.parametrize(
    "given",
    [
        spec(runs=5),
        spec(runs=9, chambers=3, block_by=["chamber", "round"]),
        spec(runs=8, kept_runs=CONSTANT_RUNS),
        spec(runs=3, penalty=1),
        spec(factor(0, 5), spline(0, 5)),
    ],
)
def test_the_suggested_fix_works(given):
    assert 0 < optimise(given | {"effort": "quick"}).value < float("inf")


@pytest.mark.parametrize(
    ("own", "effect", "aligned"), [(29, 7, 31), (15, 5, 17), (19, 7, None), ([0, 30, 240], 3, [0, 30, 120, 240])]
)
def test_the_nearest_aligned_breakpoints(own, effect, aligned):
    advice = misalignments(Spec(**spec(factor(0, own), spline(0, effect))))
    assert [each.breakpoints for each in advice] == ([aligned] if aligned else [])


def test_the_suggested_penalty_makes_short_runs_work():
    short = spec(factor(1, 17), spline(3, 9), runs=8)
    workable = check(short | {"penalty": suggested_penalty(Spec(**short))})
    assert 3 < workable.model.effective_parameters(workable.model.matrix(workable.witness)) <= 6
    assert suggested_penalty(Spec(**spec(beta=spline(1, 9), runs=5))) is None
    assert unpenalised_effects(Spec(**spec(beta=spline(1, 3), penalty=1))) == ["Temperature"]
