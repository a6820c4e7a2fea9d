"""Each fast routine against a slow and obvious one."""

import os
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
from numba import njit
from scipy.optimize import linprog

from curveplan import Spec, optimise
from curveplan.model.feasible import random_runs
from curveplan.model.limits import feasible_set
from curveplan.model.spec import Factor
from curveplan.search.kernels.corners import bound_corners
from curveplan.search.kernels.expansion import fill_row
from curveplan.search.kernels.information import close_ratio, open_ratio, refactor
from curveplan.search.kernels.jit import entry
from curveplan.search.kernels.layout import new_ratio, new_state
from curveplan.search.kernels.moves import coordinate_moves
from curveplan.search.problem import Problem, problem_of
from curveplan.search.proof.relaxation import Body
from support.specs import everything, factor, spec


@entry
def sweep_first_factor(terms, bounds, goal, state, ratio, n):
    """One run's coordinate moves, as a descent makes them. Returns the gain that the kernel believes in."""
    fill_row(terms, state.X[n], state.Z[n])
    refactor(goal, state)
    q = goal.Q[n, n] if len(goal.Q) else 1.0
    for k in range(len(ratio.y)):
        ratio.y[k] = (state.QZ[n, k] if len(goal.Q) else state.Z[n, k]) / q
    open_ratio(goal.determinant, state, ratio, q)
    coordinate_moves(terms, bounds, 0, state.X[n], ratio, 0.0, 0.0, state.seed)
    close_ratio(state, ratio, q)
    return ratio.level[0] / ratio.level[1]


def test_a_program_s_own_compiled_function_can_call_the_kernels():
    problem, gains = problem_of(Spec(**spec()).model_dump_json()), []
    for sweep in sweep_first_factor, njit(sweep_first_factor.__wrapped__):
        x, model = random_runs(problem.workable.rooms, 12, np.random.default_rng(3)), problem.workable.model
        state, ratio = new_state(x, model.rows(x), 0), new_ratio(model.size)
        gains.append(sweep(problem.terms, problem.bounds, problem.goal, state, ratio, 0))
    assert gains[1] == pytest.approx(gains[0]) and gains[0] > 0


class Mixed(NamedTuple):
    flags: np.ndarray
    is_on: bool
    cube: np.ndarray
    count: int
    share: float


@entry
def fill_from(mixed, out):
    for i in range(len(mixed.cube)):
        for k in range(mixed.cube.shape[2]):
            out[i, k] = mixed.cube[i][1, k] * mixed.share + mixed.cube[i, 2][k] + mixed.count * mixed.flags[k]
    mixed.flags[0] = mixed.is_on


def test_kernels_see_arrays_as_numpy_does_and_refuse_any_with_gaps():
    cube, flags, out = np.arange(24).reshape(2, 3, 4), np.array([False, True, True, False]), np.zeros((2, 4))
    expected = cube[:, 1] / 4 + cube[:, 2] - 7 * flags
    fill_from(Mixed(flags, True, cube, -7, 0.25), out=out)
    assert (out.tolist(), flags.tolist()) == (expected.tolist(), [True, True, True, False])
    with pytest.raises(ValueError, match="contiguous"):
        fill_from(Mixed(flags, True, cube, -7, 0.25), np.zeros((4, 2)).T)


RICH = everything(kept_runs=None)
RICH["factors"][0] = factor(2, 7)


@pytest.mark.parametrize("criterion", ["A", "D", "IV"])
@pytest.mark.parametrize("given", [spec(), spec(runs=5), spec(chambers=3, block_by=["round"]), RICH])
def test_coordinate_moves_match_a_grid_search_from_scratch(given, criterion):
    problem = problem_of(Spec(**given | {"criterion": criterion}).model_dump_json())
    model, size = problem.workable.model, problem.workable.model.size
    x = random_runs(problem.workable.rooms, given["runs"], np.random.default_rng(3))
    state = new_state(x, model.rows(x), 0)
    gain = sweep_first_factor(problem.terms, problem.bounds, problem.goal, state, new_ratio(size), 2)
    before = model.value(model.rows(x))

    def value_with(j, setting):
        x[2, j] = setting
        return model.value(model.rows(x))

    for j in range(model.spans["Temperature"].stop):
        on_grid = min(value_with(j, setting) for setting in np.linspace(-1, 1, 41))
        assert value_with(j, state.X[2, j]) <= on_grid * (1 + 1e-7)
    after, covariance = model.value(model.rows(state.X)), model.covariance(model.rows(state.X))
    assert gain == pytest.approx((before / after) ** size - 1 if criterion == "D" else before - after, rel=1e-7)
    np.testing.assert_allclose(state.V[:, :size], covariance, atol=1e-7 * covariance.max())
    if criterion != "D":
        expected = covariance @ model.weight(criterion) @ covariance
        np.testing.assert_allclose(state.G[:, :size], expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize(
    "limits",
    [
        {"max_rise": 0.2, "max_fall": 0.07},
        {"max_fall": 0.1, "start": 28},
        {"mean": [19, 21]},
        {"max_rise": 0.15, "max_fall": 0, "start": 17, "mean": [22, 23]},
    ],
)
def test_best_responses_match_a_linear_programme(limits):
    room = feasible_set(Factor(**factor(2, [0, 10, 50, 60, 100, 170, 200, 240], **limits)), 240)
    size = len(room.lower)
    slopes, changes = np.random.default_rng(0).standard_normal((40, size)), np.diff(np.eye(size), axis=0)
    rows = np.vstack([changes, -changes, room.weights, -room.weights])
    most = np.concatenate([room.rise[1:], room.fall[1:], [room.mean[1], -room.mean[0]]])
    best = [-linprog(-slope, rows, most, bounds=np.c_[room.lower, room.upper]).fun for slope in slopes]
    points, bounds = Body([room], np.zeros(size), np.eye(size)).support(slopes)
    np.testing.assert_allclose(bounds, best, atol=1e-8)
    np.testing.assert_allclose((points * slopes).sum(axis=1), best, atol=1e-8)
    assert (points @ rows.T <= most + 1e-9).all()


@pytest.mark.parametrize("seed", range(8))
def test_branch_and_bound_matches_every_corner(seed):
    b = np.random.default_rng(seed).standard_normal((12, 4))
    signs = 1 - 2 * (np.arange(2**12)[:, None] >> np.arange(12) & 1)

    def bound(nodes):
        return bound_corners(b @ b.T, 1.0, nodes, np.zeros((13, 12)), *np.zeros((3, 13)))

    assert bound(10**6) == pytest.approx(((signs @ b) ** 2).sum(axis=1).max())
    assert bound(20) == np.inf


def test_warming_loads_every_kernel_and_a_first_start_needs_only_one():
    script = """
from curveplan.jobs import worker
from curveplan.search import loading
from curveplan.search.kernels import annealing, chain, corners, grids, paths
kernels = chain.run_chain, annealing.anneal, corners.bound_corners, grids.best_on_grid, paths.best_responses
for step in loading.load_first_kernel, worker.warm:
    step()
    print(*(len(each.kernel.signatures) for each in kernels))
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert loaded.splitlines() == ["1 0 0 0 0", "2 1 1 1 1"]


@pytest.mark.parametrize("more", [{}, {"chambers": 4, "block_by": ["round"], "criterion": "D"}])
def test_the_search_without_the_moves_for_limits_finds_the_same_design(monkeypatch, more):
    given = spec(factor(resolution=0.5), effort="quick", **more)
    assert not problem_of(Spec(**given).model_dump_json()).has_limits
    short = optimise(given)
    monkeypatch.setattr(Problem, "has_limits", True)
    assert optimise(given).result() == short.result()


def test_of_two_processes_that_need_a_kernel_only_one_compiles_it(tmp_path):
    (script := tmp_path / "halves.py").write_text("""
from curveplan.search.kernels.jit import entry
@entry
def half(x):
    return x / 2
print(flush=True)
input()
print(half(3.0), len(half.kernel.stats.cache_misses))
""")
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    both = [subprocess.Popen([sys.executable, script], env=environment, **options) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0].split() for process in both) == [["1.5", "0"], ["1.5", "1"]]
