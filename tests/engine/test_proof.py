from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import assume, given, settings

from curveplan import InputError, Spec, optimise
from curveplan.analysis.quality.alternatives import efficiency_bound, review_task
from curveplan.model.feasible import FeasibleSet
from curveplan.model.limits import feasible_set
from curveplan.model.matrix import Model
from curveplan.model.spec import Factor
from curveplan.search.problem import problem_of
from curveplan.search.proof.bound import lower_bound
from curveplan.search.proof.caps import cap_bound
from curveplan.search.proof.relaxation import Body, pieces_of
from curveplan.search.proof.tied import ties_of
from curveplan.search.proof.triangles import triangle_bound
from curveplan.search.proof.upper_bounds import cone_bound, corner_bound, semidefinite_bound
from curveplan.search.restarts import plan_chain, search
from support import twin
from support.specs import FLAT, factor, humidity, polynomial, spec, spline, term
from support.strategies import limited_specs


def feasible_runs(given):
    """Every run on the setpoint grid that obeys the limits, as rows of coefficients by factor."""
    options = []
    for f in given["factors"]:
        size = 1 if "levels" in f else f["basis"]["degree"] + f["basis"]["breakpoints"] - 1
        grid = (
            range(len(f["levels"]))
            if "levels" in f
            else f.get("values") or np.arange(f["low"], f["high"] + 1, f["resolution"])
        )
        alone = given | {"runs": 1, "factors": [f], "kept_runs": []}
        options.append([x for x in product(grid, repeat=size) if not twin.broken_limits(alone, {f["name"]: [x]})])
    runs = list(product(*options))
    return {f["name"]: [run[k] for run in runs] for k, f in enumerate(given["factors"])}, len(runs)


def exhaustive_optimum(given):
    """The best of all multisets of feasible runs. A kept run must be the first, and constant."""
    coefficients, count = feasible_runs(given)
    pool = given | {"runs": count, "kept_runs": []}
    z, _ = twin.model_matrix(pool, coefficients)
    m, weight = twin.information(pool, coefficients)
    kept = [
        coefficients["Temperature"].index((run["settings"]["Temperature"],) * 3) for run in given.get("kept_runs", [])
    ]
    chosen = z[[[*kept, *c] for c in combinations_with_replacement(range(count), given["runs"] - len(kept))]]
    informations = chosen.transpose(0, 2, 1) @ chosen + m - z.T @ z
    informations = informations[np.linalg.eigvalsh(informations)[:, 0] > 1e-9]
    if given["criterion"] == "D":
        return np.linalg.det(informations).max() ** (-1 / len(m))
    return np.einsum(
        "ij,nji->n", weight if given["criterion"] == "IV" else np.eye(len(m)), np.linalg.inv(informations)
    ).min()


CURVED = [term(spline(1, 3)), term(polynomial(1), "Temperature", "Temperature")]
TINY = [
    spec(factor(0, 6, values=[16, 29], max_changes=1), polynomial(2), runs=5),
    spec(factor(0, 5, values=[15, 20, 30], max_changes=2, start=20, mean=[18, 24]), polynomial(1), runs=4),
    spec(factor(0, 5, resolution=7.5, max_changes=1, mean=[19, 27]), polynomial(1), runs=4),
    spec(
        factor(0, 4, values=[15, 21, 30], max_changes=1),
        terms=[term(polynomial(1)), term(FLAT, "Temperature", "Temperature")],
        runs=5,
    ),
    spec(factor(0, 4, resolution=7.5), polynomial(1), runs=4),
    spec(factor(1, 3, resolution=7.5), polynomial(2), runs=3, penalty=0.01),
    spec(factor(1, 3, resolution=5, max_rise=0.09, max_fall=0.05, mean=[18, 26]), spline(0, 3), runs=3),
    spec(factor(1, 4, resolution=5, max_rise=0.07, start=20), spline(1, 2), runs=4),
    spec(factor(0, 4, resolution=7.5), polynomial(1), runs=4, kept_runs=[{"run": 1, "settings": {"Temperature": 30}}]),
    spec(factor(0, 3, resolution=7.5), terms=[term(polynomial(1)), term(FLAT, "Temperature", "Temperature")], runs=5),
    spec(
        factors=[factor(0, 3, resolution=15), humidity(0, 3, resolution=40)],
        terms=[term(FLAT), term(polynomial(1), "Temperature", "Humidity")],
        runs=5,
    ),
    spec(
        factors=[factor(0, 3, resolution=15), {"name": "Diet", "levels": ["a", "b", "c"]}],
        terms=[term(FLAT, "Diet"), term(FLAT, "Diet", "Temperature")],
        runs=6,
    ),
]


@pytest.mark.parametrize("criterion", ["A", "D", "IV"])
@pytest.mark.parametrize("given", TINY)
def test_the_search_finds_the_exhaustive_optimum_and_the_bound_never_passes_it(given, criterion):
    given = given | {"criterion": criterion}
    design, best = optimise(given), exhaustive_optimum(given)
    assert design.value == pytest.approx(best, rel=1e-9)
    assert 0.3 * best < lower_bound(design.model, design.matrix) <= best


@settings(max_examples=12)
@given(limited_specs())
def test_the_bound_holds_with_curvature_where_many_runs_leave_it_no_slack(given):
    given = given | {"runs": 40, "block_by": [], "terms": [*given["terms"], term(FLAT, "Temperature", "Temperature")]}
    try:
        problem = problem_of(Spec(**given).model_dump_json())
    except InputError:
        assume(False)
    design = search(problem, [0], plan_chain(problem, 0, most=1e7))
    assert lower_bound(design.model, design.matrix) <= design.value


@pytest.mark.parametrize(
    ("given", "at_least"),
    [
        (spec(factor(0, 19), spline(0, 7)), 0.999),
        (spec(factor(1, 29), spline(2, 7)), 0.97),
        (spec(factor(max_rise=0.125, max_fall=0.125)), 0.97),
        (spec(factor(0, 13, mean=[20, 24]), spline(1, 4), criterion="D"), 0.97),
        (spec(factor(1, 97), spline(3, 5), runs=48, effort="quick"), 0.98),
        (spec(terms=CURVED, criterion="D", effort="quick"), 0.97),
        (spec(factor(2, 9), terms=CURVED, runs=24, effort="quick"), 0.93),
        (spec(factor(0, 11, values=[15, 30], max_changes=1)), 0.97),
        (spec(factor(0, 11, values=[15, 20, 30], max_changes=1, mean=[20, 24])), 0.9),
        (spec(factor(mean=[20, 24]), terms=CURVED, criterion="D", effort="quick"), 0.9),
    ],
)
def test_the_bound_is_tight(given, at_least):
    assert at_least <= efficiency_bound(optimise(given)) <= 1


@pytest.mark.parametrize("seed", range(6))
def test_every_ceiling_is_above_every_point(seed):
    rng = np.random.default_rng(seed)
    limited = feasible_set(Factor(**factor(1, 6, max_rise=0.2, max_fall=0.1, mean=[17, 24])), 240)
    body = Body(
        [limited, FeasibleSet.box(-rng.random(3), rng.random(3))], rng.standard_normal(4), rng.standard_normal((9, 4))
    )
    longest = (body.climb(rng.standard_normal((3000, 4)), np.eye(4), 5) ** 2).sum(axis=1).max()
    longest *= 1 - 1e-12  # rounding, which the proof's margin covers
    assert longest <= semidefinite_bound(body) <= 3 * longest
    assert longest <= corner_bound(body)
    assert longest <= cap_bound(body) <= 1.01 * longest
    assert longest <= cap_bound(body, work=1)
    assert longest <= cone_bound(body, longest / 2) <= 1.02 * longest


@pytest.mark.parametrize("size", [2, 6])
@pytest.mark.parametrize("offset", [0, 1])
def test_caps_close_in_on_the_longest_of_all_corners(size, offset):
    rng = np.random.default_rng(size)
    generators = rng.standard_normal((12, size)) @ rng.standard_normal((size, 7))
    body = Body([FeasibleSet.box(-np.ones(12), np.ones(12))], offset * rng.standard_normal(7), generators)
    longest = ((body.offset + np.array([*product((-1, 1), repeat=12)]) @ generators) ** 2).sum(axis=1).max()
    assert longest <= cap_bound(body) <= 1.005 * longest


@pytest.mark.parametrize(
    ("x", "settings", "excess"),
    [
        (factor(0, 7, values=[15, 19, 30], max_changes=2, start=19), [15, 19, 30], 1e-9),
        (factor(0, 5, max_changes=1, start=17), [17, *np.linspace(15, 30, 13)], 0.02),
        (factor(0, 6, resolution=5, mean=[17, 24]), [15, 20, 25, 30], 0.03),
        (factor(0, 7, values=[15, 19, 30], max_changes=2, mean=[21, 23]), [15, 19, 30], 1e-9),
        (factor(1, 3, mean=[24, 27]), np.linspace(15, 30, 26), 0.1),
        (factor(1, 4, resolution=2.5, max_rise=0.07, max_fall=0.04, start=20), np.linspace(15, 30, 7), 1e-9),
        (factor(1, 3, max_rise=0.05), np.linspace(15, 30, 26), 0.1),
        (factor(1, 3), np.linspace(15, 30, 26), 0.02),
        (factor(2, 3), np.linspace(15, 30, 12), 0.1),
        (factor(3, 2), np.linspace(15, 30, 12), 0.3),
    ],
)
def test_a_tied_factor_reaches_as_far_as_any_curve_and_little_further(x, settings, excess):
    model = Model(Spec(**spec(x, terms=CURVED)))
    room = feasible_set(model.spec.factors[0], 240)
    runs = (np.array([*product(settings, repeat=model.variables)]) - 22.5) / 7.5
    changes, means = np.diff(runs), runs @ room.weights
    allowed = (abs(runs - np.clip(runs, room.lower, room.upper)) < 1e-9).all(axis=1)
    allowed &= ((changes <= room.rise[1:] + 1e-9) & (-changes <= room.fall[1:] + 1e-9)).all(axis=1)
    allowed &= ((changes != 0).sum(axis=1) <= room.most_changes) & (room.mean[0] <= means) & (means <= room.mean[1])
    directions = np.random.default_rng(0).standard_normal((200, model.size)) * (np.arange(model.size) > 0)
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    furthest = (model.rows(runs[allowed]) @ directions.T).max(axis=0)
    (tied,) = ties_of(model, list(pieces_of(model))).values()
    points, reach = tied.support(directions)
    assert (furthest <= reach + 1e-12).all()
    assert (reach - furthest).mean() <= excess
    assert (points * directions).sum(axis=1) == pytest.approx(furthest, abs=10 * excess)


@pytest.mark.parametrize("start", [None, 20])
def test_without_curvature_only_the_outer_values_and_the_start_are_tried(start):
    values = [16, 20, 23, 29]
    model = Model(Spec(**spec(factor(0, 7, values=values, max_changes=2, start=start), spline(1, 4))))
    runs = np.array(
        [x for x in product(values, repeat=6) if start in (None, x[0]) and np.count_nonzero(np.diff(x)) < 3]
    )
    directions = np.random.default_rng(0).standard_normal((200, model.size)) * (np.arange(model.size) > 0)
    (tied,) = ties_of(model, list(pieces_of(model))).values()
    assert tied.grid.settings.shape == (6, 3 if start else 2)
    assert tied.support(directions)[1] == pytest.approx((model.rows((runs - 22.5) / 7.5) @ directions.T).max(axis=0))


def test_the_proof_covers_cubic_curves_that_the_search_would_not_try():
    """This curve's slope peaks at the limit, though its middle coefficients differ by twice what the search allows."""
    limited = Factor(**factor(3, 2, low=-1, high=1, max_rise=1.5, max_fall=0))
    assert feasible_set(limited, 1).rise[2] < 1 <= feasible_set(limited, 1, enclosing=True).rise[2]
    assert (twin.functions(spline(3, 2), 1, np.linspace(0, 1, 99), 1) @ [0, 0, 1, 1]).max() == pytest.approx(1.5)


def review_of(given):
    design = optimise(given)
    return design, review_task(Spec(**given).model_dump_json(), design.result())


def test_the_review_holds_a_design_against_the_alternatives():
    design, review = review_of(spec())
    assert review["values"] == {
        c: pytest.approx(twin.value(spec(criterion=c), design.coefficients)) for c in ("A", "D", "IV")
    }
    assert (review["constant_efficiency"], review["constant_parameters"]) == (None, 2)
    rest = {"Temperature": design.coefficients["Temperature"][1:]}
    assert review["without_run"][0] == pytest.approx(design.value / twin.value(spec(runs=11), rest))
    rng = np.random.default_rng(0)

    def typical(runs):
        return np.median(
            [twin.value(spec(runs=runs), {"Temperature": rng.uniform(15, 30, (runs, 9))}) for _ in range(99)]
        )

    assert review["random_efficiency"] == pytest.approx(design.value / typical(12), rel=0.2)
    assert typical(review["random_runs"]) == pytest.approx(design.value, rel=0.1)


def test_constant_settings_are_as_good_when_the_effect_does_not_vary():
    _, review = review_of(spec(beta=FLAT, runs=2))
    assert review["constant_efficiency"] == pytest.approx(1)
    assert review["without_run"] == [None, None]


@pytest.mark.parametrize("seed", range(6))
def test_triangles_never_cut_off_a_corner_and_close_most_of_the_gap(seed):
    """Under ramp limits of half the range, every corner of the feasible set has its entries in -1, 0 and 1."""
    rng, size = np.random.default_rng(seed), 9
    slabs = np.diff(np.eye(size + 1), axis=0)[1:] if seed % 2 else np.zeros((0, size + 1))
    t = np.array([(1, *each) for each in product((-1, 0, 1), repeat=size)])
    b = rng.standard_normal((size + 1, 7))
    most = ((t[abs(t @ slabs.T).max(axis=1, initial=0) <= 1] @ b) ** 2).sum(axis=1).max()
    assert most * (1 - 1e-9) <= triangle_bound(b, slabs, 0.7 * most, 1.0001 * most) < 1.1 * most


def test_a_long_effect_is_proved_nearly_as_well_as_a_short_one():
    design = optimise(spec(factor(1, 73), spline(3, 10), runs=36, effort="quick"))
    assert 0.94 < lower_bound(design.model, design.matrix) / design.value <= 1
